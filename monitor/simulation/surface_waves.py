"""Fundamental-mode Love and Rayleigh waves of a point source.

These are the far-field expressions of Aki & Richards (2002, chapter 7), with smooth dispersion
curves and simple eigenfunctions in place of those of a layered model.
"""

from dataclasses import dataclass

import numpy as np

from monitor.core.arrays import Complexes, Floats
from monitor.core.greens import TERMS

_DENSITY_KG_M3 = 3000.0
# Rayleigh waves in a Poisson half-space are sums of two exponentials in wavenumber times depth.
_DECAYS = np.array([0.8475, 0.3933])
_HORIZONTAL = np.array([1.0, -0.5773])
_VERTICAL = np.array([0.8475, -1.4679])
# Love waves reach down about this many times the reciprocal of their wavenumber.
_LOVE_REACH = 2.3
# The far-field form diverges at the source.
_NEAREST_KM = 20.0


@dataclass(frozen=True)
class Dispersion:
    """A phase velocity that falls from the mantle's value to the crust's around a frequency."""

    mantle_km_s: float
    crust_km_s: float
    turn_hz: float
    quality: float

    def phase_km_s(self, frequencies_hz: Floats) -> Floats:
        return self.mantle_km_s - (self.mantle_km_s - self.crust_km_s) * self._share(frequencies_hz)

    def group_km_s(self, frequencies_hz: Floats) -> Floats:
        share, phase = self._share(frequencies_hz), self.phase_km_s(frequencies_hz)
        return phase / (1 + 2 * (self.mantle_km_s - self.crust_km_s) * share * (1 - share) / phase)

    def wavenumber_per_m(self, frequencies_hz: Floats) -> Floats:
        return 2 * np.pi * frequencies_hz / (1e3 * self.phase_km_s(frequencies_hz))

    def propagator(self, frequencies_hz: Floats, distance_m: float) -> Complexes:
        """Spreading, attenuation and delay, over 8 c U; time goes as exp(-iωt)."""
        phase, group = 1e3 * self.phase_km_s(frequencies_hz), 1e3 * self.group_km_s(frequencies_hz)
        turn = self.wavenumber_per_m(frequencies_hz) * distance_m
        loss = np.pi * frequencies_hz * distance_m / (group * self.quality)
        wave = np.sqrt(2 / (np.pi * turn)) * np.exp(1j * (turn + np.pi / 4) - loss)
        return np.asarray(wave / (8 * phase * group))

    def _share(self, frequencies_hz: Floats) -> Floats:
        return frequencies_hz**2 / (frequencies_hz**2 + self.turn_hz**2)


RAYLEIGH = Dispersion(mantle_km_s=4.06, crust_km_s=3.1, turn_hz=0.065, quality=150)
LOVE = Dispersion(mantle_km_s=4.72, crust_km_s=3.4, turn_hz=0.049, quality=150)


def term_spectra(frequencies_hz: Floats, depth_km: float, distance_km: float) -> Complexes:
    """Velocity spectra of the `TERMS` for a step of 1 N m, in NumPy's convention."""
    spectra = np.zeros((len(TERMS), len(frequencies_hz)), dtype=complex)
    # Shorter periods would need a real crust, and longer ones the near field.
    taper = np.interp(frequencies_hz, [0.002, 0.008, 0.06, 0.12], [0, 1, 1, 0])
    band = taper > 0
    path = (frequencies_hz[band], 1e3 * max(depth_km, 0), 1e3 * max(distance_km, _NEAREST_KM))
    for component, waves in zip("ZRT", (*_rayleigh(*path), _love(*path)), strict=True):
        rows = np.array([term.endswith(component) for term in TERMS])
        spectra[np.ix_(rows, band)] = waves
    return np.asarray(spectra.conj() * np.sin(np.pi / 2 * taper) ** 2)


def _rayleigh(
    frequencies_hz: Floats, depth_m: float, distance_m: float
) -> tuple[Complexes, Complexes]:
    """The upward and the radial motion of the EX, DD, DS and SS sources."""
    k = RAYLEIGH.wavenumber_per_m(frequencies_hz)
    decay = np.exp(-np.outer(_DECAYS, k) * depth_m)
    stretch = k * (_HORIZONTAL @ decay)
    squeeze = -k * ((_VERTICAL * _DECAYS) @ decay)
    shear = -k * ((_HORIZONTAL * _DECAYS + _VERTICAL) @ decay)
    products = np.outer(_HORIZONTAL, _HORIZONTAL) + np.outer(_VERTICAL, _VERTICAL)
    energy = _DENSITY_KG_M3 / 2 * (products / np.add.outer(_DECAYS, _DECAYS)).sum() / k
    excitation = np.array([stretch + squeeze, 2 * squeeze - stretch, -1j * shear, stretch])
    wave = excitation * RAYLEIGH.propagator(frequencies_hz, distance_m) / energy
    return -_VERTICAL.sum() * wave, -1j * _HORIZONTAL.sum() * wave


def _love(frequencies_hz: Floats, depth_m: float, distance_m: float) -> Complexes:
    """The transverse motion of the DS and SS sources, for an eigenfunction sech(z / reach)."""
    k = LOVE.wavenumber_per_m(frequencies_hz)
    reach_m = _LOVE_REACH / k
    shape = 1 / np.cosh(depth_m / reach_m)
    slope = -shape * np.tanh(depth_m / reach_m) / reach_m
    energy = _DENSITY_KG_M3 / 2 * reach_m
    wave = LOVE.propagator(frequencies_hz, distance_m) / energy
    return np.asarray(np.array([-slope, -1j * k * shape]) * wave)
