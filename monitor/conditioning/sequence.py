"""Puts one channel's records in order, so that each sample counts once and in its place."""

from bisect import insort
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from monitor.core.times import DAY_S
from monitor.core.waveform import Segment


class Sequencer:
    """Yields samples in time order, with None wherever the run of them is broken.

    What follows a hole is held until the hole is filled or `reorder_s` of later data has come.
    """

    def __init__(self, bridge_s: float, reorder_s: float, counts: Counter[str]) -> None:
        self._bridge_s = bridge_s
        self._reorder_s = reorder_s
        self._counts = counts
        self._held: list[Segment] = []
        self._last: Segment | None = None

    def feed(self, segment: Segment) -> Iterator[Segment | None]:
        while self._held and self._held[-1].start > segment.end + DAY_S:
            # The stream went on without it, so its date was wrong.
            self._held.pop()
            self._counts["misdated"] += 1
        insort(self._held, segment, key=lambda held: held.start)
        return self._release(everything=False)

    def finish(self) -> Iterator[Segment | None]:
        yield from self._release(everything=True)
        yield None

    def _release(self, everything: bool) -> Iterator[Segment | None]:
        while self._held:
            segment, last = self._held[0], self._last
            hole_s = segment.start - last.end if last else np.inf
            follows = hole_s < 0.5 / segment.rate_hz
            if not (follows or everything or self._waited_enough(hole_s)):
                return
            del self._held[0]
            if last and follows:
                repeated = segment.index_at(last.end - 0.499 / segment.rate_hz)
                self._counts["repeated"] += repeated > 0
                segment = segment.part(repeated)
                if not len(segment.samples):
                    continue
            elif last and hole_s < self._bridge_s + 0.5 / segment.rate_hz:
                self._counts["bridged"] += 1
                yield _bridge(last, segment)
            elif last:
                self._counts["gaps"] += 1
                yield None
            tail = segment.part(len(segment.samples) - 1)
            self._last = Segment(tail.channel, tail.start, tail.rate_hz, tail.samples.copy())
            yield segment

    def _waited_enough(self, hole_s: float) -> bool:
        first = self._held[0].start
        # One record, however long, cannot move the stream on by more than a day.
        if hole_s > DAY_S and self._held[-1].start == first:
            return False
        reach, covered_s = first, 0.0
        for held in self._held:
            covered_s += max(held.end - max(held.start, reach), 0)
            reach = max(reach, held.end)
        return covered_s >= self._reorder_s


def _bridge(before: Segment, after: Segment) -> Segment:
    missing = max(round((after.start - before.end) * before.rate_hz), 1)
    line = np.linspace(float(before.samples[-1]), float(after.samples[0]), missing + 2)
    return Segment(before.channel, before.end, before.rate_hz, line[1:-1])


def contiguous(segments: Iterable[Segment]) -> list[Segment]:
    """Join one channel's segments into the longest unbroken runs, each sample once."""
    sequencer = Sequencer(bridge_s=0, reorder_s=np.inf, counts=Counter())
    pieces = [piece for s in segments if len(s.samples) for piece in sequencer.feed(s)]
    pieces += sequencer.finish()
    runs = []
    for rate_hz, group in groupby(pieces, key=lambda piece: piece and round(piece.rate_hz, 2)):
        if rate_hz:
            parts = [part for part in group if part]
            runs.append(replace(parts[0], samples=np.concatenate([p.samples for p in parts])))
    return runs
