"""The waves of a fitted event, as they are taken out of the records."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Complexes, Floats, frequencies_hz
from monitor.core.compiled import compiled
from monitor.core.greens import triangle_spectrum
from monitor.detection.adaptive.fit import Fit
from monitor.detection.adaptive.radiation import split_waves
from monitor.detection.residual import Wave, faded
from monitor.templates.bank import MARGIN_S, Bank


class _Bending(NamedTuple):
    """The kernel reads the fields in this order."""

    # At each frequency of the transform: the source's spectrum, and a line from -1 to 1 across
    # the band.
    hz: Floats
    source: Floats
    slope: Floats
    # Keep the terms from taking up noise: shares of each one's energy, and of that of all.
    own_damping: float = 0.05
    shared_damping: float = 1e-3


def fitted_waves(fit: Fit, bank: Bank) -> dict[int, Wave]:
    """By station, the best template's record, bent to the event's.

    Its Love and Rayleigh waves each get an amplitude and a phase that may change across the band.
    That leaves less behind than the fit itself would, and what is left hides later events.
    """
    curves, trials, best = fit.curves, fit.curves.trials, fit.best
    part, stations, size = fit.taking_part[best].nonzero()[0], fit.stations, trials.energy.shape[1]
    records = faded(bank.templates[fit.template].records[stations])
    opens = (curves.offsets[best] + fit.delay_s[best])[part] - MARGIN_S
    guess = np.array([fit.peak.rayleigh[best, part], fit.peak.love[best, part]])
    spectra = _bent(
        np.fft.rfft(records, size),
        bank.love_axes[fit.template, stations],
        opens,
        -guess if fit.is_reversed else guess,
        trials.weights[part],
        trials.record[part],
        round(trials.hz[0] * size),
        _bending(size, bank.band_hz, fit.duration_s),
    )
    waves = {}
    for i, k, opens_s, wave in zip(
        part, stations.tolist(), opens, np.fft.irfft(spectra), strict=True
    ):
        first = max(int(opens_s), 0)
        waves[k] = Wave(
            curves.stretches[i].start + first, wave[:, first : first + records.shape[2]]
        )
    return waves


@lru_cache(maxsize=16)
def _bending(size: int, band_hz: tuple[float, float], duration_s: float) -> _Bending:
    hz = frequencies_hz(size)
    return _Bending(hz, triangle_spectrum(hz, duration_s), np.interp(hz, band_hz, (-1, 1)))


@compiled
def _bent(
    spectra: Complexes,
    love_axes: Floats,
    opens: Floats,
    guess: Floats,
    weights: Floats,
    record: Complexes,
    first_bin: int,
    bending: _Bending,
) -> Complexes:
    """A template's spectra [station, component, frequency], moved to `opens` and fitted.

    The `record` is the weighted acceleration from `first_bin` on. The damping draws the amplitudes
    towards the `guess`, which is [Rayleigh/Love, station].
    """
    hz, slope, band = bending.hz, bending.slope, slice(first_bin, first_bin + record.shape[2])
    bends = np.array([1 + 0 * hz, 1j + 0 * hz, slope, 1j * slope])
    moved = spectra * bending.source * np.exp(-2j * np.pi * hz * opens[:, None, None])
    bent = []
    for k, waves in enumerate(split_waves(moved, love_axes).swapaxes(0, 1)):
        terms = (waves[:, None] * bends[:, None]).reshape(8, 3, -1)
        weighted = terms[..., band] * (1 - np.exp(-2j * np.pi * hz[band])) * weights[k]
        design, shares = weighted.reshape(8, -1).view(float), np.zeros(8)
        shares[::4] = guess[:, k]
        normal = design @ design.T
        damping = bending.own_damping * np.diag(normal) + bending.shared_damping * np.trace(normal)
        rest = design @ (record[k].ravel().view(float) - shares @ design)
        bent.append(
            np.tensordot(shares + np.linalg.solve(normal + np.diag(damping), rest), terms, 1)
        )
    return np.array(bent)
