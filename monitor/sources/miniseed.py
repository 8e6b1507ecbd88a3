"""Decoding and encoding miniSEED 2 and 3, through libmseed.

Records are joined only while their times are within 0.5 ms of the sample count, so clock drift is
kept. Of copies with different quality codes, M wins over Q, D and R, in that order, and a worse
copy only fills gaps.
"""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from pymseed import DataEncoding, MS3Record, get_error_messages, nslc2sourceid
from pymseed.clib import clibmseed, ffi
from pymseed.logging import begin_operation

from monitor.core.arrays import Bools, Floats, Numbers
from monitor.core.compiled import compiled
from monitor.core.errors import InputError
from monitor.core.times import Span
from monitor.core.waveform import Segment
from monitor.sources import libmseed, records
from monitor.sources.coverage import Copy, best_copies
from monitor.sources.headers import regular_positions

# A record whose time is further than this from its run's sample count starts a new run.
_TEAR_S = 0.0005
_SAMPLE_TYPES = {b"i": np.int32, b"f": np.float32, b"d": np.float64}
_CHECK = clibmseed.MSF_VALIDATECRC | clibmseed.MSF_ATENDOFFILE
_UNPACK = _CHECK | clibmseed.MSF_UNPACKDATA
_STEIM2_LARGEST_STEP = 2**29 - 1


class BadRecord(InputError):
    """A miniSEED record that is corrupt or cut short."""


def decode_record(record: bytes) -> Segment | None:
    """The samples of one record, or None if it is a log or holds none."""
    if len(record) < 40:
        raise BadRecord("it is truncated")
    with libmseed.record_slot() as slot:
        pointer = ffi.from_buffer(record)
        status = clibmseed.msr3_parse(pointer, len(record), slot, _CHECK, 0)
        if status:
            if (mended := libmseed.with_seconds_carried(record)) != record:
                return decode_record(mended)
            raise BadRecord(libmseed.parse_failure(status))
        parsed = slot[0]
        if not libmseed.holds_samples(parsed):
            return None
        # No encoding packs more than two samples into a byte.
        if parsed.samplecnt > 2 * parsed.reclen:
            raise BadRecord("its header claims more samples than it can hold")
        count = clibmseed.msr3_unpack_data(parsed, 0)
        messages = get_error_messages()
        # libmseed only warns when a Steim record does not end on the value it states.
        if any("integrity" in message for message in messages):
            raise BadRecord("its samples fail the Steim integrity check")
        if count != parsed.samplecnt or parsed.sampletype not in _SAMPLE_TYPES:
            raise BadRecord(messages[0] if messages else "its samples cannot be decoded")
        start, rate_hz = parsed.starttime / 10**9, libmseed.rate_of(parsed)
        return Segment(libmseed.channel_of(parsed), start, rate_hz, _copy_samples(parsed))


def decode(buffer: bytes, origin: str) -> list[Segment]:
    """The samples of many records, by channel and start. Bad records are logged and skipped."""
    segments = best_copies(
        Copy.of(segment, channel.quality)
        for channel in channels_in(buffer, origin)
        for segment in channel.decode(channel.bytes_in(buffer), origin)
    )
    return sorted(segments, key=lambda segment: (segment.channel, segment.start))


@dataclass(frozen=True, slots=True, eq=False)
class ChannelRecords:
    """Where the records of one channel and quality lie in a file, in order of time.

    Records with the same `run_start` form one evenly sampled run, in which `position` is the
    number of each record's first sample. Runs are fixed for the whole file, so a sample gets
    the same time whichever part of the file is read.
    """

    channel: str
    headers: Numbers
    run_start: Floats
    position: Numbers
    # Whether they are all one run, and follow each other in the file with nothing between.
    regular: bool = False

    @property
    def quality(self) -> int:
        return int(self.headers["quality"][0]) if len(self.headers) else 0

    @property
    def ends(self) -> Floats:
        headers = self.headers
        return np.asarray(headers["start"] + headers["count"] / headers["rate_hz"])

    def spans(self) -> list[Span]:
        """When there are samples; holes of less than half a sample do not count."""
        starts, reach = self.headers["start"], np.maximum.accumulate(self.ends)
        holes = np.flatnonzero(starts[1:] > reach[:-1] + 0.5 / self.headers["rate_hz"][1:])
        firsts, lasts = [0, *(holes + 1)], [*holes, -1]
        return list(map(Span, starts[firsts].tolist(), reach[lasts].tolist()))

    def within(self, spans: Sequence[Span]) -> "ChannelRecords":
        """The records that overlap any of the spans, and perhaps the one before."""
        if self.regular and len(spans) == 1:
            # The record before the first that starts late enough may reach into the span.
            starts, (start, end) = self.headers["start"], spans[0]
            first, stop = bisect(starts, start - 2 * _TEAR_S), bisect(starts, end + _TEAR_S)
            at: Any = slice(max(first - 1, 0), stop)
        else:
            at, starts, ends = np.zeros(len(self.headers), bool), self.headers["start"], self.ends
            for span in spans:
                at |= (starts < span.end + _TEAR_S) & (ends > span.start)
        headers = self.headers[at]
        regular = isinstance(at, slice) and len(headers) > 1
        return ChannelRecords(self.channel, headers, self.run_start[at], self.position[at], regular)

    def extents(self) -> list[tuple[int, int]]:
        """The first and stop bytes of each stretch of adjacent records."""
        firsts = self.headers["offset"]
        if self.regular:
            return [(int(firsts[0]), int(firsts[-1]) + int(self.headers["length"][-1]))]
        stops = firsts + self.headers["length"]
        runs = _stretches(firsts[1:] == stops[:-1]) if len(firsts) else []
        return [(int(firsts[first]), int(stops[stop - 1])) for first, stop in runs]

    def bytes_in(self, buffer: bytes) -> bytes:
        return b"".join(buffer[first:stop] for first, stop in self.extents())

    def decode(self, packed: bytes, origin: str) -> list[Segment]:
        """Decode these records, given the bytes of their extents one after another."""
        headers = self.headers
        if not len(headers):
            return []
        if self.regular:
            count = int(self.position[-1] - self.position[0]) + int(headers["count"][-1])
            if (samples := _decode_run(memoryview(packed), count)) is not None:
                return [self._segment(0, samples)]
        edges = np.concatenate([[0], np.cumsum(headers["length"])])
        follows = (self.run_start[1:] == self.run_start[:-1]) & (
            self.position[1:] == self.position[:-1] + headers["count"][:-1]
        )
        pending = _stretches(follows)[::-1]
        segments, view = [], memoryview(packed)
        while pending:
            first, stop = pending.pop()
            part = view[edges[first] : edges[stop]]
            if stop - first == 1:
                samples = _decode_one(bytes(part), origin, int(headers["offset"][first]))
            elif (samples := _decode_run(part, int(headers["count"][first:stop].sum()))) is None:
                # Halving finds a damaged record while the rest stays in libmseed's own loop.
                middle = (first + stop) // 2
                pending += [(middle, stop), (first, middle)]
            if samples is not None:
                segments.append(self._segment(first, samples))
        return segments

    def _segment(self, first: int, samples: Numbers) -> Segment:
        rate_hz = float(self.headers["rate_hz"][first])
        start = float(self.run_start[first]) + int(self.position[first]) / rate_hz
        return Segment(self.channel, start, rate_hz, samples)


def _stretches(follows: Bools) -> list[tuple[int, int]]:
    """The first and stop index of each run of items, given whether each follows the one before."""
    breaks = [n + 1 for n in (~follows).nonzero()[0].tolist()]
    return list(pairwise([0, *breaks, len(follows) + 1]))


def channels_in(buffer: bytes, origin: str) -> list[ChannelRecords]:
    names: list[str] = []
    return by_channel(records.scan(buffer, origin, names)[0], names)


def by_channel(headers: Numbers, names: list[str]) -> list[ChannelRecords]:
    """Sort the headers that `records.scan` found into channels and runs, the best quality first."""
    if len(position := regular_positions(headers, _TEAR_S)):
        run_start = np.full(len(headers), headers["start"][0])
        return [ChannelRecords(names[headers["name"][0]], headers, run_start, position, True)]
    found = []
    kinds = headers["name"] * 256 + headers["quality"]
    mixed = bool((kinds != kinds[:1]).any())
    for kind in (np.unique(kinds) if mixed else kinds[:1]).tolist():
        name, own = names[kind // 256], headers[kinds == kind] if mixed else headers
        if not (own["start"][1:] >= own["start"][:-1]).all():
            own = own[np.argsort(own["start"], kind="stable")]
        before = np.cumsum(own["count"], dtype=np.int64) - own["count"]
        firsts = _run_firsts(own, before)
        found.append(ChannelRecords(name, own, own["start"][firsts], before - before[firsts]))
    return sorted(found, key=lambda own: -own.quality) if mixed else found


def _run_firsts(headers: Numbers, before: Numbers) -> Numbers:
    """For each record, the index of the first record of its run."""
    rates, encodings = headers["rate_hz"], headers["encoding"]
    lags = headers["start"] - before / rates
    tolerance = min(_TEAR_S, 0.25 / rates.max())
    firsts = np.zeros(len(headers), np.int64)
    alike = (rates == rates[0]).all() and (encodings == encodings[0]).all()
    if alike and np.abs(lags - lags[0]).max() <= tolerance:
        return firsts
    first, anchor, kind = 0, np.inf, None
    kinds = zip(rates.tolist(), encodings.tolist(), strict=True)
    for index, (lag, own_kind) in enumerate(zip(lags.tolist(), kinds, strict=True)):
        if own_kind != kind or abs(lag - anchor) > tolerance:
            first, anchor, kind = index, lag, own_kind
        firsts[index] = first
    return firsts


def _copy_samples(holder: Any) -> Numbers:
    dtype = np.dtype(_SAMPLE_TYPES[holder.sampletype])
    memory = ffi.buffer(holder.datasamples, holder.numsamples * dtype.itemsize)
    return np.frombuffer(memory, dtype).copy()


def _decode_one(record: bytes, origin: str, offset: int) -> Numbers | None:
    try:
        segment = decode_record(record)
    except BadRecord as error:
        records.report_skipped(origin, offset, error)
        return None
    return segment.samples if segment else None


def _decode_run(packed: memoryview, count: int) -> Numbers | None:
    """The samples of consecutive records, or None if libmseed has any complaint."""
    if count > 2 * len(packed):
        return None
    samples = _plain_samples(np.frombuffer(packed, np.uint8), count)
    return samples if len(samples) else _through_libmseed(packed, count)


@compiled
def _plain_samples(packed: Numbers, count: int) -> Numbers:
    """The samples, or none. The kernel takes only sound records of the commonest kind."""
    samples = _through_libmseed(packed.data, count)
    return np.zeros(0, np.int32) if samples is None else samples


def _through_libmseed(packed: memoryview, count: int) -> Numbers | None:
    begin_operation()
    slot = ffi.new("MS3TraceList **")
    try:
        pointer = ffi.from_buffer(packed)
        status = clibmseed.mstl3_readbuffer(slot, pointer, len(packed), 0, _UNPACK, ffi.NULL, 0)
        if status <= 0 or get_error_messages() or slot[0].numtraceids != 1:
            return None
        run = slot[0].traces.next[0].first
        if run.numsamples != count or run.sampletype not in _SAMPLE_TYPES:
            return None
        return _copy_samples(run)
    finally:
        clibmseed.mstl3_free(slot, 0)


def encode(segment: Segment, *, record_length: int = 512, version: int = 2) -> list[bytes]:
    """Records that hold a segment without loss: Steim-2 for integers, else floats."""
    if not len(segment.samples):
        return []
    samples, sample_type, encoding = _packable(segment.samples)
    record = MS3Record()
    network, station, location, code = segment.channel.split(".")
    if short := len(code) == 2:
        code = f"{code}X" if version == 2 else f"{code[0]}_{code[1]}_"
    record.sourceid = nslc2sourceid(network, station, location, code)
    record.formatversion, record.reclen, record.encoding = version, record_length, encoding
    record.starttime = round(segment.start * 1e6) * 1000
    record.samprate = segment.rate_hz
    records = list(record.generate(np.ascontiguousarray(samples), sample_type))
    # libmseed writes no two-letter code in version 2, so the third letter is blanked afterwards.
    return [r[:17] + b" " + r[18:] for r in records] if short and version == 2 else records


def _packable(samples: Numbers) -> tuple[Numbers, str, int]:
    if samples.dtype.kind in "iu" and (samples == (counts := samples.astype(np.int32))).all():
        steps = np.abs(np.diff(counts.astype(np.int64)))
        fits = steps.max(initial=0) <= _STEIM2_LARGEST_STEP
        return counts, "i", DataEncoding.STEIM2 if fits else DataEncoding.INT32
    if samples.dtype.kind == "f" and samples.dtype.itemsize <= 4:
        return samples.astype(np.float32), "f", DataEncoding.FLOAT32
    return samples.astype(np.float64), "d", DataEncoding.FLOAT64
