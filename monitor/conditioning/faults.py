"""Finds what no ground motion produces: dead stretches, spikes and steps."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.waveform import Segment

FLAT_S = 30
_GLITCH_RATIO = 50
_BEFORE, _AFTER = 12, 4
_NEIGHBOURS = np.r_[-_BEFORE:0, 1 : _AFTER + 1]


class DeadSamples:
    """Cuts out samples that are not numbers, and one value repeated for over `FLAT_S`."""

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._value: float | None = None
        self._repeats = 0

    def feed(self, segment: Segment) -> Iterator[Segment | None]:
        """Yield the living parts, with None where something was cut."""
        samples = segment.samples
        limit = round(FLAT_S * segment.rate_hz)
        same = np.flatnonzero(samples[1:] == samples[:-1]) + 1
        if samples[0] == self._value:
            same = np.r_[np.arange(-min(self._repeats, limit), 1), same]
        dead = same[limit:][same[limit:] - same[:-limit] == limit]
        ending = same[-limit:]
        self._repeats = int(np.sum(ending == np.arange(len(samples) - len(ending), len(samples))))
        self._value = samples[-1]
        if samples.dtype.kind == "f":
            dead = np.union1d(dead, np.flatnonzero(~np.isfinite(samples)))
        if not dead.size:
            yield segment
            return
        self._counts["dead_samples"] += dead.size
        edges = np.r_[-1, dead, len(samples)]
        for i in np.flatnonzero(np.diff(edges) > 1):
            if i:
                yield None
            yield segment.part(edges[i] + 1, edges[i + 1])
        if dead[-1] == len(samples) - 1:
            yield None


class Deglitcher:
    """Removes jumps far larger than the sample-to-sample changes on both sides of them.

    A digitiser's anti-alias filter spreads any real onset over several samples, so one or two
    lone jumps are a spike, a step or an edge of a clipped stretch. Works on first differences and
    holds the last few back.
    """

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        # With nothing known before the run, its first samples cannot be called glitches.
        self._tail: Floats = np.full(_BEFORE, np.inf)

    def feed(self, differences: Floats) -> Floats:
        both = np.concatenate([self._tail, differences])
        ready = len(both) - _BEFORE - _AFTER
        self._tail = both[max(ready, 0) :].copy()
        if ready <= 0:
            return both[:0]
        size = np.abs(both.astype(np.float32))
        own = size[_BEFORE:-_AFTER] * (1 / _GLITCH_RATIO)
        # A glitch dwarfs all but two neighbours, so at least two of any four.
        votes = sum((own > size[lag : lag + ready]).view(np.uint8) for lag in (0, 3, 6, 9))
        suspects = np.flatnonzero(np.asarray(votes) >= 2) + _BEFORE
        usual = np.sort(size[suspects[:, None] + _NEIGHBOURS], axis=1)[:, -3]
        glitches = suspects[(size[suspects] > _GLITCH_RATIO * usual) & (usual > 0)]
        if glitches.size:
            self._counts["glitches"] += glitches.size
            # The two jumps of a spike nearly cancel; what is left of them is the true change.
            level = usual[np.isin(suspects, glitches)] * 5
            shared = np.zeros(glitches.size)
            for side in (-1, 1):
                left = (both[glitches] + both[glitches + side]) / 2
                shared = np.where(np.abs(left) < level, left, shared)
            both[glitches] = shared
        return both[_BEFORE:-_AFTER]

    def finish(self) -> Floats:
        return self.feed(np.zeros(_AFTER))
