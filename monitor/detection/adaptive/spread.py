"""Sums over many places that each have a probability: their middle, ellipse and groups."""

import math

import numpy as np

from monitor.characterise.location import NINETY_PERCENT
from monitor.core import geo
from monitor.core.arrays import Floats, Ints
from monitor.core.compiled import compiled

# The middle is that of the heaviest cluster of about this radius.
_CLUSTER_KM = 55
# How far a place can stretch the ellipse, and the share of all places that shapes it.
_FARTHEST_KM = 300
SHAPING = 0.95
# A group's radius is this share of its distance, and no less than this.
_GROUP_SHARE, _LEAST_GROUP_KM = 0.3, 30


def middle(table: Floats) -> tuple[float, float]:
    """The mean place of the cluster that has the most probability.

    The table has a column for each place: its latitude, longitude and probability.
    """
    table = table[:, table[2] >= table[2].max() / 300]
    likeliest = np.argsort(-table[2].round(7), kind="stable")[:30]
    origin = table[:2, likeliest[0]]
    east, north = points = geo.offsets_km(*origin, *table[:2]) / _CLUSTER_KM

    def weights(centres: Floats) -> Floats:
        apart = (east - centres[0, :, None]) ** 2 + (north - centres[1, :, None]) ** 2
        return np.asarray(table[2] * np.exp(-np.minimum(apart, 100) / 2))

    centre = points[:, [likeliest[weights(points[:, likeliest]).sum(axis=1).round(7).argmax()]]]
    for _ in range(3):
        near = weights(centre)
        centre = points @ near.T / near.sum()
    return geo.displace(*origin, *centre[:, 0] * _CLUSTER_KM)


def ninety(own: Floats, points: Floats, weights: Floats) -> Floats:
    """A covariance whose 90% ellipse holds that much of a mixture of Gaussians.

    They have the covariance `own`, and lie at [east/north, point] in km. A far one that is unlikely
    enough is left outside, where a second moment would reach for it.
    """
    return _covariance(own, points, weights, _FARTHEST_KM, SHAPING, 0.9, NINETY_PERCENT)


def groups(points: Floats, weights: Floats, most: int) -> tuple[Ints, Floats]:
    """The likeliest point of each of the first few groups, and the weight of the group."""
    return _groups(points, weights, most, _GROUP_SHARE, _LEAST_GROUP_KM)


@compiled
def _covariance(
    own: Floats,
    points: Floats,
    weights: Floats,
    farthest_km: float,
    shaping: float,
    share: float,
    deviations: float,
) -> Floats:
    """Its ellipse of so many standard `deviations` holds at least a `share` of the weights."""
    km = np.hypot(*points)
    points = points * np.minimum(farthest_km / np.maximum(km, 1), 1)
    order = np.argsort(np.minimum(km, farthest_km).round(6), kind="stable")
    points, weights = points[:, order], weights[order]
    held = np.clip(shaping - (np.cumsum(weights) - weights), 0, weights)
    covariance = own + (points * held) @ points.T / held.sum()
    # Where each point lies, in squared standard deviations.
    reach = (np.linalg.inv(covariance) @ points * points).sum(axis=0)
    order = np.argsort(reach)
    needed = reach[order[min(int(np.cumsum(weights[order]).searchsorted(share)), len(order) - 1)]]
    return np.asarray(covariance * max(needed / deviations**2, 1))


@compiled
def _groups(
    points: Floats, weights: Floats, most: int, radius_share: float, least_km: float
) -> tuple[Ints, Floats]:
    (east, north), left = points, weights.round(12)
    tops: list[int] = []
    sums: list[float] = []
    while len(tops) < most and left[top := int(left.argmax())]:
        radius_km = max(radius_share * math.hypot(east[top], north[top]), least_km)
        near = (east - east[top]) ** 2 + (north - north[top]) ** 2 <= radius_km**2
        tops.append(top)
        sums.append(float(left @ near))
        left[near] = 0
    return np.array(tops, dtype=np.int64), np.array(sums)
