"""Where an event lies relative to its template, from the delays of its surface waves."""

import math
from dataclasses import dataclass

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.compiled import compiled

# A 90% ellipse reaches this many standard deviations.
NINETY_PERCENT = float(np.sqrt(-2 * np.log(0.1)))
# What is left of the timing error at c = 1, and the share of a delay that one phase velocity
# for Love and Rayleigh waves gets wrong.
_TIMING_FLOOR_S = 0.3
_VELOCITY_ERROR = 0.07
_STEPS = 3


def delay_gradient(azimuth_rad: Floats, velocity_km_s: float) -> Floats:
    """Equations 9 and 10: the change of travel time for each km east and north, on a last axis."""
    toward: Floats = np.stack([np.sin(azimuth_rad), np.cos(azimuth_rad)], axis=-1)
    return -toward / velocity_km_s


def timing_error_s(c: Floats, band_hz: tuple[float, float]) -> Floats:
    """The standard error of a peak's time: phase noise over a wave train of a few cycles."""
    radians_per_s = np.pi * (band_hz[0] + band_hz[1])
    phase_error = 0.33 * np.sqrt(np.maximum(1 - c**2, 0)) / c
    return np.asarray(np.hypot(phase_error / radians_per_s, _TIMING_FLOOR_S))


@dataclass(frozen=True, eq=False)
class Offsets:
    """Solutions, one a row."""

    # [row, origin time in s / east km / north km]
    values: Floats
    covariance: Floats
    # [row, station]; zero for a station that was not used.
    residual_s: Floats
    # The sum of squared residuals and of the squared offset, each over its expected size.
    misfit: Floats


def locate(
    delay_s: Floats,
    error_s: Floats,
    azimuth_deg: Floats,
    distance_km: Floats,
    reach_km: Floats,
    velocity_km_s: float,
) -> Offsets:
    """Least squares for many detections at once. Arrays are [row, station]; NaN delays are unused.

    The first step is equation 10. The later ones follow the azimuths as they turn. An event is
    expected within its template's reach, and that keeps the solution finite along a direction
    that the stations do not constrain.
    """
    tables, prior = (delay_s, error_s, azimuth_deg, distance_km), (2 / reach_km) ** 2
    return Offsets(*_least_squares(*tables, prior, velocity_km_s, _VELOCITY_ERROR, _STEPS))


@compiled
def _least_squares(
    delay_s: Floats,
    error_s: Floats,
    azimuth_deg: Floats,
    distance_km: Floats,
    offset_weight: Floats,
    velocity_km_s: float,
    velocity_error: float,
    steps: int,
) -> tuple[Floats, Floats, Floats, Floats]:
    used = ~np.isnan(delay_s)
    delay_s, azimuth = np.where(used, delay_s, 0), np.radians(np.where(used, azimuth_deg, 0))
    distance_km = np.where(used, distance_km, 1)
    east, north = distance_km * np.sin(azimuth), distance_km * np.cos(azimuth)
    prior = np.zeros((len(used), 3))
    prior[:, 1:] = offset_weight[:, None]
    values = np.zeros((len(used), 3))
    design = np.ones((*used.shape, 3))
    for _ in range(steps):
        x, y = east - values[:, 1:2], north - values[:, 2:3]
        design[..., 1:] = delay_gradient(np.arctan2(x, y), velocity_km_s)
        residual = delay_s - values[:, :1] - (np.hypot(x, y) - distance_km) / velocity_km_s
        model_s = velocity_error * np.hypot(values[:, 1:2], values[:, 2:3]) / velocity_km_s
        weight = np.where(used, 1 / (error_s**2 + model_s**2), 0)
        weighted = (design * weight[..., None]).transpose(0, 2, 1)
        covariance = np.linalg.inv(weighted @ design + prior[:, None] * np.eye(3))
        step = covariance @ (weighted @ residual[..., None] - (prior * values)[..., None])
        values = values + step[..., 0]
    residual = np.where(used, residual - (design @ step)[..., 0], 0)
    misfit = (weight * residual**2).sum(axis=1) + (prior * values**2).sum(axis=1)
    return values, np.asarray(covariance, float), residual, misfit


def error_ellipse(covariance: Floats) -> tuple[float, float, float]:
    """The 90% semi-major and semi-minor axes in km, and the azimuth of the first."""
    (east, both), (_, north) = covariance[-2:, -2:].tolist()
    mean, spread = (east + north) / 2, math.hypot((north - east) / 2, both)
    major, minor = (NINETY_PERCENT * math.sqrt(max(mean + s, 0)) for s in (spread, -spread))
    return major, minor, math.degrees(math.atan2(2 * both, north - east) / 2) % 180
