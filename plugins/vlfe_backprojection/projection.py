"""From station correlations to the best trial epicentre at each origin time."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from monitor.plugin import KM_PER_DEGREE, Bools, Floats, Ints, Numbers, distance_km
from vlfe_backprojection.settings import Settings

# Delays are taken to this part of a second; a whole second is more than one step of the grid.
PARTS = 4
# No interpolated correlation of a band below 0.1 Hz exceeds its neighbours by this much.
_OVERSHOOT = 0.05
_TIMES_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Grid:
    """Trial epicentres, with each one's delay at each station against the template's."""

    latitudes: Floats
    longitudes: Floats
    # [node, station] in parts of a second.
    delays: Numbers


def margin_s(settings: Settings) -> int:
    """The correlations needed on each side of the origin times."""
    return math.ceil(settings.reach_km / settings.velocity_km_s) + 4


def grid_about(latitude: float, longitude: float, positions: Floats, settings: Settings) -> Grid:
    reach = int(settings.reach_km / KM_PER_DEGREE / settings.grid_deg)
    wide = int(reach / max(math.cos(math.radians(latitude)), 0.1)) + 1
    north, east = np.mgrid[-reach : reach + 1, -wide : wide + 1] * settings.grid_deg
    lat, lon = latitude + north.ravel(), longitude + east.ravel()
    near = (distance_km(latitude, longitude, lat, lon) <= settings.reach_km) & (abs(lat) <= 90)
    lat, lon = lat[near], lon[near]
    own_km = distance_km(latitude, longitude, *positions.T)
    further_km = distance_km(lat[:, None], lon[:, None], *positions.T) - own_km
    delays = np.nan_to_num(further_km) / settings.velocity_km_s * PARTS
    return Grid(lat, lon, np.rint(delays).astype(np.int16))


def upper_bound(c: Numbers, live: Bools, settings: Settings) -> Floats:
    """[template, time]: what the mean cannot exceed at any node; 0 with too few stations.

    `c[template, station, second]` has `margin_s` on each side of `live[template, station, time]`.
    """
    margin = margin_s(settings)
    best = maximum_filter1d(c, 2 * margin + 1, axis=-1)[..., margin:-margin]
    count = live.sum(axis=1)
    bound = (best * live).sum(axis=1) / np.maximum(count, 1) + _OVERSHOOT
    return np.where(count >= settings.min_stations, bound, 0)


def finer(c: Numbers) -> Numbers:
    """Catmull-Rom interpolation along the last axis, to `PARTS` values a second."""
    padded = np.pad(c, ((0, 0), (1, 2)), mode="edge")
    a, b, d, e = (padded[:, i : i + c.shape[1], None] for i in range(4))
    x = np.arange(PARTS, dtype=c.dtype) / PARTS
    curve = b + x / 2 * (d - a + x * (2 * a - 5 * b + 4 * d - e + x * (3 * (b - d) + e - a)))
    return np.asarray(np.clip(curve, -1, 1).reshape(len(c), -1))


def project(fine: Numbers, live: Bools, grid: Grid, ticks: Ints) -> tuple[Floats, Ints]:
    """The best mean correlation, and its node, at each of some columns of `fine[station]`.

    `live[station, tick]` says which stations count.
    """
    means, nodes = np.empty(len(ticks)), np.empty(len(ticks), dtype=np.int64)
    for at in range(0, len(ticks), _TIMES_AT_ONCE):
        part = slice(at, at + _TIMES_AT_ONCE)
        total = np.zeros((len(ticks[part]), len(grid.delays)), dtype=fine.dtype)
        for station in np.flatnonzero(live[:, part].any(axis=1)):
            shifted = fine[station, ticks[part, None] + grid.delays[:, station]]
            total += shifted * live[station, part, None]
        nodes[part] = total.argmax(axis=1)
        means[part] = total.max(axis=1) / live[:, part].sum(axis=0)
    return means, nodes
