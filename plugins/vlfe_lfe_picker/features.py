"""What the network sees and what it is taught to answer."""

import numpy as np

from monitor.plugin import Floats, Numbers

WINDOW_S = 15.0
PHASES = ("P", "S")
_EPSILON = 1e-6


def sign_and_log(windows: Numbers) -> Numbers:
    """[window, 3, sample] as [window, 6, sample]: three signs, then three log amplitudes.

    Each window is first divided by its largest amplitude on any component.
    """
    size = np.abs(windows)
    peak = size.max(axis=(1, 2), keepdims=True)
    logs = np.log(size / np.where(peak > 0, peak, 1) + _EPSILON)
    return np.concatenate([np.sign(windows), logs], axis=1).astype(np.float32)


def gaussian_targets(arrivals_s: Floats, count: int, rate_hz: float, width_s: float) -> Numbers:
    """[window, phase, sample]: a Gaussian of height 1 at each arrival, and 0 for a NaN."""
    apart = (np.arange(count) / rate_hz - arrivals_s[..., None]) / width_s
    return np.asarray(np.exp(-0.5 * np.minimum(np.nan_to_num(apart**2, nan=99), 99)), np.float32)
