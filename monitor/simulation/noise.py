"""Ground noise of a quiet coastal vault, between Peterson's (1993) low and high models."""

import numpy as np

from monitor.core.arrays import Complexes, Floats

# Acceleration power in dB of (m/s²)²/Hz. The peaks are the two microseisms.
_FREQUENCIES_HZ = (0.001, 0.004, 0.01, 0.03, 0.05, 0.07, 0.1, 0.2, 0.4, 1.0, 3.0, 10.0)
_VERTICAL_DB = (-168, -181, -184, -183, -175, -155, -156, -128, -134, -148, -148, -143)
# Tilt makes horizontals noisier at long periods.
_HORIZONTAL_DB = (-155, -171, -178, -181, -173, -154, -155, -128, -134, -148, -148, -143)


def noise_spectrum(
    count: int, rate_hz: float, random: np.random.Generator, *, horizontal: bool = False
) -> Complexes:
    """The `rfft` of `count` samples of Gaussian ground velocity in m/s."""
    hz = np.maximum(np.fft.rfftfreq(count, 1 / rate_hz), _FREQUENCIES_HZ[0])
    levels_db = _HORIZONTAL_DB if horizontal else _VERTICAL_DB
    power_db = np.interp(np.log(hz), np.log(_FREQUENCIES_HZ), levels_db)
    amplitude = 10 ** (power_db / 20) / (2 * np.pi * hz) * np.sqrt(count * rate_hz) / 2
    return np.asarray(amplitude * random.standard_normal(2 * len(hz)).view(complex))


def recorded_noise(samples: Floats, first: int, count: int) -> Floats:
    """A stretch of a record that is mirrored at both ends, so that it has no steps."""
    last = samples.shape[1] - 1
    return samples[:, last - np.abs((first + np.arange(count)) % (2 * last) - last)]
