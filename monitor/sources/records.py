"""Finding the miniSEED records in a buffer, from their headers alone."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
from pymseed import clibmseed, ffi, sourceid2nslc
from pymseed.logging import begin_operation

from monitor.core.arrays import Numbers
from monitor.core.times import DAY_S
from monitor.core.waveform import channel_id

_log = logging.getLogger(__name__)

# One row for each record that holds samples. `name` is an index into a list of channel ids.
HEADER = np.dtype(
    [
        ("offset", "i8"),
        ("start", "f8"),
        ("rate_hz", "f8"),
        ("length", "i4"),
        ("count", "i4"),
        ("name", "i4"),
        ("encoding", "i4"),
    ]
)
RECORD_START = re.compile(rb"MS\x03|[0-9 \0]{6}[DRQM][ \0]")
_LONGEST_RECORD = 10 << 20
_MOST_REPORTS = 20
_YEAR_STARTS = np.arange("1900", "2101", dtype="M8[Y]").astype("M8[D]").astype(np.int64)


def report_skipped(origin: str, offset: int, cause: object) -> None:
    _log.warning("%s: skipped the record at byte %d: %s", origin, offset, cause)


@contextmanager
def record_slot() -> Iterator[Any]:
    """A place for libmseed to parse records into, with its list of messages emptied."""
    begin_operation()
    slot = ffi.new("MS3Record **")
    try:
        yield slot
    finally:
        clibmseed.msr3_free(slot)


def holds_samples(record: Any) -> bool:
    return bool(record.encoding != 0 and record.samplecnt > 0 and 0 < abs(record.samprate) < 1e9)


def rate_of(record: Any) -> float:
    return float(clibmseed.msr3_sampratehz(record))


def channel_of(record: Any) -> str:
    return _channel_named(ffi.string(record.sid))


@lru_cache(maxsize=4096)
def _channel_named(source_id: bytes) -> str:
    text = source_id.decode("ascii", "replace")
    try:
        network, station, location, channel = (code or "" for code in sourceid2nslc(text))
    except ValueError:
        return text
    return channel_id(network, station, location, channel)


def parse_failure(status: int) -> str:
    if status > 0:
        return "it is truncated"
    return str(ffi.string(clibmseed.ms_errorstr(status)).decode())


def scan(buffer: bytes, origin: str, names: list[str], base: int = 0, last: bool = True) -> "Scan":
    """The headers in a buffer that starts `base` bytes into a file; new channels join `names`.

    Unless the buffer is the `last` of its file, a record cut off by its end is left unread.
    """
    with record_slot() as slot:
        headers = _scan_uniform(buffer, names, slot)
        used = int(headers["length"].sum())
        if used < len(buffer):
            rest, used = _scan_singly(buffer, used, origin, names, base, last, slot)
            headers = np.concatenate([headers, rest])
    headers["offset"] += base
    return headers, used


# The headers, and the number of bytes dealt with.
Scan = tuple[Numbers, int]


def _number_of(name: str, names: list[str]) -> int:
    if name not in names:
        names.append(name)
    return names.index(name)


def _scan_singly(
    buffer: bytes, offset: int, origin: str, names: list[str], base: int, last: bool, slot: Any
) -> Scan:
    pointer, size = ffi.from_buffer(buffer), len(buffer)
    flags = clibmseed.MSF_VALIDATECRC | (clibmseed.MSF_ATENDOFFILE if last else 0)
    rows, reports, in_step = [], 0, True
    while offset < size:
        left = size - offset
        status = clibmseed.msr3_parse(pointer + offset, left, slot, flags, 0) if left >= 40 else 1
        if status == 0:
            record = slot[0]
            if holds_samples(record):
                name = _number_of(channel_of(record), names)
                timing = (record.starttime / 10**9, rate_of(record))
                count = min(record.samplecnt, 2**31 - 1)
                rows.append((offset, *timing, record.reclen, count, name, record.encoding))
            offset, in_step = offset + record.reclen, True
            continue
        if status > 0 and not last and left < _LONGEST_RECORD:
            break
        if in_step and not _is_filler(buffer[offset : offset + 48]):
            reports += 1
            if reports <= _MOST_REPORTS:
                report_skipped(origin, base + offset, parse_failure(status))
        found = RECORD_START.search(buffer, offset + 1)
        offset, in_step = found.start() if found else size, False
    if reports > _MOST_REPORTS:
        _log.warning("%s: skipped %d more damaged records", origin, reports - _MOST_REPORTS)
    return np.array(rows, HEADER), offset


def _is_filler(head: bytes) -> bool:
    """Padding, a blank record, or the control headers of a full SEED volume."""
    return not head.strip(b"\0 \r\n") or bool(re.match(rb"\d{6}([VAST][ *]| {8})", head))


@lru_cache(maxsize=64)
def _layout(order: str, length: int, blockettes: tuple[tuple[int, int], ...]) -> np.dtype[Any]:
    """The fields of a version 2 header whose blockettes are at the given places."""
    fields = {
        "quality": ("u1", 6),
        "codes": ("S12", 8),
        "year": ("u2", 20),
        "day": ("u2", 22),
        "hour": ("u1", 24),
        "minute": ("u1", 25),
        "second": ("u1", 26),
        "fraction": ("u2", 28),
        "count": ("u2", 30),
        "same rate": ("u4", 32),
        "activity": ("u1", 36),
        "correction": ("i4", 40),
        "same first": ("u2", 46),
    }
    for kind, place in blockettes:
        fields[f"same link {place}"] = ("u4", place)
        if kind == 1000:
            fields |= {"encoding": ("u1", place + 4), "same length": ("u1", place + 6)}
        elif kind == 1001:
            fields["microseconds"] = ("i1", place + 5)
        elif kind == 100:
            fields["exact rate"] = ("f4", place + 4)
    return np.dtype({name: (order + kind, at) for name, (kind, at) in fields.items()} | {
        "end": ("u1", length - 1)
    })  # fmt: skip


def _layout_of(record: bytes) -> np.dtype[Any] | None:
    year, day = int.from_bytes(record[20:22]), int.from_bytes(record[22:24])
    big = 1900 <= year <= 2100 and 1 <= day <= 366
    words = np.frombuffer(record, ">u2" if big else "<u2").tolist()
    blockettes, place = {}, words[23]
    while place:
        if place % 2 or not 48 <= place <= len(record) - 12 or words[place // 2] in blockettes:
            return None
        blockettes[words[place // 2]] = place
        place = words[place // 2 + 1]
    if 1000 not in blockettes:
        return None
    return _layout(">" if big else "<", len(record), tuple(blockettes.items()))


def _scan_uniform(buffer: bytes, names: list[str], slot: Any) -> Numbers:
    """The leading version 2 records that are laid out like the first, read all at once."""
    none = np.empty(0, HEADER)
    pointer = ffi.from_buffer(buffer)
    if len(buffer) < 4096 or clibmseed.msr3_parse(pointer, len(buffer), slot, 0, 0):
        return none
    length, rate_hz = slot[0].reclen, rate_of(slot[0])
    if slot[0].formatversion != 2 or not holds_samples(slot[0]):
        return none
    layout = _layout_of(buffer[:length])
    if layout is None:
        return none
    raw = np.frombuffer(buffer, layout, len(buffer) // length)
    alike = _like_the_first(raw)
    raw = raw if alike.all() else raw[: alike.argmin()]
    if not len(raw):
        return none
    headers = np.empty(len(raw), HEADER)
    headers["offset"] = np.arange(len(raw)) * length
    headers["start"] = _start_times(raw)
    headers["rate_hz"] = raw["exact rate"] if "exact rate" in (layout.names or ()) else rate_hz
    headers["length"], headers["count"] = length, raw["count"]
    headers["encoding"] = raw["encoding"]
    codes = raw["codes"]
    if (codes == codes[0]).all():
        headers["name"] = _number_of(channel_of(slot[0]), names)
        return headers
    _, firsts, which = np.unique(codes, return_index=True, return_inverse=True)
    numbers = []
    for first in firsts.tolist():
        if clibmseed.msr3_parse(pointer + first * length, length, slot, 0, 0):
            return none
        numbers.append(_number_of(channel_of(slot[0]), names))
    headers["name"] = np.array(numbers)[which]
    return headers


def _like_the_first(raw: Numbers) -> Numbers:
    alike = (raw["quality"] == raw["quality"][0]) & (raw["count"] > 0) & (raw["encoding"] > 0)
    # The fields are unsigned, so a value below the lower limit wraps round to a large one.
    alike &= (raw["year"] - 1900 <= 200) & (raw["day"] - 1 <= 365)
    alike &= (raw["hour"] < 24) & (raw["minute"] < 60) & (raw["second"] <= 60)
    for name in raw.dtype.names:
        if name.startswith("same"):
            alike &= raw[name] == raw[name][0]
        elif name == "exact rate":
            alike &= (raw[name] > 0) & (raw[name] < 1e9)
    return np.asarray(alike)


def _start_times(raw: Numbers) -> Numbers:
    days = _YEAR_STARTS[raw["year"] - 1900] + raw["day"] - 1
    seconds = days * DAY_S + raw["hour"] * np.int64(3600) + raw["minute"] * np.int64(60)
    unapplied = raw["correction"].astype(np.int64) * (raw["activity"] & 2 == 0)
    microseconds = (seconds + raw["second"]) * 10**6 + (unapplied + raw["fraction"]) * 100
    if "microseconds" in raw.dtype.names:
        microseconds += raw["microseconds"]
    return np.asarray(microseconds / 1e6)


def starts_record(head: bytes, slot: Any) -> bool:
    """Whether the bytes begin with a valid record, or the first part of one."""
    if len(head) < 64 or not RECORD_START.match(head):
        return False
    return bool(clibmseed.msr3_parse(ffi.from_buffer(head), len(head), slot, 0, 0) >= 0)
