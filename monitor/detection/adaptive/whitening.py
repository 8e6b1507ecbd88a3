"""Weighs a stretch of record at each frequency, by its noise and by how well a template holds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.config.science import Detection
from monitor.core.arrays import Bools, Complexes, Floats, Numbers
from monitor.core.compiled import compiled
from monitor.core.greens import edge_taper
from monitor.detection import noise
from monitor.detection.adaptive.hearing import PRELUDE_S, PRELUDE_SHARE, UNKNOWN_RATIO
from monitor.detection.residual import Record

# The share of an event's power at 0.03 Hz that the best template is expected to miss. It grows
# with frequency, as short waves feel smaller differences in path and source.
_MISFIT = 0.12
_MISFIT_HZ = 0.03
# The share of a subtracted event's power that is expected to remain.
_REMAINS = 0.04
# A window with more than this share of its end still to come is not judged.
_MISSING_SHARE = 0.2
# What is left of a loud event or a teleseism has this share of the noise's degrees of freedom.
_LOUD_FREEDOM = 0.25
# Even the right template errs, so a fit that is all but perfect counts little more than a good one.
_NEVER_EXPLAINED = 0.07
_STEP_S = 4


class NoiseModel(NamedTuple):
    """What the energy of a window says. Kernels read the fields in this order."""

    freedom: float
    loud_freedom: float = _LOUD_FREEDOM
    never_explained: float = _NEVER_EXPLAINED

    def score(self, energy: Numbers, explained: Numbers) -> Floats:
        """The log-likelihood ratio for a source that explains so much of a window's energy.

        Near the noise this is half the explained energy, as for Gaussian noise. Far above it only
        the explained share counts, since teleseisms and transients can be of any size.
        """
        rest = energy - (1 - self.never_explained) * np.minimum(explained, energy)
        return np.asarray(self._surprise(energy) - self._surprise(rest))

    def variance(self, rest: Numbers) -> Floats:
        """The variance that a residual of this energy acts with on a fitted amplitude."""
        level = np.maximum(rest / self.freedom, 1)
        return np.asarray(level / (self.loud_freedom + (1 - self.loud_freedom) / level))

    def _surprise(self, energy: Numbers) -> Numbers:
        level = energy / self.freedom
        over = np.maximum(level, 1)
        loud = self.loud_freedom * np.log(over) + (1 - self.loud_freedom) * (1 - 1 / over)
        return np.asarray(self.freedom / 2 * (loud + level - over))


class _Weighting(NamedTuple):
    """The constants of `_expected_power`, in the order in which its kernel reads them."""

    # The noise's quantile over its mean.
    quiet_bias: float
    unknown_ratio: float
    prelude_share: float
    remains: float
    # The share of a component's misfit that goes by its own signal, and not by that of all three.
    own_share: float
    by_component: bool


@dataclass(frozen=True, eq=False)
class Stretch:
    """One station's record in units of its noise: that has an energy of 1 a degree of freedom."""

    start: int
    # [component, frequency]: the weighted spectrum, and the weights.
    spectrum: Complexes
    weights: Floats
    # The energy of the window that starts at each second, and whether enough of it is there.
    energy: Floats
    whole: Bools
    # The degrees of freedom of one window.
    freedom: float

    @property
    def noise(self) -> NoiseModel:
        return NoiseModel(self.freedom)


class Whitener:
    """Transforms stretches of `size` seconds, and keeps the frequencies `hz` of the band."""

    def __init__(
        self, band_hz: tuple[float, float], window_s: int, size: int, settings: Detection
    ) -> None:
        self.size, self._window_s = size, window_s
        self._weighting = _Weighting(
            quiet_bias=-np.log1p(-noise.QUANTILE),
            unknown_ratio=UNKNOWN_RATIO,
            prelude_share=PRELUDE_SHARE,
            remains=_REMAINS / _MISFIT,
            own_share=0.3,
            by_component=settings.noise_weights,
        )
        self._bins = slice(round(band_hz[0] * size), round(band_hz[1] * size) + 1)
        self.hz: Floats = np.arange(size)[self._bins] / size
        self._edges = edge_taper(size, 32, 32)
        self._frame_s = int(np.clip(2 ** round(np.log2(5 / (band_hz[1] - band_hz[0]))), 32, 128))
        knots = np.arange(int(band_hz[0] * self._frame_s), band_hz[1] * self._frame_s + 1)
        knots = np.maximum(knots / self._frame_s, band_hz[0])
        self._knots_hz, taper = knots, np.hanning(self._frame_s)
        self._taper = taper / np.linalg.norm(taper)
        identity = np.eye(len(knots))
        self._between = np.array([np.interp(self.hz, knots, row) for row in identity])
        near = 2 * identity + np.eye(len(knots), k=1) + np.eye(len(knots), k=-1)
        self._smooth = near / near.sum(axis=0)
        self._misfit = _MISFIT * np.clip(knots / _MISFIT_HZ, 0.7, 2) ** 2
        self._envelope_size = max(size // _STEP_S, len(self.hz))

    def transform(self, velocity: Numbers) -> Complexes:
        """The band's spectrum of acceleration, whose power varies least across it."""
        spectrum = np.fft.rfft(velocity, self.size)[..., self._bins]
        return np.asarray(spectrum * (1 - np.exp(-2j * np.pi * self.hz)))

    def stretch(
        self, ring: Record, original: Record, first: float, last: float, *, level: bool = False
    ) -> Stretch | None:
        """The stretch for windows that start from `first` to `last`; None if it holds no window.

        `ring` is `original` less the events that have been subtracted. With `level`, both
        horizontals get the same weights, so that they can be rotated.
        """
        window_s = self._window_s
        start = round((first + last + window_s - self.size) / 2)
        velocity = ring.view(start - 1, start + self.size)
        record, whole = _tapered(velocity, self._edges, round(window_s * (1 - _MISSING_SHARE)))
        if not whole[max(round(first) - start, 0) : round(last) - start + 1].any():
            return None
        power = self._power(ring, original, first, last)
        if not power.min() > 0:
            return None
        if level:
            power[1:] = (power[1] + power[2]) / 2
        spectrum, weights = _weighted_spectrum(record, self._bins.start, power, self._between)
        energy = _window_energy(spectrum, self._envelope_size, self.size, window_s)
        freedom = 6 * len(self.hz) * window_s / self.size
        return Stretch(start, spectrum, weights, energy, whole, freedom)

    def _power(self, ring: Record, original: Record, first: float, last: float) -> Floats:
        hop = self._frame_s // 2
        opens, closes = int(first // hop), int((last + self._window_s) // hop)
        before, history = PRELUDE_S // hop, noise.HISTORY_S // hop
        record = original.view((opens - history) * hop - 1, (closes + 1) * hop)
        past = _powers(record, self._taper, self._knots_hz)
        quiet = noise.background(past[..., : history - 1])
        span = min(max(self._window_s // hop, 1), closes - opens)
        own, taken_out = past[..., history - before :], past[..., :0]
        if ring is not original:
            rest = ring.read((opens - before) * hop - 1, (closes + 1) * hop)
            own = _powers(rest, self._taper, self._knots_hz)
            waves = (record[:, -rest.shape[1] :] - rest)[:, before // 2 * hop :]
            taken_out = _powers(waves, self._taper, self._knots_hz)
        return _expected_power(
            quiet, own, taken_out, before, span, self._smooth, self._misfit, self._weighting
        )


@compiled
def _tapered(velocity: Floats, edges: Floats, needed: int) -> tuple[Floats, Bools]:
    """Acceleration with zeros in its gaps, and the seconds from which `needed` have no gap."""
    record = np.diff(velocity) * edges
    missing = np.isnan(record[0])
    holes = np.r_[0, missing, np.ones(needed - 1)].cumsum()
    return np.where(missing, 0, record), holes[needed:] == holes[:-needed]


@compiled
def _weighted_spectrum(
    record: Floats, first_bin: int, power: Floats, between: Floats
) -> tuple[Complexes, Floats]:
    """A band of the spectrum over the root of a power, which `between` spreads from its knots."""
    weights = (np.exp(np.log(power) @ between) * (record.shape[1] / 2)) ** -0.5
    return np.fft.rfft(record)[:, first_bin:][:, : weights.shape[1]] * weights, weights


@compiled
def _window_energy(spectrum: Complexes, count: int, size: int, window_s: int) -> Floats:
    """Of the window from each of `size` seconds, by an envelope of `count` samples."""
    envelope = np.fft.ifft(spectrum, count)
    so_far = np.r_[0, ((np.abs(envelope) ** 2).sum(axis=0) * count).cumsum()]
    positions = np.arange(size + window_s) * (count / size) + 0.5
    total = np.interp(positions, np.arange(count + 1), so_far)
    return np.asarray(np.maximum(total[window_s:] - total[:-window_s], 1e-9))


@compiled
def _powers(velocity: Floats, taper: Floats, hz: Floats) -> Floats:
    """[component, frequency, frame] of the acceleration, in frames that overlap by half."""
    waves = np.exp(-2j * np.pi * np.outer(np.arange(len(taper)), hz)) * taper[:, None]
    frames = sliding_window_view(np.diff(velocity), len(taper), axis=1)[:, :: len(taper) // 2]
    return np.asarray(np.abs(frames @ waves).swapaxes(1, 2) ** 2)


@compiled
def _expected_power(
    quiet: Floats,
    own: Floats,
    taken_out: Floats,
    before: int,
    span: int,
    smooth: Floats,
    misfit: Floats,
    weighting: _Weighting,
) -> Floats:
    """[component, knot]: the noise, and the part of the signal that no template will fit.

    `own` and `taken_out` are the powers of the record and of the events subtracted from it. The
    windows begin after `before` frames of `own`, and each is `span` frames long.
    """
    signal, removed = _loudest(own[..., before:], span), _loudest(taken_out, span)
    guess = signal.mean(axis=0) / weighting.unknown_ratio
    quiet = np.where(np.isnan(quiet), guess, quiet / weighting.quiet_bias) + 1e-80
    prelude = weighting.prelude_share * np.fmax(own[..., : before - 1], 0).mean(axis=-1)
    prelude, signal, removed = (np.array([prelude, signal, removed]) / quiet) @ smooth * quiet
    background = np.maximum(quiet, prelude)
    if not weighting.by_component:
        background[:] = background.mean(axis=0)
    excess = np.maximum(signal - background, 0) + removed * weighting.remains
    excess = weighting.own_share * excess + (1 - weighting.own_share) * excess.mean(axis=0)
    return np.asarray(background + misfit * excess)


def _loudest(frames: Floats, span: int) -> Floats:
    """The greatest mean of `span` frames in a row, in which a missing frame is silent."""
    frames, count = np.fmax(frames, 0), max(frames.shape[-1] - span + 1, 0)
    sums = np.asarray(sum(frames[..., n : n + count] for n in range(span)))
    return np.asarray(sums.max(axis=-1, initial=0) / span)
