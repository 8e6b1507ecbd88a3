"""A quick log-likelihood ratio for many hypotheses, which leaves the source's place out of it."""

from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.compiled import compiled
from monitor.detection.adaptive.radiation import (
    Overlap,
    RadiationModel,
    alike_energy,
    explain,
    free_energy,
)
from monitor.detection.adaptive.trials import Trials, at_delays
from monitor.detection.adaptive.whitening import NoiseModel

# The chance that a station is broken in some way, which bounds what it can say against a source.
BROKEN = 0.01


class Sifting(NamedTuple):
    """The constants of `rough_scores`, in the order in which its kernel reads them."""

    broken: float = BROKEN
    # A peak's log-likelihood ratio for each degree of freedom, if it explains the whole window.
    peak_worth: float = 0.25
    # The best of many delays explains about this much of noise alone. That is taken off what a
    # station explains, down to the share that is kept.
    noise_peak: float = 4
    least_kept: float = 0.1
    # Amplitudes agree e times less when their logs differ by this, in squared errors.
    agreement: float = 8


@compiled
def rough_scores(
    trials: Trials,
    which: Ints,
    sources: Floats,
    delays_s: Floats,
    noise: NoiseModel,
    model: RadiationModel,
    sifting: Sifting,
) -> tuple[Floats, Floats]:
    """The log-likelihood ratio and the amplitude of some hypotheses, as [hypothesis, source].

    `sources` are the spectra of some moment rates. Each station is taken at its own best delay,
    which costs as much as it is unlikely.
    """
    cross, own = trials.weighted_spectra(which)
    # [Rayleigh/Love, hypothesis, station, source, delay]
    products, own = (
        at_delays(cross[..., None, :] * sources, trials.hz, delays_s),
        own @ sources.T**2,
    )
    energy, known = trials.windows(which, delays_s)
    energy, known = energy[:, :, None], known[:, :, None]
    unlikely = (delays_s / trials.delay_error_s[which, :, None, None]) ** 2 / 2
    worth = known * sifting.peak_worth * noise.freedom / energy
    overlap = Overlap(*products, *own[..., None])
    # The peak of either explanation may be the better. From here on, the last axis has the two.
    ways = alike_energy(overlap), free_energy(model, overlap)
    peaks = np.stack([(way * worth - unlikely).argmax(axis=3) for way in ways], axis=3)
    rayleigh, love, energy, unlikely = (
        np.take_along_axis(curve, peaks, 3) for curve in (*products * known, energy, unlikely)
    )
    overlap, error = (
        Overlap(rayleigh, love, *own[..., None]),
        trials.amplitude_error[which, None, None],
    )
    free = free_energy(model, overlap)[..., 1]
    amplitude = _common_amplitude(free, overlap.own[..., 0], energy[..., 1], error, noise, sifting)
    scores = explain(noise, model, overlap, energy, amplitude[..., None], error[..., None]).score
    scores = (scores - unlikely).max(axis=3) * known.any(axis=3)
    return np.logaddexp(scores, np.log(sifting.broken)).sum(axis=1), amplitude[:, 0]


def _common_amplitude(
    free: Floats, own: Floats, energy: Floats, error: Floats, noise: NoiseModel, sifting: Sifting
) -> Floats:
    """The stations' mean amplitude, along axis 1, in which one that is far off hardly counts."""
    explained = np.maximum(free - sifting.noise_peak, sifting.least_kept * free) + 1e-30
    size = np.log(explained / np.maximum(own, 1e-30)) / 2
    variance = noise.variance(energy - explained) + sifting.noise_peak + error**2 * explained
    trust, apart = explained / variance, size[:, None] - size[:, :, None]
    agree = np.exp(-(apart**2) / (sifting.agreement * error[..., None] ** 2))
    weights = trust * (agree * trust[:, None]).sum(axis=2) ** 2
    return np.exp(np.average(size, axis=1, weights=weights + 1e-300, keepdims=True))
