"""Tables of record headers, and the fast way to fill one from regular miniSEED 2."""

from functools import lru_cache
from typing import Any

import numpy as np
from pymseed.clib import clibmseed, ffi

from monitor.core.arrays import Floats, Ints, Numbers
from monitor.core.compiled import compiled
from monitor.core.times import DAY_S
from monitor.sources.libmseed import channel_of, holds_samples, rate_of

# One row for each record that holds samples. `name` is an index into a list of channel ids.
HEADER = np.dtype(
    [
        ("offset", "i8"),
        ("start", "f8"),
        ("rate_hz", "f8"),
        ("length", "i4"),
        ("count", "i4"),
        ("name", "i4"),
        ("encoding", "i2"),
        # The publication version. The quality codes R, D, Q and M of version 2 are 1 to 4.
        ("quality", "i2"),
    ]
)
# The kind of each, and its place in the record.
_Blockettes = tuple[tuple[int, int], ...]
_YEAR_STARTS = np.arange("1900", "2101", dtype="M8[Y]").astype("M8[D]").astype(np.int64)


def number_of(name: str, names: list[str]) -> int:
    if name not in names:
        names.append(name)
    return names.index(name)


@lru_cache(maxsize=64)
def _layout(big: bool, length: int, blockettes: _Blockettes) -> np.dtype[Any]:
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
    return np.dtype(
        {
            "names": list(fields),
            "formats": ["<>"[big] + kind for kind, _ in fields.values()],
            "offsets": [offset for _, offset in fields.values()],
            "itemsize": length,
        }
    )


def _structure_of(record: bytes) -> tuple[bool, _Blockettes] | None:
    """Whether a record is big-endian, and its blockettes."""
    year, day = int.from_bytes(record[20:22]), int.from_bytes(record[22:24])
    big = 1900 <= year <= 2100 and 1 <= day <= 366
    words = np.frombuffer(record, ">u2" if big else "<u2").item
    blockettes, place = {}, words(23)
    while place:
        if place % 2 or not 48 <= place <= len(record) - 12 or words(place // 2) in blockettes:
            return None
        blockettes[words(place // 2)] = place
        place = words(place // 2 + 1)
    if 1000 not in blockettes:
        return None
    return big, tuple(blockettes.items())


def scan_uniform(buffer: bytes, names: list[str], slot: Any) -> Numbers:
    """The leading version 2 records that are laid out like the first, read all at once."""
    none = np.empty(0, HEADER)
    pointer = ffi.from_buffer(buffer)
    if len(buffer) < 4096 or clibmseed.msr3_parse(pointer, len(buffer), slot, 0, 0):
        return none
    length, rate_hz = slot[0].reclen, rate_of(slot[0])
    if slot[0].formatversion != 2 or not holds_samples(slot[0]):
        return none
    if not (structure := _structure_of(buffer[:length])):
        return none
    (big, blockettes), whole = structure, len(buffer) // length * length
    records = np.frombuffer(buffer, np.uint8, whole).reshape(-1, length)
    starts, layout = _leading_starts(records, big, blockettes), _layout(big, length, blockettes)
    raw = np.frombuffer(buffer, layout, len(starts))
    if len(raw) < 2:
        return none
    headers = np.empty(len(raw), HEADER)
    headers["offset"] = np.arange(0, len(raw) * length, length)
    headers["start"] = starts
    headers["rate_hz"] = raw["exact rate"] if "exact rate" in (layout.names or ()) else rate_hz
    headers["length"], headers["count"] = length, raw["count"]
    headers["encoding"], headers["quality"] = raw["encoding"], slot[0].pubversion
    codes = raw["codes"]
    if codes.tobytes() == buffer[8:20] * len(raw):
        headers["name"] = number_of(channel_of(slot[0]), names)
        return headers
    _, firsts, which = np.unique(codes, return_index=True, return_inverse=True)
    numbers = []
    for first in firsts.tolist():
        if clibmseed.msr3_parse(pointer + first * length, length, slot, 0, 0):
            return none
        numbers.append(number_of(channel_of(slot[0]), names))
    headers["name"] = np.array(numbers)[which]
    return headers


@compiled
def _leading_starts(records: Numbers, big: bool, blockettes: _Blockettes) -> Floats:
    """The start times of the records [record, byte], until one is not like the first."""
    raw = records.view(_layout(big, records.shape[1], blockettes))[:, 0]
    alike = _like_the_first(raw)
    return _start_times(raw if alike.all() else raw[: alike.argmin()])


def regular_positions(headers: Numbers, tear_s: float) -> Ints:
    """The number of each record's first sample, if they are regular; or else none.

    Two or more records are regular if they are of one kind and follow each other in the file,
    each starting within `tear_s`, and a quarter of a sample, of where the samples before it end.
    """
    return _regular_positions(headers.view(np.uint8).reshape(-1, HEADER.itemsize), tear_s)


@compiled
def _regular_positions(rows: Numbers, tear_s: float) -> Ints:
    headers, none = rows.view(HEADER)[:, 0], np.zeros(0, np.int64)
    kinds = headers[["rate_hz", "name", "encoding", "quality"]]
    if len(headers) < 2 or (kinds != kinds[0]).any():
        return none
    position = np.cumsum(headers["count"], dtype=np.int64) - headers["count"]
    lags = headers["start"] - position / headers["rate_hz"]
    on_time = np.abs(lags - lags[0]).max() <= min(tear_s, 0.25 / headers["rate_hz"][0])
    adjacent = (np.diff(headers["offset"]) == headers["length"][:-1]).all()
    return np.asarray(position) if on_time and adjacent else none


def _like_the_first(raw: Numbers) -> Numbers:
    alike = (raw["quality"] == raw["quality"][0]) & (raw["count"] > 0) & (raw["encoding"] > 0)
    # The fields are unsigned, so a value below the lower limit wraps round to a large one.
    alike &= (raw["year"] - 1900 <= 200) & (raw["day"] - 1 <= 365)
    alike &= (raw["hour"] < 24) & (raw["minute"] < 60) & (raw["second"] <= 60)
    for name in raw.dtype.names or ():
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
    if "microseconds" in (raw.dtype.names or ()):
        microseconds += raw["microseconds"]
    return np.asarray(microseconds / 1e6)
