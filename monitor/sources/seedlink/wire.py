"""SeedLink's packets as bytes, in both directions. Nothing here touches a socket."""

import re
import struct
from dataclasses import dataclass

MAX_PAYLOAD_BYTES = 1 << 20
MAX_LINE_BYTES = 1024
V3_NUMBERS = 1 << 24

_V3_HEADER_BYTES = 8
_V3_HEADER = re.compile(rb"SL(?:[0-9A-Fa-f]{6}|INFO[ *]{2})")
_V4_HEADER = struct.Struct("<2s2sIQB")
_V4_START = re.compile(rb"SE[0-9A-Z][A-Z]")
_CLASSIC_BYTES = 512
# Enough for miniSEED 3's fixed header; miniSEED 2's is longer, and no record is shorter.
_FIXED_BYTES = 40


@dataclass(frozen=True, slots=True)
class Data:
    """One miniSEED record, not yet checked."""

    sequence: int
    record: bytes


@dataclass(frozen=True, slots=True)
class Info:
    """An answer to INFO, or any other packet that holds no samples."""

    payload: bytes


@dataclass(frozen=True, slots=True)
class Closing:
    """The server has ended the transfer, with END or an error."""

    reason: str


@dataclass(frozen=True, slots=True)
class Skipped:
    """Bytes that are no packet. Reading goes on at the next header."""

    reason: str


Frame = Data | Info | Closing | Skipped


class _Incomplete(Exception):
    pass


class _Unreadable(Exception):
    pass


class Parser:
    """Cuts the stream that follows the handshake into frames, wherever the reads fall.

    It raises nothing, and between calls holds no more than one packet of the greatest size.
    """

    def __init__(self, protocol: int, max_payload_bytes: int = MAX_PAYLOAD_BYTES) -> None:
        self._protocol = protocol
        self._limit = max_payload_bytes
        self._buffer = bytearray()
        self._lost = False

    @property
    def pending_bytes(self) -> int:
        """How much of an unfinished packet is held."""
        return len(self._buffer)

    def feed(self, data: bytes) -> list[Frame]:
        self._buffer += data
        frames: list[Frame] = []
        while self._buffer:
            try:
                frame, size = self._frame()
            except _Incomplete:
                break
            except _Unreadable as error:
                if not self._lost:
                    frames.append(Skipped(str(error)))
                self._lost = True
                start = self._buffer.find(b"S", 1)
                del self._buffer[: start if start > 0 else None]
            else:
                frames.append(frame)
                self._lost = False
                del self._buffer[:size]
        return frames

    def _bytes(self, start: int, count: int) -> bytes:
        if len(self._buffer) < start + count:
            raise _Incomplete
        return bytes(self._buffer[start : start + count])

    def _frame(self) -> tuple[Frame, int]:
        first = self._bytes(0, 1)
        if first == b"S":
            return self._v3_packet() if self._protocol == 3 else self._v4_packet()
        if first == b"E" and not self._lost:
            if self._bytes(0, 3) == b"END":
                return Closing("END"), 3
            if self._bytes(0, 5) == b"ERROR":
                return self._error_line()
        raise _Unreadable("no packet header")

    def _error_line(self) -> tuple[Frame, int]:
        end = self._buffer.find(b"\n", 0, MAX_LINE_BYTES)
        if end >= 0:
            return Closing(printable(self._bytes(0, end))), end + 1
        self._bytes(0, MAX_LINE_BYTES)
        raise _Unreadable("an error line with no end")

    def _v4_packet(self) -> tuple[Frame, int]:
        if not _V4_START.match(self._bytes(0, 4)):
            raise _Unreadable("no packet header")
        _, kind, length, sequence, id_length = _V4_HEADER.unpack(self._bytes(0, _V4_HEADER.size))
        self._check_size(length)
        start = _V4_HEADER.size + id_length
        payload = self._bytes(start, length)
        if kind in (b"2D", b"3D"):
            return Data(sequence, payload), start + length
        # This includes JSON errors: they answer INFO, and do not end the transfer.
        return Info(payload), start + length

    def _v3_packet(self) -> tuple[Frame, int]:
        header = self._bytes(0, _V3_HEADER_BYTES)
        if not _V3_HEADER.match(header):
            raise _Unreadable("no packet header")
        length = self._record_length()
        self._check_size(length)
        # A damaged length must not swallow the sound packets that follow.
        after_classic = _V3_HEADER_BYTES + _CLASSIC_BYTES
        if length >= after_classic and _V3_HEADER.match(
            self._bytes(after_classic, _V3_HEADER_BYTES)
        ):
            raise _Unreadable("a record that is shorter than it says")
        record = self._bytes(_V3_HEADER_BYTES, length)
        frame = Info(record) if header[2:6] == b"INFO" else Data(int(header[2:], 16), record)
        return frame, _V3_HEADER_BYTES + length

    def _record_length(self) -> int:
        """Version 3 packets do not state their length, so it is read from the record."""
        fixed = self._bytes(_V3_HEADER_BYTES, _FIXED_BYTES)
        if fixed[:3] == b"MS\x03":
            return _FIXED_BYTES + int(sum(struct.unpack_from("<BHI", fixed, 33)))
        if fixed[6:7] not in b"DRQM":
            raise _Unreadable("a packet that holds no miniSEED")
        year, day = struct.unpack_from(">HH", fixed, 20)
        order = ">" if 1900 <= year <= 2100 and day <= 366 else "<"
        (offset,) = struct.unpack(f"{order}H", self._bytes(_V3_HEADER_BYTES + 46, 2))
        while 48 <= offset <= _CLASSIC_BYTES - 8:
            blockette = self._bytes(_V3_HEADER_BYTES + offset, 8)
            kind, following = struct.unpack_from(f"{order}HH", blockette)
            if kind == 1000:
                if blockette[6] < 6:
                    raise _Unreadable("a record too short for its own header")
                return 1 << blockette[6]
            offset = following if following > offset else 0
        return _CLASSIC_BYTES

    def _check_size(self, length: int) -> None:
        if length > self._limit:
            raise _Unreadable(f"a packet larger than the limit of {self._limit} bytes")


def printable(text: bytes) -> str:
    """A peer's words, made safe for a log line."""
    return re.sub(rb"[^ -~]", b"?", text.strip()).decode("ascii")


def v3_packet(sequence: int, record: bytes) -> bytes:
    return b"SL%06X" % (sequence % V3_NUMBERS) + record


def v4_packet(kind: str, sequence: int, station_id: str, payload: bytes) -> bytes:
    """`kind` is the format and subformat, as `2D`; `station_id` is `NET_STA`."""
    name = station_id.encode("ascii")
    return _V4_HEADER.pack(b"SE", kind.encode(), len(payload), sequence, len(name)) + name + payload
