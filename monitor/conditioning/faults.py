"""Finds what no ground motion produces: spikes, steps and a sensor that hardly moves."""

from collections import Counter

import numpy as np

from monitor.core.arrays import Floats, Ints, Numbers
from monitor.core.compiled import compiled
from monitor.core.times import Span
from monitor.core.waveform import Segment

# A working sensor spans hundreds of counts within minutes; a digitiser's own noise spans a few.
FAINT_COUNTS = 24
ACTIVITY_BLOCK_S = 600
# A step must be this many times the changes around it; a spike, which returns at once, less.
_STEP_RATIO, _SPIKE_RATIO = 50, 12
_BEFORE, _AFTER = 12, 4
_NEIGHBOURS = np.r_[-_BEFORE:0, 1 : _AFTER + 1]


class Deglitcher:
    """Removes jumps far larger than the sample-to-sample changes on both sides of them.

    A digitiser's anti-alias filter spreads any real onset over several samples, so one or two
    lone jumps are a spike, a step or an edge of a clipped stretch. Works on first differences and
    holds the last few back.
    """

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        # With nothing known before the run, its first samples cannot be called glitches.
        self.held: Floats = np.full(_BEFORE, np.inf)

    def feed(self, differences: Floats) -> Floats:
        return self.feed_joined(np.concatenate([self.held, differences]))

    def feed_joined(self, both: Floats) -> Floats:
        """`feed`, for an array that begins with what is `held`. It is changed in place."""
        ready = len(both) - _BEFORE - _AFTER
        self.held = both[max(ready, 0) :].copy()
        if ready <= 0:
            return both[:0]
        # A glitch dwarfs all its neighbours but the two jumps of one spike.
        suspects = lone_jumps(both, _BEFORE, _AFTER, _SPIKE_RATIO, 2)
        if len(suspects):
            usual = np.sort(_sizes(both[suspects[:, None] + _NEIGHBOURS]), axis=1)[:, -3]
            suspects, usual = suspects[usual > 0], usual[usual > 0]
            # The two jumps of a spike nearly cancel; what is left of them is the true change.
            shared, is_spike = np.zeros(len(suspects)), np.zeros(len(suspects), bool)
            for side in (-1, 1):
                left = (both[suspects] + both[suspects + side]) / 2
                cancels = np.abs(left) < 2 * usual
                shared, is_spike = np.where(cancels, left, shared), is_spike | cancels
            glitch = is_spike | (_sizes(both[suspects]) > _STEP_RATIO * usual)
            self._counts["glitches"] += int(glitch.sum())
            both[suspects[glitch]] = shared[glitch]
        return both[_BEFORE:-_AFTER]

    def finish(self) -> Floats:
        return self.feed(np.zeros(_AFTER))


def _sizes(changes: Floats) -> Numbers:
    return np.abs(changes.astype(np.float32))


@compiled
def lone_jumps(changes: Floats, before: int, after: int, ratio: float, spared: int) -> Ints:
    """Where a change is over `ratio` times each of its neighbours, but for `spared` of them."""
    size, stop = _sizes(changes), len(changes) - after
    limit, lags = ratio * size, [*range(-before, 0), *range(1, after + 1)]
    dwarfed = sum((size[before:stop] > limit[before + n : stop + n]).view(np.uint8) for n in lags)
    return before + np.flatnonzero(dwarfed >= len(lags) - spared)


def is_faint(samples: Numbers) -> bool:
    """Whether samples are whole counts that span no more than a digitiser's own noise."""
    low, high = float(samples.min()), float(samples.max())
    return high - low <= FAINT_COUNTS and low % 1 == high % 1 == 0


class ActivityMeter:
    """Takes one channel's samples in order, and finds the blocks of time in which it is faint."""

    def __init__(self) -> None:
        # The number of the unfinished block, counted from 1970, and its least and greatest sample.
        self._block = -1
        self._range = np.zeros(2)

    def feed(self, segment: Segment) -> list[Span]:
        """Return the blocks that have now ended and were faint."""
        last_time = segment.end - 0.999 / segment.rate_hz
        first = int((segment.start + 1e-3 / segment.rate_hz) // ACTIVITY_BLOCK_S)
        count = max(int(last_time // ACTIVITY_BLOCK_S) - first, 0) + 1
        opens_s = first * ACTIVITY_BLOCK_S - segment.start
        ranges = _ranges(segment.samples, opens_s, ACTIVITY_BLOCK_S, segment.rate_hz, count)
        faint = []
        if first == self._block:
            ranges[0] = min(ranges[0, 0], self._range[0]), max(ranges[0, 1], self._range[1])
        elif self._block >= 0 and is_faint(self._range):
            faint.append(self._block)
        self._block, self._range = first + count - 1, ranges[-1]
        narrow = (ranges[:-1, 1] - ranges[:-1, 0] <= FAINT_COUNTS).nonzero()[0].tolist()
        faint += [first + n for n in narrow if is_faint(ranges[n])]
        return [Span(block * ACTIVITY_BLOCK_S, (block + 1) * ACTIVITY_BLOCK_S) for block in faint]


@compiled
def _ranges(samples: Numbers, opens_s: float, block_s: float, rate_hz: float, count: int) -> Floats:
    """[block, least/greatest sample]. The first block opens so long after the first sample."""
    offsets = np.ceil((opens_s + block_s * np.arange(count)) * rate_hz - 1e-3)
    at = np.clip(offsets, 0, len(samples) - 1).astype(int)
    ends = np.minimum.reduceat(samples, at), np.maximum.reduceat(samples, at)
    return np.stack(ends, axis=1).astype(float)
