"""SDS trees, YEAR/NET/STA/CHA.D/NET.STA.LOC.CHA.D.YEAR.DAY, read by name with no index.

A record that spans midnight may lie in either day's file. When coverage is reported, a day between
two others counts as whole.
"""

import re
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from pathlib import Path

from monitor.core.times import DAY_S, Span, merge_spans
from monitor.core.waveform import Request, channel_id, matches
from monitor.sources.coverage import Copy, lacking
from monitor.sources.folder.files import FileShelf
from monitor.sources.folder.listing import entries

_DAY_FILE = re.compile(
    r"([^.]*)\.([^.]+)\.([^.]*)\.([^.]+)\.D\.([12]\d{3})\.(\d{1,3})(\.\w+)*", re.IGNORECASE
)
_FIRST_DAY = date(1970, 1, 1).toordinal()
# A folder changed more lately than this may change again within one tick of its clock.
_SETTLED_S = 5

# File names by channel and by days since 1970.
_DayFiles = dict[str, dict[int, list[str]]]


def is_sds_year(folder: Path) -> bool:
    """Whether this is a year of an SDS tree, judging by its top and its first day file."""
    if not re.fullmatch(r"[12]\d{3}", folder.name):
        return False
    files, networks = entries(folder)
    if files or any(len(network.name) > 8 for network in networks):
        return False
    for station in (s for network in networks[:3] for s in entries(network)[1][:3]):
        for channel in entries(station)[1]:
            if channel.suffix.upper() == ".D":
                expected = f"{station.parent.name}.{station.name}.".upper()
                if any(name.startswith(expected) for name in _day_files(channel, None)):
                    return True
    return False


def _stamp(folder: Path) -> int:
    """A value that changes whenever the folder's listing may have."""
    try:
        changed_ns = folder.stat().st_mtime_ns
    except OSError:
        return time.time_ns()
    return changed_ns if time.time() - changed_ns / 1e9 > _SETTLED_S else time.time_ns()


def _day_files(folder: Path, stamp: int | None) -> _DayFiles:
    found: _DayFiles = {}
    for file in entries(folder)[0]:
        if name := _DAY_FILE.fullmatch(file.name):
            day = date(int(name[5]), 1, 1).toordinal() - _FIRST_DAY + int(name[6]) - 1
            days = found.setdefault(channel_id(*name.group(1, 2, 3, 4)), {})
            days.setdefault(day, []).append(file.name)
    return found


_known_day_files = lru_cache(maxsize=96)(_day_files)


@lru_cache(maxsize=128)
def _known_folders(folder: Path, stamp: int) -> list[tuple[str, Path]]:
    return [(child.name.upper(), child) for child in entries(folder)[1]]


@lru_cache(maxsize=256)
def _pattern(name: str) -> re.Pattern[str]:
    return re.compile(re.escape(name).replace(r"\?", ".").replace(r"\*", ".*"))


def _children(folders: list[Path], name: str) -> list[Path]:
    """The folders inside that have this name in any case; `?` and `*` are wildcards."""
    fits = _pattern(name).fullmatch
    return [
        child
        for folder in folders
        for child_name, child in _known_folders(folder, _stamp(folder))
        if fits(child_name)
    ]


def _listed(years: list[Path], pattern: str) -> Iterator[tuple[str, Path, dict[int, list[str]]]]:
    """The channels that fit, each with a folder and its day files there."""
    if pattern.count(".") != 3:
        return
    network, station, _, code = pattern.split(".")
    for folder in _children(_children(_children(years, network), station), f"{code}.D"):
        for channel, days in _known_day_files(folder, _stamp(folder)).items():
            if matches(pattern, channel):
                yield channel, folder, days


def _read_days(
    years: list[Path], shelf: FileShelf, wanted: list[tuple[Request, int, int]]
) -> list[Copy]:
    """Read each request from the files of its first to its last day."""
    asked = defaultdict(list)
    for request, first, last in wanted:
        # Days differ from 365.25 a year by too little to reach past this margin.
        lowest, highest = 1970 + (first - 2) // 365.25, 1970 + (last + 2) // 365.25
        near = [year for year in years if lowest <= int(year.name) <= highest]
        for _, folder, days in _listed(near, request.pattern):
            for day in range(first, last + 1) if last - first < len(days) else days:
                for name in days.get(day, []) if first <= day <= last else []:
                    asked[folder, name].append(request)
    return [
        copy for (folder, name), own in asked.items() for copy in shelf.read(folder / name, own)
    ]


def _days_of(request: Request) -> tuple[int, int]:
    start, end = (min(max(edge, -1e11), 1e11) for edge in (request.start, request.end))
    return int(start // DAY_S), -int(-end // DAY_S) - 1


def read(years: list[Path], shelf: FileShelf, requests: Sequence[Request]) -> list[Copy]:
    segments = _read_days(years, shelf, [(request, *_days_of(request)) for request in requests])
    # A record that spans midnight lies in either day's file. The neighbouring file is opened
    # only if something is missing on the day next to it.
    neighbours = []
    for request in requests:
        first, last = _days_of(request)
        for hole in lacking([request], segments):
            if hole.start < (first + 1) * DAY_S:
                neighbours.append((hole, first - 1, first - 1))
            if hole.end > last * DAY_S:
                neighbours.append((hole, last + 1, last + 1))
    return segments + _read_days(years, shelf, neighbours)


def spans(years: list[Path], shelf: FileShelf, pattern: str) -> dict[str, list[Span]]:
    """Whole days by name; only the first and last file of each run of days is opened."""
    found: dict[str, list[Span]] = defaultdict(list)
    for year in years:
        for channel, folder, days in _listed([year], pattern):
            inner = {day for day in days if day - 1 in days and day + 1 in days}
            firsts = sorted(day for day in inner if day - 1 not in inner)
            lasts = sorted(day for day in inner if day + 1 not in inner)
            found[channel] += [
                Span(a * DAY_S, (b + 1) * DAY_S) for a, b in zip(firsts, lasts, strict=True)
            ]
            for day in sorted(days.keys() - inner):
                for name in days[day]:
                    found[channel] += [
                        span
                        for span in (shelf.spans(folder / name) or {}).get(channel, [])
                        if span.end > (day - 1) * DAY_S and span.start < (day + 2) * DAY_S
                    ]
        found = defaultdict(list, {channel: merge_spans(own) for channel, own in found.items()})
    return found
