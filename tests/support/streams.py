"""A small simulated archive, and ways to tell whether all of it came through SeedLink."""

import asyncio
from contextlib import aclosing
from itertools import repeat

import numpy as np

from monitor.config.seedlink import SeedLinkServer
from monitor.core.times import Span
from monitor.core.waveform import Segment, matches

T0 = 1_500_004_800.0  # 2017-07-14T04:00:00Z
PATTERNS = ["IU.TATO.00.LH?", "TW.NACB..LH?"]
PATIENCE_S = 60


class MemoryArchive:
    def __init__(self, segments):
        self.segments = sorted(segments, key=lambda segment: (segment.channel, segment.start))

    def read(self, requests):
        parts = (
            segment.between(request.start, request.end)
            for segment in self.segments
            for request in requests
            if matches(request.pattern, segment.channel)
        )
        return [part for part in parts if len(part.samples)]

    def spans(self, patterns):
        found = {}
        for segment in self.segments:
            if any(matches(pattern, segment.channel) for pattern in patterns):
                found.setdefault(segment.channel, []).append(Span(segment.start, segment.end))
        return found


def noise(start=T0, length_s=9000, patterns=PATTERNS):
    """Components differ in size, so that their records end at different times."""
    rng = np.random.default_rng(3)
    return [
        Segment(
            pattern[:-1] + letter, start, 1.0, rng.integers(-size, size, length_s, dtype=np.int32)
        )
        for pattern in patterns
        for letter, size in zip("ZNE", (3, 50, 9000), strict=True)
    ]


def samples_of(segments):
    """Every sample as (channel, time, value), repeats included."""
    found = []
    for segment in segments:
        times = segment.start + np.arange(len(segment.samples)) / segment.rate_hz
        found += zip(repeat(segment.channel), times.round(3).tolist(), segment.samples.tolist())
    return found


def settings(address, **changes):
    quick = {"backoff_s": 0.005, "max_backoff_s": 0.02}
    return SeedLinkServer(address=address, **quick | changes)


def take(client, count=None, until=None, each=None):
    """Packets up to a count, or until all the samples of the segments `until` have come."""

    async def collect():
        missing, packets = set(samples_of(until or [])), []
        async with asyncio.timeout(PATIENCE_S), aclosing(client.packets()) as stream:
            async for packet in stream:
                packets.append(packet)
                missing.difference_update(samples_of([packet.segment]))
                if each:
                    each(packets)
                if len(packets) == count or (until and not missing):
                    return packets
        raise AssertionError("the stream ended")

    return asyncio.run(collect())


def run_until_reconnects(client, count):
    async def watch():
        reading = asyncio.ensure_future(anext(client.packets()))
        async with asyncio.timeout(PATIENCE_S):
            while client.reconnects < count:
                assert not reading.done()
                await asyncio.sleep(0.005)
        reading.cancel()

    asyncio.run(watch())
