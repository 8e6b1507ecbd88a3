"""The waves that an earthquake of any mechanism sends to each distance, by a general Earth."""

from functools import lru_cache

import numpy as np

from monitor.conditioning import filters
from monitor.config.science import Detection
from monitor.core.arrays import Complexes, Floats, Numbers, frequencies_hz
from monitor.core.greens import GROUP_KM_S, edge_taper, term_weights, triangle_spectrum
from monitor.core.greens_file import read_greens
from monitor.core.quake import moment_nm
from monitor.detection.adaptive.whitening import Whitener
from monitor.templates.selection import REGIONAL_KM

DISTANCES_KM = np.geomspace(30, REGIONAL_KM, 44)
REFERENCE_MW = 5.0
# The length of the transform, in seconds.
SIZE = 1024 + 512
# The waveforms that hold nearly all that Rayleigh and Love waves can be at one distance.
RANKS = (3, 2)
_DEPTHS_KM = (12, 25, 50)
# The three ways in which a fault can face a station. Each sends both kinds of wave but the first.
_TENSORS = ((2, -1, -1, 0, 0, 0), (0, 0, 0, 1, 1, 0), (0, 1, -1, 0, 0, 1))

_group_delay_s = lru_cache(filters.group_delay_s)


def lead_s(km: Floats, band_hz: tuple[float, float], window_s: int) -> Floats:
    """How long after the origin the window opens."""
    return km / GROUP_KM_S + (_group_delay_s(band_hz) - window_s / 2)


@lru_cache(maxsize=16)
def rival_waves(
    band_hz: tuple[float, float], window_s: int, duration_s: float
) -> tuple[Numbers, Numbers]:
    """Rayleigh (Z, R) and Love (T) waves that hold what brief sources and ones this long send."""
    hz, brief = _brief_waves(band_hz, window_s)
    waves = np.concatenate([brief, brief * triangle_spectrum(hz, duration_s)], axis=1)
    waves *= (len(_TENSORS) / 2 / brief.shape[1]) ** 0.5
    rayleigh, _ = strongest_mixtures(waves[:, :, :2], RANKS[0] + 1)
    love, _ = strongest_mixtures(waves[:, :, 2:], RANKS[1] + 1)
    return rayleigh.astype(np.complex64), love.astype(np.complex64)


def strongest_mixtures(waves: Complexes, rank: int) -> tuple[Complexes, Floats]:
    """The strongest orthogonal mixtures of waves [distance, source, ...], and their energies."""
    flat = waves.reshape(*waves.shape[:2], -1)
    energies, mixes = np.linalg.eigh(flat @ flat.conj().swapaxes(1, 2))
    mixtures = mixes[..., -rank:].conj().swapaxes(1, 2) @ flat
    return mixtures.reshape(len(waves), rank, *waves.shape[2:]), np.maximum(
        energies[:, -rank:], 1e-60
    )


@lru_cache(maxsize=2)
def _brief_waves(band_hz: tuple[float, float], window_s: int) -> tuple[Floats, Complexes]:
    """Frequencies, and spectra [distance, source, Z/R/T, frequency] from the window's start."""
    greens, whitener = read_greens(), Whitener(band_hz, window_s, SIZE, Detection())
    moment, lead_in = moment_nm(REFERENCE_MW) / 2, 256
    passed = filters.bandpass_response(band_hz, frequencies_hz(1024))
    weights = moment * np.concatenate([term_weights(tensor, 0, 180) for tensor in _TENSORS])
    spectra = []
    for km in DISTANCES_KM:
        delay_s = lead_in - float(lead_s(km, band_hz, window_s))
        waves = np.array([greens.mix(weights, depth, km, 1024, delay_s) for depth in _DEPTHS_KM])
        waves = waves.reshape(-1, 3, 1024)
        waves = np.fft.irfft(np.fft.rfft(waves * edge_taper(1024, 32, 32)) * passed)
        windows = waves[..., lead_in:][..., :window_s] * edge_taper(window_s, 16, 16)
        spectra.append(whitener.transform(windows))
    return whitener.hz, np.array(spectra)
