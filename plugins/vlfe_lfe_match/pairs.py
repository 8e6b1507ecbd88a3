"""The offset between two LFEs that maximises their network correlation (equation 1)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.plugin import Floats, Numbers, station_of
from vlfe_lfe_common.traveltimes import TravelTimes
from vlfe_lfe_match.correlation import unit
from vlfe_lfe_match.settings import RelocationSettings

# Records are held at this many times the templates' rate, to time peaks between samples.
OVERSAMPLING = 5


@dataclass(frozen=True, slots=True)
class Pair:
    """How the target must move from its catalogue entry, if the reference stays at its own."""

    # East, north and down in km, then later in seconds.
    shift: Floats
    # The peak in standard deviations of all that was searched.
    significance: float


def is_kept(pair: Pair, reverse: Pair, settings: RelocationSettings) -> bool:
    """The outlier rules of Masuda et al. (2020)."""
    if pair.significance < settings.min_sigma:
        return False
    if np.linalg.norm((pair.shift + reverse.shift)[:3]) <= settings.max_mismatch_km:
        return True
    return pair.significance > settings.strong_sigma and reverse.significance < settings.weak_sigma


def _cube(across: Floats, down: Floats) -> Floats:
    return np.stack(np.meshgrid(across, across, down, indexing="ij"), axis=-1).reshape(-1, 3)


def search_nodes(settings: RelocationSettings) -> Floats:
    """The trial shifts. Depth moves all arrivals much alike, so half as many steps do."""
    steps = math.ceil(settings.search_km / settings.step_km)
    across, down = np.arange(-steps, steps + 1), 2 * np.arange(-(steps // 2), steps // 2 + 1)
    return settings.step_km * _cube(across.astype(float), down.astype(float))


class Target:
    """An event whose oversampled records reach `slack` samples beyond each end of its window."""

    def __init__(
        self,
        records: Mapping[str, Numbers],
        slack: int,
        rate_hz: float,
        point_km: Floats,
        tables: Mapping[str, TravelTimes],
        settings: RelocationSettings,
    ) -> None:
        self._slack, self._rate_hz, self._settings = slack, rate_hz, settings
        self._point, self._tables = point_km, tables
        self._windows = {
            channel: unit(sliding_window_view(row, len(row) - 2 * slack)[:, ::OVERSAMPLING])
            for channel, row in records.items()
        }
        self._here = {name: table.at(point_km) for name, table in tables.items()}
        self._nodes = search_nodes(settings)
        self._coarse = {name: self._delays(name, self._nodes) for name in tables}

    def _delays(self, station: str, shifts_km: Floats) -> Floats:
        """In samples."""
        times = self._tables[station].at(self._point + shifts_km) - self._here[station]
        return np.asarray(times * self._rate_hz)

    def against(self, reference: Mapping[str, Numbers]) -> Pair | None:
        """None if the two events share too few stations."""
        curves: dict[str, Floats] = {}
        for channel in sorted(reference.keys() & self._windows.keys()):
            shape = unit(reference[channel][self._slack : -self._slack : OVERSAMPLING])
            station = station_of(channel)
            curves[station] = curves.get(station, 0) + self._windows[channel] @ shape
        if len(curves) < self._settings.min_stations:
            return None
        shift, lag, sigma = self._search(curves)
        peak = 0.0
        for scale in (1 / 2, 1 / 6, 1 / 18):
            shift, lag, peak = self._refine(curves, shift, lag, scale)
        common = np.mean([self._delays(station, shift) for station in curves])
        return Pair(np.append(shift, (lag - common) / self._rate_hz), peak / sigma)

    def _search(self, curves: dict[str, Floats]) -> tuple[Floats, float, float]:
        """The best node, its lag, and the standard deviation over all nodes and lags.

        A lag is the mean over the stations, which frees it from the trade-off with depth.
        """
        reach = math.ceil(self._settings.search_s * self._rate_hz / OVERSAMPLING) * OVERSAMPLING
        delays = np.array([self._coarse[station] for station in curves])
        firsts = np.rint(delays - delays.mean(axis=0)).astype(int) + self._slack - reach
        total = np.zeros((len(self._nodes), 2 * reach // OVERSAMPLING + 1), np.float32)
        for curve, first in zip(curves.values(), firsts, strict=True):
            rows = sliding_window_view(curve, 2 * reach + 1)[:, ::OVERSAMPLING].astype(np.float32)
            total += rows.take(first, axis=0, mode="clip")
        node, step = np.unravel_index(total.argmax(), total.shape)
        return self._nodes[node], float(step * OVERSAMPLING - reach), float(total.std())

    def _refine(
        self, curves: dict[str, Floats], shift: Floats, lag: float, scale: float
    ) -> tuple[Floats, float, float]:
        steps = np.arange(-3.0, 4) * scale
        shifts = shift + self._settings.step_km * _cube(steps, 3 * steps)
        lags = lag + steps * OVERSAMPLING / 2
        delays = np.array([self._delays(station, shifts) for station in curves])
        total = np.zeros((len(shifts), len(lags)))
        for curve, delay in zip(curves.values(), delays - delays.mean(axis=0), strict=True):
            total += np.interp(delay[:, None] + lags + self._slack, np.arange(len(curve)), curve)
        node, step = np.unravel_index(total.argmax(), total.shape)
        return shifts[node], float(lags[step]), float(total[node, step])
