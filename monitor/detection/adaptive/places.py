"""The probability of each place around each template, from all stations' curves together."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.core import geo
from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.compiled import compiled
from monitor.detection.adaptive.likelihood import Curves
from monitor.detection.adaptive.rough_scores import BROKEN
from monitor.templates.bank import Bank

# An event is looked for out to this many reaches of a template, and expected well within one.
FARTHEST_REACHES = 1.25
_EXPECTED_REACHES = 0.35
_POINTS = 500
# How far the trigger's time may be off. Origin times are tried two seconds apart.
SEED_ERROR_S = 32


class _Faults(NamedTuple):
    """The chances that a station misleads. The kernel reads the fields in this order."""

    broken: float = BROKEN
    # It shows the right waves at the wrong time.
    wrong_clock: float = 0.002
    # No chance is less than this, which lies above the rounding error of a transform.
    least: float = 1e-12


_FAULTS = _Faults()


@cache
def _disc() -> tuple[Floats, Floats]:
    """East and north of evenly spread points, in reaches, and the log of each one's probability."""
    radius = FARTHEST_REACHES * np.sqrt(np.arange(_POINTS) / _POINTS)
    turn = np.arange(_POINTS) * np.pi * (3 - np.sqrt(5))
    prior = np.exp(-((radius / _EXPECTED_REACHES) ** 2) / 2)
    return radius * np.array([np.sin(turn), np.cos(turn)]), np.log(prior / prior.sum())


class Paths(NamedTuple):
    """From the points around templates to the stations. Kernels read the fields in this order."""

    # [hypothesis, station, delay]
    likely: Floats
    # [hypothesis, station], from the template.
    km: Floats
    azimuth_deg: Floats
    reach_km: Floats
    # [east/north, point], in reaches.
    points: Floats
    velocity_km_s: float
    # Origin times are counted from where they put the waves at this station, and lie within this.
    clearest: int
    farthest_s: int = SEED_ERROR_S


@dataclass(frozen=True, eq=False)
class Places:
    """The methods take points by their number, which is counted through all hypotheses."""

    # [hypothesis, point]: the log of the likelihood ratio times the point's prior probability.
    mass: Floats
    # [latitude/longitude, hypothesis] of the templates.
    epicentres: Floats
    paths: Paths
    # [hypothesis, station, delay]: whether a source then explains the station better than a fault.
    credible: Bools

    def positions(self, which: Ints) -> Floats:
        """[latitude/longitude, point]"""
        return positions_of(self.epicentres, self.paths.reach_km, self.paths.points, which)

    def delays_s(self, which: Ints) -> Floats:
        """[point, station]: the delays that the points give, at their best origin times."""
        return _best_delays(self.paths, which)


def weigh_places(
    curves: Curves,
    bank: Bank,
    reach_km: Floats,
    timing_error_s: Floats,
    velocity_km_s: float,
    least: float,
) -> Places | None:
    """Every cycle at every station takes part, each by its likelihood.

    The result is None where no hypothesis can reach a log-likelihood ratio of `least`.
    """
    likely, credible, top, most = _likelihoods(curves.explanation.score, timing_error_s, _FAULTS)
    scale = top.sum(axis=1) - curves.duration_cost
    if (most + scale).max() < least:
        return None
    pairs, (points, prior) = (curves.template[:, None], curves.stations), _disc()
    clearest = int(top.sum(axis=0).round(6).argmax())
    km, azimuth_deg = bank.distance_km[pairs], bank.azimuth_deg[pairs]
    paths = Paths(likely, km, azimuth_deg, reach_km, points, velocity_km_s, clearest)
    epicentres = bank.epicentres.T.take(curves.template, axis=1)
    return Places(_masses(paths, prior, scale), epicentres, paths, credible & curves.known)


@compiled
def _likelihoods(
    score: Floats, error_s: Floats, faults: _Faults
) -> tuple[Floats, Bools, Floats, Floats]:
    """The likelihood of each foretold delay, whether a fault is less likely, a scale and a bound.

    The likelihoods allow for the error of the delay, and are divided by e to the scale. The bound
    is that of `_most_evidence`.
    """
    count = score.shape[2]
    top = np.maximum(score.max(axis=2, keepdims=True), 0)
    likely = np.exp(score - top)
    lags = np.fft.fftfreq(2 * count, 1 / (2 * count)) / error_s[..., None]
    blur = np.exp(-(lags**2) / 2) / (np.sqrt(2 * np.pi) * error_s[..., None])
    on_time = np.fft.irfft(np.fft.rfft(likely, 2 * count) * np.fft.rfft(blur))[..., :count]
    faulty = faults.wrong_clock * likely.mean(axis=2, keepdims=True)
    faulty += faults.broken * np.exp(-top) + faults.least
    likely = np.maximum(on_time, 0) + faulty
    return likely, on_time > faulty, top[..., 0], _most_evidence(likely)


def _most_evidence(likely: Floats) -> Floats:
    """A bound on the log of the stations' product, averaged over the origin times at any place.

    All stations but one are taken at their best delay, and that one at every second delay.
    """
    best = likely.max(axis=2)
    mean = np.maximum(likely[..., ::2].sum(axis=2), likely[..., 1::2].sum(axis=2))
    mean /= SEED_ERROR_S + 1
    return np.asarray(np.log(best).sum(axis=1) + np.log(np.minimum(mean / best, 1).min(axis=1)))


@compiled
def _masses(paths: Paths, prior: Floats, scale: Floats) -> Floats:
    """The log of the stations' product, averaged over origin times, plus two other logs."""
    joint = _joint(paths, np.arange(len(scale) * len(prior)))[0].reshape(len(scale), len(prior), -1)
    return np.asarray(np.log(joint.mean(axis=2) + 1e-300) + prior + scale[:, None])


@compiled
def _best_delays(paths: Paths, which: Ints) -> Floats:
    joint, later_s = _joint(paths, which)
    return np.asarray(later_s + (2 * joint.argmax(axis=1, keepdims=True) - paths.farthest_s))


def _joint(paths: Paths, which: Ints) -> tuple[Floats, Floats]:
    """The stations' product [point, origin time], and the delays [point, station] at the middle."""
    whose, point = np.divmod(which, paths.points.shape[1])
    east, north = (paths.points[:, point] * paths.reach_km[whose])[..., None]
    km, azimuth = paths.km[whose], np.radians(paths.azimuth_deg[whose])
    path_km = np.hypot(km * np.sin(azimuth) - east, km * np.cos(azimuth) - north)
    later_s = (path_km - km) / paths.velocity_km_s
    later_s -= later_s[:, paths.clearest, None]
    runs = sliding_window_view(paths.likely, 2 * paths.farthest_s + 1, axis=2)[..., ::2]
    first = np.rint(later_s) + paths.likely.shape[2] // 2 - paths.farthest_s
    first = np.clip(first, 0, runs.shape[2] - 1).astype(int)
    return runs[whose[:, None], np.arange(km.shape[1]), first].prod(axis=1), later_s


@compiled
def positions_of(epicentres: Floats, reach_km: Floats, points: Floats, which: Ints) -> Floats:
    whose, point = np.divmod(which, points.shape[1])
    return np.array(geo.displace_all(*epicentres[:, whose], *points[:, point] * reach_km[whose]))
