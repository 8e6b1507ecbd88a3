"""Zero-phase Butterworth gains, applied to spectra."""

import numpy as np

from monitor.plugin import Floats, Numbers


def band_gain(frequencies_hz: Numbers, band_hz: tuple[float, float]) -> Floats:
    """A two-pole band-pass run both ways. More poles would ring past the signal criteria."""
    low, high = band_hz
    f = np.maximum(frequencies_hz, 1e-12)
    return np.asarray(1 / (1 + ((f**2 - low * high) / (f * (high - low))) ** 4))


def high_pass_gain(frequencies_hz: Numbers, corner_hz: float) -> Floats:
    ratio = (frequencies_hz / corner_hz) ** 8
    return np.asarray(ratio / (1 + ratio))
