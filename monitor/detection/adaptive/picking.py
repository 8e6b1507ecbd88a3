"""Picks the peak of each station's curve that a place points to."""

import numpy as np

from monitor.core.arrays import Bools, Floats, Ints, Numbers
from monitor.core.compiled import compiled
from monitor.detection.adaptive.radiation import Explanation


@compiled
def pick_peaks(
    curves: Explanation,
    energy: Floats,
    credible: Bools,
    delays_s: Floats,
    predicted_s: Floats,
    error_s: Floats,
) -> tuple[Floats, Floats, Bools, Floats, Bools, Floats, Floats, Floats]:
    """Tables [hypothesis, station], from curves that have a value for each second of delay.

    They are each peak's delay and energy, whether the predicted delay is credible, and the fields
    of the peak's explanation.
    """
    explained, middle = curves.explained, curves.explained[..., 1:-1]
    is_peak = (middle > explained[..., :-2]) & (middle >= explained[..., 2:])
    off = (delays_s[1:-1] - predicted_s[..., None]) / (error_s[..., None] + 1)
    at = (curves.score[..., 1:-1] - off**2 / 2 - 1e6 * ~is_peak).argmax(axis=2) + 1
    before, top, after = (_at(explained, at + step) for step in (-1, 0, 1))
    bend = np.minimum(before - 2 * top + after, -1e-60)
    delay_s = delays_s[at] + np.clip((before - after) / (2 * bend), -0.5, 0.5)
    expected = np.clip(np.rint(predicted_s - delays_s[0]), 0, len(delays_s) - 1).astype(int)
    peak = Explanation(*(_at(curve, at) for curve in curves))
    return delay_s, _at(energy, at), _at(credible, expected), *peak


def _at(curves: Numbers, index: Ints) -> Numbers:
    return np.take_along_axis(curves, index[..., None], 2)[..., 0]
