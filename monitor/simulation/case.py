"""A scenario written out as a folder that `replay` can read."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from pathlib import Path

import yaml

from monitor.core.quake import Quake
from monitor.core.times import DAY_S, iso, to_datetime
from monitor.core.waveform import Segment
from monitor.simulation.instrument import station_xml
from monitor.simulation.records import simulate
from monitor.simulation.scenario import Scenario

_HYPOCENTRE = ("time", "latitude", "longitude", "depth_km", "mw")


def write_case(scenario: Scenario, folder: Path) -> Path:
    """Write records, metadata, templates, truth and a configuration, whose path is returned."""
    simulated = simulate(scenario)
    _write_waveforms(simulated.segments, folder / "waveforms")
    (folder / "stations.xml").write_text(station_xml(scenario), encoding="utf-8")
    _write_csv(
        folder / "templates.csv",
        ("id", *_HYPOCENTRE, "strike", "dip", "rake"),
        (
            (quake.id, *_hypocentre(quake), *(astuple(plane) if plane else ("", "", "")))
            for quake in simulated.templates
            for plane in [quake.mechanism]
        ),
    )
    _write_csv(
        folder / "truth.csv",
        (*_HYPOCENTRE, "class", "duration_s"),
        ((*_hypocentre(s.quake), s.kind, round(s.rupture_s, 1)) for s in simulated.truth),
    )
    # Written last, so that a folder that has it is whole.
    path = folder / "case.yaml"
    path.write_text(_configuration(scenario), encoding="utf-8")
    return path


def _configuration(scenario: Scenario) -> str:
    p_stations = [{"channel": s.p_channel} for s in scenario.stations if s.records_p]
    settings = {
        "name": scenario.name,
        "stations": [station.name for station in scenario.stations],
        "inventory": ["stations.xml"],
        "archive": "waveforms",
        "templates": {"catalog": "templates.csv"},
        "classification": {"stations": p_stations},
        "replay": {"start": iso(scenario.span.start), "end": iso(scenario.span.end)},
    }
    heading = "# Simulated records. truth.csv lists the events that were put in them.\n"
    return heading + yaml.safe_dump(settings, sort_keys=False)


def _hypocentre(quake: Quake) -> tuple[str | float, ...]:
    numbers = (quake.latitude, quake.longitude, quake.depth_km, quake.mw)
    return iso(quake.time), *(round(number, 4) for number in numbers)


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def _write_waveforms(segments: Iterable[Segment], folder: Path) -> None:
    """One miniSEED file for each channel and day."""
    from monitor.sources.miniseed import encode

    folder.mkdir(parents=True, exist_ok=True)
    written: set[Path] = set()
    for segment in segments:
        for day in range(int(segment.start // DAY_S) * DAY_S, int(segment.end), DAY_S):
            path = folder / f"{segment.channel}.{to_datetime(day):%Y.%j}.mseed"
            with path.open("ab" if path in written else "wb") as file:
                file.writelines(encode(segment.between(day, day + DAY_S)))
            written.add(path)
