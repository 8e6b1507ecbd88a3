"""Fills short gaps with what the samples on both sides of them predict."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from monitor.core.arrays import Floats, Numbers
from monitor.core.waveform import Segment

# A gap is predicted in steps of one sample or, at high rates, of up to a second. These numbers
# count such steps.
_STEPS_IN_A_GAP = 8
_STEPS_BEFORE, _STEPS_AFTER = 96, 24
_ORDER = 16


class GapBridger:
    """Takes one channel's samples in order. Yields them on, with None at each gap left open.

    The first samples after a short gap are held back until there are enough to predict from.
    """

    def __init__(self, bridge_s: float, counts: Counter[str]) -> None:
        self._bridge_s = bridge_s
        self._counts = counts
        # The newest samples that were passed on, and those that wait after a gap.
        self._before: Segment | None = None
        self._after: list[Segment] = []

    def feed(self, segment: Segment) -> Iterator[Segment | None]:
        if self._after and not follows(self._after[-1], segment):
            yield from self._bridge()
        before = self._before
        if not self._after and (before is None or follows(before, segment)):
            yield self._remember(segment)
            return
        assert before
        missing = _missing(before, self._after[0] if self._after else segment)
        if not same_rate(before, segment) or missing > self._bridge_s * before.rate_hz + 0.5:
            self._counts["gaps"] += segment.start - before.end >= 0.5 / segment.rate_hz
            yield from self.finish()
            yield self._remember(segment)
            return
        self._after.append(segment)
        step = missing / _step_count(missing, before.rate_hz)
        if sum(len(part.samples) for part in self._after) >= _STEPS_AFTER * step:
            yield from self._bridge()

    def finish(self) -> Iterator[Segment | None]:
        """End the present run of samples."""
        if self._after:
            yield from self._bridge()
        self._before = None
        yield None

    def _bridge(self) -> Iterator[Segment]:
        before, after, self._after = self._before, self._after, []
        assert before
        later = np.concatenate([part.samples for part in after])
        values = predict_gap(before.samples, later, _missing(before, after[0]), before.rate_hz)
        self._counts["bridged"] += 1
        for part in (Segment(before.channel, before.end, before.rate_hz, values), *after):
            yield self._remember(part)

    def _remember(self, segment: Segment) -> Segment:
        keep = math.ceil(_STEPS_BEFORE * max(segment.rate_hz, 1)) + 1
        earlier = self._before.samples if self._before else segment.samples[:0]
        samples = np.concatenate([earlier, segment.samples[-keep:]])[-keep:]
        start = segment.end - len(samples) / segment.rate_hz
        self._before = Segment(segment.channel, start, segment.rate_hz, samples)
        return segment


def same_rate(one: Segment, other: Segment) -> bool:
    return abs(one.rate_hz / other.rate_hz - 1) < 0.005


def follows(before: Segment, after: Segment) -> bool:
    """Whether one segment continues another, with no sample missing and no change of rate."""
    return after.start - before.end < 0.5 / after.rate_hz and same_rate(before, after)


def _missing(before: Segment, after: Segment) -> int:
    return max(round((after.start - before.end) * before.rate_hz), 1)


def _step_count(missing: int, rate_hz: float) -> int:
    return min(missing, max(_STEPS_IN_A_GAP, math.ceil(missing / rate_hz)))


def predict_gap(before: Numbers, after: Numbers, missing: int, rate_hz: float) -> Floats:
    """The missing samples that best fit an autoregressive model of their neighbours.

    A straight line would cut through the microseisms, and the piece that it cut off would ring
    at long periods, where the noise is many times weaker.
    """
    count = _step_count(missing, rate_hz)
    step = missing / count
    level = float(before[-1])
    left = _means(before[::-1], level, step, _STEPS_BEFORE)[::-1]
    right = _means(after, level, step, _STEPS_AFTER)
    ends = [0.0, float(after[0]) - level]
    order = min(_ORDER, (len(left) + len(right)) // 5)
    if order < 2 or not np.isfinite(left.sum() + right.sum()):
        return level + np.linspace(ends[0], ends[1], missing + 2)[1:-1]
    means = _most_likely(left, right, count, order)
    if count == missing:
        return level + means
    centres = np.r_[-0.5, (np.arange(count) + 0.5) * step, missing + 0.5]
    curve = np.interp(np.arange(missing) + 0.5, centres, np.r_[ends[0], means, ends[1]])
    # Long periods feel only the sum over the gap, which the straight pieces have changed a little.
    arch = np.hanning(missing + 2)[1:-1]
    return np.asarray(level + curve + arch * (means.mean() - curve.mean()) / arch.mean())


def _means(samples: Numbers, level: float, step: float, most: int) -> Floats:
    """The means, less the level, of the first few steps. A step need not be whole samples."""
    count = min(int(len(samples) / step), most)
    sums = np.zeros(min(math.ceil(count * step), len(samples)) + 1)
    np.cumsum(samples[: len(sums) - 1].astype(float) - level, out=sums[1:])
    at_edges = np.interp(np.arange(count + 1) * step, np.arange(len(sums)), sums)
    return np.asarray(np.diff(at_edges) / step)


def _most_likely(left: Floats, right: Floats, count: int, order: int) -> Floats:
    """Fit a prediction filter to both sides, then choose the values that it predicts best."""
    mean = np.concatenate([left, right]).mean()
    left, right = left - mean, right - mean
    lags = np.arange(order + 1)
    rows = np.concatenate(
        [side[np.arange(len(side) - order)[:, None] + lags] for side in (left, right)]
    )
    products = rows.T @ rows
    # A stationary series is predicted as well backwards as forwards.
    products = products + products[::-1, ::-1]
    products.flat[:: order + 2] += 1e-9 * products[0, 0] + 1e-300
    error_filter = np.concatenate([[1], -np.linalg.solve(products[1:, 1:], products[1:, 0])])
    known = np.concatenate([left[-order:], np.zeros(count), right[:order]])
    starts = np.arange(len(known) - order)[:, None]
    forward = np.zeros((len(starts), len(known)))
    forward[starts, starts + lags] = error_filter
    errors = np.concatenate([forward, forward[::-1, ::-1]])
    unknown = errors[:, min(len(left), order) :][:, :count]
    return np.asarray(mean + np.linalg.lstsq(unknown, -errors @ known, rcond=1e-6)[0])
