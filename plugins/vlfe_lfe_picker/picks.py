"""The CSV file of picks."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from monitor.plugin import Row, iso, station_of
from vlfe_lfe_common.found import Pick
from vlfe_lfe_common.tables import read_versioned_table, time_of, unguarded, write_table
from vlfe_lfe_picker.features import PHASES

_VERSION = 1
_COLUMNS = {
    "event": ("event_id", "evid", "id"),
    "station": ("sta", "station_code", "station_id", "seed_id", "trace_id"),
    "phase": ("phase_type", "phase_hint", "type"),
    "time": ("arrival_time", "pick_time", "phase_time", "datetime", "time_utc", "utc"),
    "date": (),
    "network": ("net",),
    "probability": ("prob", "phase_score"),
}


def read_picks(path: Path, stations: Sequence[str]) -> list[Pick]:
    """Picks at the stations in use, which the file may name as PGC, CN.PGC or CN.PGC..HHZ."""
    table = read_versioned_table(
        path, "table of picks", _VERSION, _COLUMNS, ("station", "phase", "time")
    )
    spellings: dict[str, set[str]] = {}
    for station in stations:
        network, code, location, _ = station.split(".")
        for name in (station, code, f"{network}.{code}", f"{network}.{code}.{location}"):
            spellings.setdefault(name, set()).add(station)
    picks: dict[Pick, Pick] = {}
    for row in table:
        phase = row.text("phase").upper()
        if phase not in PHASES:
            raise row.error("is neither P nor S", "phase")
        pick = Pick(
            _station(row, spellings), phase, time_of(row), None, unguarded(row.text("event"))
        )
        height = row.number("probability", 0, 1) if row.has("probability") else None
        # The same arrival is often listed once for each component.
        picks.setdefault(pick, replace(pick, probability=height))
    return list(picks.values())


def _station(row: Row, spellings: dict[str, set[str]]) -> str:
    codes = row.text("station").upper().replace(".--", ".").split(".")
    if len(codes) == 1 and row.text("network"):
        codes.insert(0, row.text("network").upper())
    name = ".".join(codes)
    if len(codes) == 4 and name not in spellings:
        name = station_of(name)
    fitting = sorted(spellings.get(name, ()))
    if not fitting:
        raise row.error("is not one of the configured stations", "station")
    if len(fitting) > 1:
        raise row.error(f"could be {' or '.join(fitting)}; name it in full", "station")
    return fitting[0]


def write_picks(path: Path, picks: Iterable[Pick]) -> None:
    rows = ((p.event, p.station, p.phase, iso(p.time), p.probability) for p in picks)
    write_table(path, _VERSION, ("event", "station", "phase", "time", "probability"), rows)
