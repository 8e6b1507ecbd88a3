"""Ready-made templates: a table of their places, and a file or a folder of traces for each."""

import logging
import math
import warnings
from contextlib import suppress
from pathlib import Path

from monitor.plugin import InputError, Quake, Row, Segment, wrap_longitude
from vlfe_lfe_common.tables import read_versioned_table, time_of, unguarded

_log = logging.getLogger(__name__)
_VERSION = 1
_COLUMNS = {
    "template": ("id", "name", "event_id", "event"),
    "latitude": ("lat",),
    "longitude": ("lon", "long", "lng"),
    "depth_km": ("depth", "dep"),
    "time": ("origin_time", "datetime", "time_utc", "utc"),
    "date": (),
    "mw": ("magnitude", "mag"),
}
_REQUIRED = ("template", "latitude", "longitude", "depth_km")


def read_ready_made(table: Path, folder: Path) -> list[tuple[Quake, list[Segment]]]:
    """With no `time`, a template's origin is its first sample."""
    rows = read_versioned_table(table, "table of templates", _VERSION, _COLUMNS, _REQUIRED)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    named: dict[str, list[Path]] = {}
    for path in _visible(folder):
        for name in {path.name, path.name if path.is_dir() else path.stem}:
            named.setdefault(name, []).append(path)
    templates = []
    for row in rows:
        name = unguarded(row.text("template"))
        found = named.get(name, ())
        files = [file for path in found for file in (_visible(path) if path.is_dir() else [path])]
        if not (segments := [segment for file in files for segment in _read_traces(file)]):
            raise row.error(f"has no file or folder of that name in {folder}", "template")
        templates.append((_quake(name, row, min(s.start for s in segments)), segments))
    return templates


def _visible(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


def _quake(name: str, row: Row, first_sample: float) -> Quake:
    return Quake(
        name,
        time_of(row) if row.has("time") else first_sample,
        row.number("latitude", -90, 90),
        wrap_longitude(row.number("longitude", -180, 360)),
        row.number("depth_km", -10, 800),
        row.number("mw", -5, 10) if row.has("mw") else math.nan,
    )


def _read_traces(path: Path) -> list[Segment]:
    import obspy

    stream = None
    # The formats are named, since ObsPy's own guess would also unpickle a file.
    for kind in ("SAC", "MSEED"):
        # Its readers raise bare exceptions.
        with (
            path.open("rb") as file,
            suppress(Exception),
            warnings.catch_warnings(record=True) as said,
        ):
            stream = obspy.read(file, kind, check_compression=False)
            for warning in said:
                _log.warning("%s: %s", path, warning.message)
            break
    if not stream:
        raise InputError(f"{path}: is neither miniSEED nor SAC")
    segments = []
    for trace in stream:
        stats, name = trace.stats, trace.id.upper().replace(" ", "").replace(".--.", "..")
        if not (stats.network and stats.station and stats.channel and stats.sampling_rate > 0):
            raise InputError(
                f"{path}: {name!r} lacks a network, station or channel code, or a sampling rate"
            )
        segments.append(Segment(name, stats.starttime.timestamp, stats.sampling_rate, trace.data))
    return segments
