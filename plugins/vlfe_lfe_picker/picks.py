"""The CSV file of picks."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from monitor.core.table import Row
from monitor.core.times import iso
from vlfe_lfe_common.files import replacing
from vlfe_lfe_common.found import Pick
from vlfe_lfe_common.tables import VERSION_COLUMN, read_versioned_table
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
# A spreadsheet would run a cell that starts with one of these; an apostrophe keeps it text.
_FORMULA = ("=", "+", "-", "@", "#", "'")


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
        apart = row.has("date") and len(row.text("time").split(":")[0]) <= 2
        time = row.time("date", "time") if apart else row.time("time")
        event = row.text("event")
        event = event[1:] if event.startswith("'") else event
        pick = Pick(_station(row, spellings), phase, time, None, event)
        height = row.number("probability", 0, 1) if row.has("probability") else None
        # The same arrival is often listed once for each component.
        picks.setdefault(pick, replace(pick, probability=height))
    return list(picks.values())


def _station(row: Row, spellings: dict[str, set[str]]) -> str:
    codes = row.text("station").upper().replace(".--", ".").split(".")
    if len(codes) == 1 and row.text("network"):
        codes.insert(0, row.text("network").upper())
    name = ".".join(code[:2] if index == 3 else code for index, code in enumerate(codes))
    fitting = sorted(spellings.get(name, ()))
    if not fitting:
        raise row.error("is not one of the configured stations", "station")
    if len(fitting) > 1:
        raise row.error(f"could be {' or '.join(fitting)}; name it in full", "station")
    return fitting[0]


def write_picks(path: Path, picks: Iterable[Pick]) -> None:
    with replacing(path) as file, io.TextIOWrapper(file, "utf-8", newline="") as text:
        writer = csv.writer(text)
        writer.writerow(("event", "station", "phase", "time", "probability", VERSION_COLUMN))
        for pick in picks:
            event = "'" + pick.event if pick.event.startswith(_FORMULA) else pick.event
            writer.writerow(
                (event, pick.station, pick.phase, iso(pick.time), pick.probability, _VERSION)
            )
