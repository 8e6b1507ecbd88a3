"""Weighs the places around all templates against each other, and finds the likeliest cluster."""

from typing import NamedTuple

import numpy as np

from monitor.core import geo
from monitor.core.arrays import Floats, Ints
from monitor.core.compiled import compiled
from monitor.detection.adaptive.places import Places, positions_of
from monitor.detection.adaptive.rivals import Rivals

# Templates' scores differ by chance more than their likelihoods admit.
_TEMPERATURE = 2.0


class _Clustering(NamedTuple):
    """The kernel reads the fields in this order."""

    # Places within this of each other are one solution, and not a cycle apart.
    same_place_km: float = 30
    # The centre is one of so many of the likeliest points, and is judged by so many of them.
    most_centres: int = 40
    most_points: int = 160
    # Of those, none has less than this share of the greatest probability.
    least_share: float = 1e-3
    # A point outside the cluster is kept from this probability up.
    least_kept: float = 1e-5


class Cluster(NamedTuple):
    """The points around the place that has the most probability near it.

    Points are counted through all hypotheses.
    """

    # [hypothesis]: its best point, in the cluster if it has any there; its probability in the
    # cluster, and in all.
    best: Ints
    inside: Floats
    whole: Floats
    # The points outside that are not hopeless.
    away: Ints


def posterior(places: Places, rivals: Rivals | None) -> tuple[Floats, Floats]:
    """Each hypothesis's log-likelihood ratio, and the probability of each of its points."""
    evidence, chance = _chances(places.mass, _TEMPERATURE)
    if rivals:
        likely = (chance.ravel() > 1e-8).nonzero()[0]
        weighed = chance.take(likely) * np.exp(rivals.favour(places.positions(likely)))
        chance.fill(0)
        chance.put(likely, weighed)
    return evidence, chance * (1 / chance.sum())


def likeliest_cluster(places: Places, chance: Floats) -> Cluster:
    discs = places.epicentres, places.paths.reach_km, places.paths.points
    return Cluster(*_cluster(*discs, places.mass, chance, _Clustering()))


@compiled
def _chances(mass: Floats, temperature: float) -> tuple[Floats, Floats]:
    """The log of each row's sum, and chances whose greatest sum in a row is 1."""
    top = mass.max(axis=1, keepdims=True)
    chance = np.exp(mass - top)
    totals = chance.sum(axis=1, keepdims=True)
    evidence = top + np.log(totals)
    return evidence[:, 0], chance * np.exp((evidence - evidence.max()) / temperature) / totals


@compiled
def _cluster(
    epicentres: Floats,
    reach_km: Floats,
    points: Floats,
    mass: Floats,
    chance: Floats,
    rule: _Clustering,
) -> tuple[Ints, Floats, Floats, Ints]:
    likely = np.flatnonzero(chance >= rule.least_share * chance.max())
    likely = likely[np.argsort(-chance.take(likely).round(9), kind="stable")[: rule.most_points]]
    some = positions_of(epicentres, reach_km, points, likely)
    offsets = geo.offsets_km(*some[:, 0], *some) / rule.same_place_km
    apart = ((offsets[:, : rule.most_centres, None] - offsets[:, None]) ** 2).sum(axis=0)
    centre = some[:, (np.exp(-2 * apart) @ chance.take(likely)).round(9).argmax()]
    off_km = points[:, None] * reach_km[:, None] - geo.offsets_km(*epicentres, *centre)[..., None]
    near = (off_km**2).sum(axis=0) <= rule.same_place_km**2
    best = np.where(near, mass, mass - 1e6).round(9).argmax(axis=1)
    best += points.shape[1] * np.arange(len(best))
    away = np.flatnonzero(~near & (chance > rule.least_kept))
    return best, (chance * near).sum(axis=1), chance.sum(axis=1), away
