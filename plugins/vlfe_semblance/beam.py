"""The slowness of the most coherent plane wave in one array and one window."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csr_array

from monitor.plugin import Bools, Floats
from vlfe_semblance.network import SubArray, spans_a_plane
from vlfe_semblance.settings import SemblanceSettings

_AROUND = np.array([(east, north) for east in (0, -1, 1) for north in (0, -1, 1)], dtype=float)
_REFINEMENTS = 6
# The most that the coarse search can fall short of the true maximum.
_SCREEN_MARGIN = 0.1


@dataclass(frozen=True, slots=True)
class Arrival:
    """A coherent wave at one array. The slowness points the way that the wave travels."""

    array: int
    semblance: float
    east_s_km: float
    north_s_km: float
    # The centre of the stack's energy, in seconds from the middle of the window.
    offset_s: float
    energy: float


def semblance(aligned: Floats) -> Floats:
    """Equation 1, for samples indexed [..., station, component, time]."""
    stacked = (aligned.sum(axis=-3) ** 2).sum(axis=(-2, -1))
    return np.asarray(stacked / (aligned.shape[-3] * (aligned**2).sum(axis=(-3, -2, -1))))


def margin_s(arrays: list[SubArray], settings: SemblanceSettings) -> int:
    """The samples needed on each side of a window for the largest delay."""
    reach_km = max(float(np.hypot(*array.offsets_km.T).max()) for array in arrays)
    return math.ceil(reach_km * settings.max_slowness_s_km) + 2


class Beamformer:
    """Searches a grid with delays in whole seconds, then refines with exact delays."""

    def __init__(
        self, index: int, array: SubArray, margin: int, settings: SemblanceSettings
    ) -> None:
        self._index, self._array, self._margin, self._settings = index, array, margin, settings
        high_hz, limit = settings.band_hz[1], settings.max_slowness_s_km
        spread_km = math.sqrt(np.linalg.eigvalsh(np.cov(array.offsets_km.T, bias=True))[-1])
        # Half a cell then puts the shortest wave out of step by a quarter of a radian, RMS.
        self._cell = min(0.25 * math.sqrt(2) / (2 * math.pi * high_hz * spread_km), limit / 5)
        axis = np.arange(-(limit // self._cell), limit // self._cell + 1) * self._cell
        square = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        self._trials = square[np.hypot(*square.T) <= limit]
        # Four samples to the shortest period are enough to sum a band-limited energy.
        self._stride = max(int(0.25 / high_hz) - 1, 1)
        count, lags = len(array.members), 2 * margin + 1
        delays = np.rint(self._trials @ array.offsets_km.T).astype(np.int32)
        columns = (delays + margin + lags * np.arange(count, dtype=np.int32)).ravel()
        rows = np.arange(0, len(columns) + 1, count, dtype=np.int32)
        self._stack = csr_array(
            (np.ones(len(columns), np.float32), columns, rows), shape=(len(delays), count * lags)
        )

    def measure(self, traces: Floats, sizes: Floats) -> Arrival | None:
        """`traces` is [station, component, time] for the network, each station divided by its
        size; a station that is not working has zeros and a size of zero."""
        members, settings = self._array.members, self._settings
        working = sizes[members] > 0
        if working.sum() < settings.arrays.min_stations:
            return None
        if not working.all() and not spans_a_plane(self._array.offsets_km[working]):
            return None
        own = traces[members]
        coarse = self._screen(own) / working.sum()
        if coarse.max() < settings.min_semblance - _SCREEN_MARGIN:
            return None
        slowness, cell = self._trials[coarse.argmax()], self._cell
        windows = sliding_window_view(own[working], settings.window_s, axis=-1)
        for _ in range(_REFINEMENTS):
            trials = slowness + cell * _AROUND
            trials = trials[np.hypot(*trials.T) <= settings.max_slowness_s_km]
            aligned = self._align(windows, working, trials)
            values = semblance(aligned)
            best = int(values.argmax())
            slowness, cell = trials[best], cell * 0.55
        # A stack with no delay is a disturbance common to the stations, and has no direction.
        if values[best] < settings.min_semblance or np.hypot(*slowness) < self._cell / 2:
            return None
        power = (aligned[best].mean(axis=0) ** 2).sum(axis=0)
        offset_s = power @ np.arange(len(power)) / power.sum() - settings.window_s // 2
        energy = power.sum() * np.median(sizes[members][working]) ** 2
        east, north = slowness.tolist()
        return Arrival(
            self._index, float(values[best]), east, north, float(offset_s), float(energy)
        )

    def _screen(self, own: Floats) -> Floats:
        windows = sliding_window_view(own.astype(np.float32), self._settings.window_s, axis=-1)
        thinned = windows[..., self._stride // 2 :: self._stride].transpose(0, 2, 1, 3)
        shifted = thinned.reshape(self._stack.shape[1], -1)
        stacks = self._stack @ shifted
        total = self._stack @ np.einsum("ij,ij->i", shifted, shifted)
        return np.asarray(np.einsum("ij,ij->i", stacks, stacks) / np.maximum(total, 1e-20))

    def _align(self, windows: Floats, working: Bools, trials: Floats) -> Floats:
        lags = trials @ self._array.offsets_km[working].T + self._margin
        whole = np.floor(lags).astype(int)
        part = (lags - whole)[..., None, None]
        stations = np.arange(len(windows))
        before, after = windows[stations, :, whole], windows[stations, :, whole + 1]
        return np.asarray(before + part * (after - before))
