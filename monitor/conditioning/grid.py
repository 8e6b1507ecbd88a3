"""Moves samples of any rate and timing onto whole seconds."""

from functools import lru_cache
from typing import TypeVar

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.compiled import compiled

# Sample times are rounded to about this many steps a second. Start times jitter by microseconds,
# and that must not make results depend on where the records begin.
_TICKS_PER_S = 32

_Index = TypeVar("_Index", float, Floats)


def _spline(fraction: Floats) -> Floats:
    """Cubic B-spline weights of the seconds -1, 0, 1 and 2 for samples this far past second 0."""
    rest = 1 - fraction
    inner = [4 - 6 * u**2 + 3 * u**3 for u in (fraction, rest)]
    return np.array([rest**3, *inner, fraction**3]) / 6


@lru_cache(maxsize=256)
def _weights(per_s: int, phase: int, ticks_per_sample: int) -> Floats:
    return _spline((np.arange(per_s) + phase / ticks_per_sample) / per_s)


@lru_cache(maxsize=_TICKS_PER_S)
def _taps(phase: int, ticks_per_sample: int) -> Floats:
    """The weights for one sample a second, after a zero."""
    return np.append(0, _weights(1, phase, ticks_per_sample))


class Gridder:
    """Spreads each value over the four nearest seconds with a cubic B-spline.

    That interpolates and decimates in one step. Its response, sinc⁴, is zero where aliases of
    the long periods come from, and the equaliser makes up its slight droop in the band.
    """

    def __init__(self) -> None:
        self.second: int | None = None
        self._partial: Floats = np.zeros(0)

    def feed(self, start: float, rate_hz: float, values: Floats) -> Floats:
        """Return the seconds that are now complete; `self.second` is the one after them."""
        first, spread, last = _spread(start, rate_hz, values)
        if self.second is None:
            self.second = first + 1
        if first > self.second:
            spread = np.concatenate([np.zeros(first - self.second), spread])
        else:
            spread = spread[self.second - first :]
        shared = min(len(self._partial), len(spread))
        spread[:shared] += self._partial[:shared]
        complete = max(last - 1 - self.second, 0)
        self._partial = spread[complete:].copy()
        self.second += complete
        return spread[:complete]

    def finish(self, padding: int) -> Floats:
        rest = np.concatenate([self._partial, np.zeros(padding)])
        self.second = (self.second or 0) + len(rest)
        return rest


def _spread(start: float, rate_hz: float, values: Floats) -> tuple[int, Floats, int]:
    """A second, the sums from it on, and the second of the last sample.

    The sums begin with a zero. That is where the last call's sums were cut off, so `Gridder`
    seldom has to copy them.
    """
    per_s, count = max(round(rate_hz), 1), len(values)
    fine = max(_TICKS_PER_S // per_s, 1)
    ticks_per_s = per_s * fine
    base = int(start // 1)

    def ticks(index: _Index) -> _Index:
        # The odd offset keeps round start times off the boundary between two ticks.
        return ((start - base + index / rate_hz) * ticks_per_s + 0.5371) // 1

    head, tail = int(ticks(0.0)), int(ticks(count - 1.0))
    last = base + tail // ticks_per_s
    if tail - head != (count - 1) * fine:
        second, tick = np.divmod(ticks(np.arange(count, dtype=float)).astype(int), ticks_per_s)
        shares = _spline(tick / ticks_per_s) * values
        spread = np.bincount((second + np.arange(1, 5)[:, None]).ravel(), shares.ravel())
        return base - 2, spread.astype(float), last
    second_0, tick_0 = divmod(head, ticks_per_s)
    skipped, phase = divmod(tick_0, fine)
    if per_s == 1:
        return base + second_0 - 2, convolve(values, _taps(phase, fine)), last
    padded = np.zeros(-(-(skipped + count) // per_s) * per_s)
    padded[skipped : skipped + count] = values
    shares = _weights(per_s, phase, fine) @ padded.reshape(-1, per_s).T
    sums = np.zeros(shares.shape[1] + 4)
    for shift, share in enumerate(shares, 1):
        sums[shift : shift + len(share)] += share
    return base + second_0 - 2, sums, last


@compiled
def convolve(values: Floats, taps: Floats) -> Floats:
    return np.convolve(values, taps)
