"""Finds the stations that show an event's waves, but late, upside down or at the wrong size."""

from collections.abc import Callable
from statistics import median

import numpy as np

from monitor.characterise.location import Offsets
from monitor.core.arrays import Bools, Complexes, Floats
from monitor.core.compiled import compiled
from monitor.core.solution import Fault
from monitor.detection.adaptive.likelihood import Curves
from monitor.detection.adaptive.trials import at_delays

# The waves must be unmistakable, and their sign too, before a station is blamed.
_LEAST_C = 0.75
_CLEARER = 1.05
_DELAYS_S = np.arange(-300.0, 301)
# A smaller delay is left to `late_stations`, as it may have pulled the place its way.
_LATE_ERRORS = 4.0
_GAIN_FACTOR = 2.5
# Leaving a late station out must lower the misfit by three deviations, squared.
_LEAST_GAIN = 9
_LEAST_LATE_S = 2.5


def find_departures(
    curves: Curves, best: int, predicted_s: Floats, error_s: Floats, sound: Bools
) -> dict[int, tuple[Fault, float]]:
    """By station, the fault and its size. `sound` marks the stations that the fit relies on."""
    found: dict[int, tuple[Fault, float]] = {}
    if np.count_nonzero(sound) < 2:
        return found
    trials, hypothesis = curves.trials, (curves.cross[best], curves.own[best], curves.offsets[best])
    peaks = _clearest_peaks(
        *hypothesis, trials.energy, trials.whole, trials.hz, _DELAYS_S, _CLEARER
    )
    c, amplitude, delay_s = (each.tolist() for each in peaks)
    clear = [k for k in range(len(c)) if abs(c[k]) >= _LEAST_C]
    for k in clear:
        others = [abs(amplitude[other]) for other in clear if sound[other] and other != k]
        if len(others) < 2:
            continue
        ratio, station = amplitude[k] / median(others), int(curves.stations[k])
        if abs(late_s := delay_s[k] - float(predicted_s[k])) > _LATE_ERRORS * error_s[k]:
            found[station] = "clock", round(late_s)
        elif ratio < 0:
            found[station] = "polarity", round(ratio, 1)
        elif max(ratio, 1 / ratio) > _GAIN_FACTOR and _is_alone(amplitude[k], np.array(others)):
            found[station] = "gain", float(f"{ratio:.2g}")
    return found


@compiled
def _clearest_peaks(
    cross: Complexes,
    own: Floats,
    offsets: Floats,
    energy: Floats,
    whole: Bools,
    hz: Floats,
    delays_s: Floats,
    clearer: float,
) -> tuple[Floats, Floats, Floats]:
    """Each station's c, amplitude and delay at its highest peak, or a trough so much `clearer`."""
    products, own, each = (
        at_delays(cross, hz, delays_s),
        np.maximum(own, 1e-60),
        np.arange(len(own)),
    )
    at = np.clip(offsets[:, None].astype(int) + delays_s, 0, energy.shape[1] - 1).astype(int)
    c = products / np.sqrt(own[:, None] * np.where(whole, energy, np.inf)[each[:, None], at])
    upright, turned = c.argmax(axis=1), c.argmin(axis=1)
    peak = np.where(-c[each, turned] > clearer * c[each, upright], turned, upright)
    return c[each, peak], products[each, peak] / own, delays_s[peak]


def late_stations(
    locate: Callable[[Floats, Floats], Offsets], delay_s: Floats, error_s: Floats
) -> dict[int, float]:
    """By index, the stations that are off by less than a cycle, which would just move the place.

    Each is left out in turn. It takes four others to tell which one is wrong.
    """
    delay_s, found = delay_s.copy(), {}
    while len(used := np.isfinite(delay_s).nonzero()[0]) > 4:
        errors_s = np.tile(error_s, (len(used) + 1, 1))
        errors_s[np.arange(len(used)), used] = 1e3
        trials = locate(np.tile(delay_s, (len(errors_s), 1)), errors_s)
        best = int(trials.misfit[:-1].argmin())
        late_s, rest = trials.residual_s[best, used[best]], trials.misfit[best]
        least = _LEAST_GAIN * max(rest / (len(used) - 2), 1)
        if trials.misfit[-1] - rest < least or abs(late_s) < _LEAST_LATE_S:
            break
        found[int(used[best])], delay_s[used[best]] = float(round(late_s)), np.nan
    return found


def _is_alone(amplitude: float, others: Floats) -> bool:
    """Whether the others agree among themselves better than any does with this one."""
    return bool(np.abs(np.log(others / amplitude)).min() > np.ptp(np.log(others)))
