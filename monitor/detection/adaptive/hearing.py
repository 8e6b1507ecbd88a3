"""Turns a record into sub-band signals, and weighs each of their windows by the noise."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.config.science import Detection
from monitor.core.arrays import Floats, Ints, Numbers
from monitor.core.compiled import compiled
from monitor.detection import noise
from monitor.detection.correlator import inverse
from monitor.detection.residual import Record
from monitor.templates.bank import MARGIN_S

# A window is weighted by the noise, or by this share of the minutes just before it if more.
PRELUDE_S = 320
PRELUDE_SHARE = 0.6
# With nothing known of the noise, whatever is there counts as this many times louder.
UNKNOWN_RATIO = 100
# The noise's quantile over its mean, for blocks of a sub-band of Gaussian noise.
_QUANTILE_BIAS = 0.68
# A band wider than this ratio is searched in two halves, each with an amplitude of its own.
_WIDE = 2.5
# So much record is filtered at once, which bounds the memory if it has to be copied.
_SLICE_S = 65536


class FilterBank:
    """Turns a record into complex sub-band signals, with one sample every `step_s`."""

    def __init__(self, band_hz: tuple[float, float], whiten: bool) -> None:
        count = 1 + (band_hz[1] > _WIDE * band_hz[0])
        edges = np.linspace(1.1 * band_hz[0], (1 - 0.05 * count) * band_hz[1], count + 1)
        width_hz = (band_hz[1] - band_hz[0]) / count
        self.step_s = int(np.clip(2 ** np.floor(np.log2(0.33 / width_hz)), 1, 16))
        # The filter reaches this many steps to either side.
        self.reach = int(np.clip(round(1.25 / width_hz / self.step_s), 2, MARGIN_S // self.step_s))
        at = np.arange(2 * self.reach * self.step_s)
        waves = np.exp(-1j * np.pi * np.outer(at, edges[1:] + edges[:-1]))
        taps = np.hanning(len(at))[:, None] * waves
        taps = np.gradient(taps, axis=0) if whiten else taps
        # Velocities are so small that their squares would vanish in single precision.
        self._taps = np.ascontiguousarray(1e9 * np.stack([taps.real, taps.imag], 1).T, np.float32)

    def apply(self, record: Numbers) -> Numbers:
        """[component, band, step]; the first value is centred `reach` steps into the record."""
        return sub_bands(record, self._taps, self.step_s)

    def read(self, source: Record, first: int, stop: int) -> Numbers:
        """The sub-bands of some steps, counted from 1970."""
        step_s, parts = self.step_s, []
        for start in range(first, stop, _SLICE_S // step_s):
            last = min(start + _SLICE_S // step_s, stop) - 1
            record = source.view((start - self.reach) * step_s, (last + self.reach) * step_s)
            parts.append(self.apply(record))
        return np.concatenate(parts, axis=-1) if parts[1:] else parts[0]


class Windows(NamedTuple):
    """One station's windows, one for each step. Kernels read the fields in this order."""

    # [component, band, step]
    signal: Numbers
    # The samples of the signal that make up the first window.
    taken: Ints
    # [component, band, window], and each window's mean weighted power.
    weights: Numbers
    power: Numbers


class _Weighting(NamedTuple):
    """The constants of `weigh_windows`, in the order in which its kernel reads them."""

    by_component: bool
    prelude_share: float = PRELUDE_SHARE
    unknown_ratio: float = UNKNOWN_RATIO


class Hearing:
    def __init__(self, band_hz: tuple[float, float], window_s: int, settings: Detection) -> None:
        self.filters = filters = FilterBank(band_hz, settings.whiten)
        # Sub-bands are oversampled, so every second step of a window holds all of it.
        self.taken = np.arange(1, window_s // filters.step_s, 2)
        # The filter spreads an onset backwards, so the prelude ends before the window begins.
        self._prelude = np.arange(0, PRELUDE_S // filters.step_s - filters.reach // 2, 2)
        self._block = np.arange(noise.BLOCK_S // filters.step_s)
        self._weighting = _Weighting(settings.noise_weights)

    def windows(self, ring: Record, original: Record, first: int, stop: int) -> Windows:
        """Those that start at some steps, counted from 1970. The noise is that of `original`."""
        filters, step_s = self.filters, self.filters.step_s
        each, before = noise.STEP_S // step_s, PRELUDE_S // step_s
        length, history = int(self.taken[-1]) + 1, noise.HISTORY_S // step_s
        start, last = first // each * each - history, (stop - 1) // each * each

        signal = past = filters.read(original, start, stop + length if ring is original else last)
        # Where the first window's prelude begins in the signal.
        opens = first - before - start
        if ring is not original:
            signal, opens = filters.read(ring, first - before, stop + length), 0
        blocks = mean_powers(
            past, self._block, len(self._block), (last - start) // len(self._block)
        )
        quiet = noise.levels_by_step(blocks) / _QUANTILE_BIAS
        taken, prelude = opens + before + self.taken, opens + self._prelude
        weights, power = weigh_windows(
            signal, taken, prelude, stop - first, quiet, each, first % each, self._weighting
        )
        return Windows(signal, taken, weights, power)


@compiled
def sub_bands(record: Numbers, taps: Numbers, step: int) -> Numbers:
    """The products [row, band, step] of a record with taps [band, real/imaginary, second].

    Where the first row is NaN, all count as zero. A product that is centred there is NaN.
    """
    missing, length = np.isnan(record[:1]).sum(axis=0) > 0, taps.shape[-1]
    known = np.where(missing, 0, record).astype(np.float32)
    windows = sliding_window_view(known, length, axis=1)[:, None, ::step].copy()
    signal = np.asarray((windows @ taps.swapaxes(1, 2)).view(np.complex64)[..., 0])
    signal[..., missing[length // 2 :: step][: signal.shape[-1]]] = np.nan
    return signal


@compiled
def mean_powers(signal: Numbers, taken: Ints, hop: int, count: int) -> Numbers:
    """The mean power of the samples `taken`, and of the same moved on by each of some hops."""
    power = signal.real**2 + signal.imag**2
    return np.asarray(sum(power[..., n::hop][..., :count] for n in taken) / len(taken))


@compiled
def weigh_windows(
    signal: Numbers,
    taken: Ints,
    prelude: Ints,
    count: int,
    quiet: Floats,
    each: int,
    passed: int,
    weighting: _Weighting,
) -> tuple[Numbers, Numbers]:
    """The weights and powers of `count` windows. `prelude` are the samples before the first.

    A `quiet` level holds for `each` windows, of which the first level has `passed` some.
    """
    level: Numbers = quiet.astype(np.float32).repeat(each, axis=-1)[..., passed:][..., :count]
    window, before = (mean_powers(signal, samples, 1, count) for samples in (taken, prelude))
    level = np.fmax(level, weighting.prelude_share * before)
    if not weighting.by_component:
        level[:] = level.mean(axis=0)
    weights = inverse(
        np.where(np.isnan(level), window.mean(axis=0) / weighting.unknown_ratio, level)
    )
    return weights, (weights * window).mean(axis=(0, 1))
