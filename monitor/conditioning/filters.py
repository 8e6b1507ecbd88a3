"""The causal band-pass, and the short filter that undoes an instrument ahead of it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import signal

from monitor.core.arrays import Floats
from monitor.core.metadata import Response

CORNERS = 4
# The equaliser looks this far ahead; its output is dated back by as much.
LOOKAHEAD_S = 4
_TAP_COUNTS = (11, 24, 64, 160)
_GOOD_FIT = 0.005


@lru_cache(maxsize=32)
def bandpass(band_hz: tuple[float, float]) -> Floats:
    """The Butterworth filter, as second-order sections for samples at 1 Hz."""
    return np.asarray(signal.butter(CORNERS, band_hz, "bandpass", fs=1.0, output="sos"))


@lru_cache(maxsize=32)
def integrating_bandpass(band_hz: tuple[float, float]) -> Floats:
    """The band-pass less three of its zeros at 0 Hz.

    One is spent on the first difference of the counts. The other two cancel a seismometer's own,
    so that undoing the instrument takes a short, stable filter and no integration.
    """
    zeros, poles, gain = signal.butter(CORNERS, band_hz, "bandpass", fs=1.0, output="zpk")
    kept = np.concatenate([np.sort(zeros.real)[:-3], np.zeros(3)])
    return np.asarray(signal.zpk2sos(kept, poles, gain))  # type: ignore[arg-type]


def group_delay_s(band_hz: tuple[float, float]) -> float:
    """How long the band-pass holds back the middle of its band."""
    return float(1 / np.sin(np.pi / (2 * CORNERS)) / (np.pi * (band_hz[1] - band_hz[0])))


def settling_s(band_hz: tuple[float, float]) -> int:
    """How long after a gap the output is not to be trusted."""
    return round(4 / (band_hz[1] - band_hz[0]))


@dataclass(frozen=True, eq=False)
class Equaliser:
    """Turns gridded differences of counts into the input of `integrating_bandpass`."""

    gain: float
    taps: Floats
    # The RMS error of the whole chain over the band, as a fraction.
    misfit: float

    def same_shape(self, other: "Equaliser") -> bool:
        return self.taps.shape == other.taps.shape and np.allclose(self.taps, other.taps, atol=1e-3)


@lru_cache(maxsize=4096)
def equaliser(response: Response, rate_hz: float, band_hz: tuple[float, float]) -> Equaliser:
    """Fit gain and phase by least squares, so that the chain is the band-pass of true velocity."""
    hz = np.geomspace(band_hz[0] / 8, 0.45, 400)
    step = np.exp(-2j * np.pi * hz)
    _, wanted = signal.sosfreqz(bandpass(band_hz), hz, fs=1.0)
    gain = 1 / abs(response.at(np.sqrt(band_hz[0] * band_hz[1])))
    gridding = rate_hz * (1 - np.exp(-2j * np.pi * hz / rate_hz)) * np.sinc(hz) ** 4
    passed = gain * response.at(hz) * gridding * wanted / (1 - step) ** 3
    target = wanted * step**LOOKAHEAD_S
    for count in _TAP_COUNTS:
        design = passed[:, None] * step[:, None] ** np.arange(count)
        # The damping keeps the taps small where the response says nothing, near 0.5 Hz.
        rows = np.vstack([design.real, design.imag, 1e-3 * np.eye(count)])
        taps = np.linalg.lstsq(rows, np.r_[target.real, target.imag, np.zeros(count)])[0]
        misfit = float(np.linalg.norm(design @ taps - target) / np.linalg.norm(target))
        if misfit < _GOOD_FIT:
            break
    return Equaliser(float(gain), taps, misfit)
