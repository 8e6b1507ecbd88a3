"""The few direct calls into libmseed, which pymseed's own classes would make too slow."""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

from pymseed import sourceid2nslc
from pymseed.clib import clibmseed, ffi
from pymseed.logging import begin_operation

from monitor.core.waveform import channel_id

RECORD_START = re.compile(rb"MS\x03|[0-9 \0]{6}[DRQM][ \0]")
# A version 2 header whose ten-thousandths of a second are 10000, in either byte order.
_WHOLE_SECOND = re.compile(rb"[0-9 \0]{6}[DRQM][ \0].{20}(\x27\x10|\x10\x27)", re.DOTALL)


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
    # A two-letter code such as SE comes as S_E_.
    if (letters := channel.split("_"))[2:] == [""] and all(len(x) == 1 for x in letters[:2]):
        channel = "".join(letters)
    return channel_id(network, station, location, channel)


def parse_failure(status: int) -> str:
    if status > 0:
        return "it is truncated"
    return str(ffi.string(clibmseed.ms_errorstr(status)).decode())


def find_record(buffer: bytes, first: int, stop: int) -> int | None:
    """Where the first valid header lies that starts from `first` up to `stop`."""
    with record_slot() as slot:
        for found in RECORD_START.finditer(buffer, first, stop + 7):
            at, left = found.start(), len(buffer) - found.start()
            if at >= stop or left < 64:
                break
            status = clibmseed.msr3_parse(ffi.from_buffer(buffer) + at, left, slot, 0, 0)
            # libmseed asks for more bytes before it looks at the date, and samples can look like
            # the rest of a header.
            if not status or (status > 0 and (found[0] == b"MS\x03" or _is_dated(buffer, at))):
                return at
    return None


def _is_dated(buffer: bytes, at: int) -> bool:
    """Whether a version 2 header has a year and a day, in either byte order."""
    dates = (struct.unpack_from(f"{order}HH", buffer, at + 20) for order in "<>")
    return any(1900 <= year <= 2100 and 1 <= day <= 366 for year, day in dates)


def with_seconds_carried(buffer: bytes) -> bytes:
    """The buffer with each fraction of 10000 carried into the seconds, as libmseed demands.

    Some digitisers round a start time up without carrying.
    """
    mended = bytearray(buffer)
    for found in _WHOLE_SECOND.finditer(buffer):
        layout = (">" if found[1] == b"\x27\x10" else "<") + "HHBBBxH"
        year, day, hour, minute, second, _ = struct.unpack_from(layout, buffer, found.start() + 20)
        if 1900 <= year <= 2100 and 1 <= day <= 366 and hour < 24 and minute < 60 and second <= 60:
            clock = timedelta(days=day - 1, hours=hour, minutes=minute, seconds=second + 1)
            time = (datetime(year, 1, 1, tzinfo=UTC) + clock).timetuple()
            fields = time.tm_year, time.tm_yday, time.tm_hour, time.tm_min, time.tm_sec, 0
            struct.pack_into(layout, mended, found.start() + 20, *fields)
    return bytes(mended)
