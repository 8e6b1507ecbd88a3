"""Equation 3: station pairs whose peaks are high enough and close enough in time."""

import numpy as np

from monitor.config.science import Detection
from monitor.core import geo
from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.compiled import compiled
from monitor.detection.columns import ranges
from monitor.detection.scanner import Peaks
from monitor.templates.bank import Bank

# Noise moves a peak by about this much, which matters where two stations share an azimuth.
_TIMING_ALLOWANCE_S = 2.0


def pair_correlation(c1: Floats, c2: Floats) -> Floats:
    """Equation 3: C(t, dt), given c1(t) and c2(t + dt)."""
    return (c1 + c2) / 2


class Pairs:
    """The delay bounds and thresholds of every template and pair of stations."""

    def __init__(self, bank: Bank, settings: Detection) -> None:
        self._settings = settings
        known = np.flatnonzero(~np.isnan(bank.positions[:, 0]))[0]
        self.reach_km: Floats = np.clip(
            settings.reach_ratio * bank.distance_km[:, known], 1, settings.reach_km
        )
        self._azimuth = np.radians(bank.azimuth_deg)
        self._crossing_s = 2 * self.reach_km / settings.group_velocity_km_s
        self.longest_delay_s = float(self._crossing_s.max() + _TIMING_ALLOWANCE_S)
        apart_km = geo.distance_km(*bank.positions.T[..., None], *bank.positions.T)
        self._thresholds = np.where(
            apart_km < settings.neighbour_km, settings.neighbour_threshold, settings.pair_threshold
        )

    def delay_bound_s(self, template: Ints, a: Ints, b: Ints | int) -> Floats:
        """The greatest |dt| between two stations for an event within a template's reach."""
        turn = self._azimuth[template, a] - self._azimuth[template, b]
        return _greatest_delay_s(self._crossing_s[template], turn) + _TIMING_ALLOWANCE_S

    def among(self, peaks: Peaks, allowance_s: float = 0.0) -> tuple[Ints, Ints]:
        """Indices of the two peaks of each passing pair, each pair once.

        As c1 and c2 vary apart, the local maxima of C(t, dt) are the pairs of their own maxima.
        """
        if not len(peaks):
            return peaks.row, peaks.row
        time = peaks.time - peaks.time.min()
        keys = peaks.row * (time.max() + 4 * (self.longest_delay_s + allowance_s)) + time
        columns = peaks.row, time, peaks.station, peaks.c
        limits = self._azimuth, self._crossing_s, self._thresholds
        return _pairs(np.argsort(keys), *columns, *limits, _TIMING_ALLOWANCE_S + allowance_s)

    def loud(self, peaks: Peaks) -> Bools:
        """Whether each window stands above both the noise and the minutes just before it."""
        least = self._settings.min_snr if self._settings.noise_weights else 0
        return (peaks.snr >= least) & (peaks.prelude * least**2 <= 1)

    def passing(self, peaks: Peaks, allowance_s: float = 0.0) -> tuple[Ints, Ints]:
        """The pairs of exact peaks that are also loud enough and agree on the magnitude."""
        i, j = self.among(peaks, allowance_s)
        agree = np.abs(peaks.mw_difference[i] - peaks.mw_difference[j])
        loud = self.loud(peaks)
        keep = loud[i] & loud[j] & (agree <= self._settings.max_mw_difference)
        return i[keep], j[keep]


def _greatest_delay_s(crossing_s: Floats, turn: Floats) -> Floats:
    return np.asarray(crossing_s * np.abs(np.sin(turn / 2)))


@compiled
def _pairs(
    order: Ints,
    row: Ints,
    time: Floats,
    station: Ints,
    c: Floats,
    azimuth: Floats,
    crossing_s: Floats,
    thresholds: Floats,
    allowance_s: float,
) -> tuple[Ints, Ints]:
    """The passing pairs of some peaks, whose `order` is by row and then by time from 0 on."""
    reach_s = crossing_s[row[order] >> 1] + allowance_s + 1
    keys = (row * (time.max() + 2 * reach_s.max()) + time)[order]
    first, second = ranges(np.arange(1, len(order) + 1), keys.searchsorted(keys + reach_s))
    i, j = order[first], order[second]
    a, b = station[i], station[j]
    high = (a != b) & (pair_correlation(c[i], c[j]) >= thresholds[a, b])
    i, j, a, b, template = i[high], j[high], a[high], b[high], row[i[high]] >> 1
    bound_s = _greatest_delay_s(crossing_s[template], azimuth[template, a] - azimuth[template, b])
    close = np.abs(time[i] - time[j]) <= bound_s + allowance_s
    return i[close], j[close]
