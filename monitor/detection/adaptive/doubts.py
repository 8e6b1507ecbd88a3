"""Sets a fit against its rivals: where is the source, how sure is that, and what else may it be?

The source lies either where the templates put it or, if they have misled, where the rivals do.
"""

import math
from dataclasses import dataclass

import numpy as np

from monitor.characterise.location import NINETY_PERCENT, error_ellipse
from monitor.core import geo
from monitor.core.arrays import Floats
from monitor.core.solution import Rival
from monitor.core.times import to_datetime
from monitor.detection.adaptive import spread
from monitor.detection.adaptive.confirmation import CLEARLY
from monitor.detection.adaptive.fit import Fit
from monitor.detection.adaptive.rivals import Rivals, damped

# A place this far off is wrong, and one this near is the same.
WRONG_KM = 100
_SAME_KM = 70
# The likelihoods of rough models are too sharp to be used as they stand. So the log of the odds
# that the templates are right is a line, fitted to simulated events on five rough Earths.
# `python -m benchmarks.outsiders` sets what it states against what is counted.
_INTERCEPT = -0.2
# For the fit's evidence over the best rival's.
_OVER_RIVALS = 0.14
# For the logs of: the templates' own chance of being far off, the rivals' chance of being here,
# the third station's score, and the misfit of the delays.
_FAR_CYCLES, _RIVALS_AGREE, _THIRD_STATION, _MISFIT = -0.45, 0.55, 0.95, -1.65
# What no station's delay shows: a share of the offset from the template, a computed template's
# unknown Earth, and the error of a rival's place.
_OFFSET_ERROR = 0.25
_COMPUTED_ERROR_KM = 15
_RIVAL_ERROR_KM = 22
# Rivals are drawn towards the templates. Beyond the first distance from them, each km adds to
# their error, up to the second.
_UNDRAWN_KM, _MOST_DRAWN_KM = 60, 45
# Noise and a source are equally likely at this log-likelihood ratio, and e times less each step up.
# A teleseism fits a template better than plain noise does.
_NOISE_EVIDENCE = 6.0
_TELESEISM_EVIDENCE = 12.0
_NOISE_STEP = 1.5
_MOST_LISTED = {"cycle": 2, "elsewhere": 5}
_LEAST_LISTED = 0.001


@dataclass(frozen=True, eq=False)
class Doubts:
    place: tuple[float, float]
    # Whether the place is the templates' own. If not, it is the rivals'.
    by_templates: bool
    # The probability that the source, if there is one, lies within `WRONG_KM`.
    confidence: float
    # Of east and north in km, about the place, with all rivals in it.
    covariance: Floats
    rivals: tuple[Rival, ...]


def weigh(fit: Fit, rivals: Rivals | None, mw: float, computed: bool, distant: bool) -> Doubts:
    """`computed`: the best template was not recorded. `distant`: a teleseism is possible."""
    # Each table has a column for each place: its latitude, longitude and probability.
    is_far = geo.distance_km(*fit.place, fit.elsewhere[0], fit.elsewhere[1]) > WRONG_KM
    # The places on the same cycles are those that the least-squares error stands for.
    cycles = fit.elsewhere.compress(fit.other_cycle | is_far, axis=1)
    fitted = np.concatenate([fit.positions, fit.shares[None] * max(1 - cycles[2].sum(), 0)])
    trust, free, drawn_km = 1.0, np.zeros((5, 0)), 0.0
    if rivals:
        trust = _trust_in_templates(fit, rivals, float(fit.elsewhere[2] @ is_far))
        drawn_km = float(rivals.chance @ rivals.template_km) - _UNDRAWN_KM
        drawn_km = min(max(drawn_km, 0), _MOST_DRAWN_KM)
        sizes = rivals.mw - rivals.mw[0] + mw
        free = np.array([rivals.latitude, rivals.longitude, rivals.chance, rivals.time, sizes])
    fitted[2] *= trust
    cycles[2] *= trust
    free[2] *= 1 - trust
    table = np.concatenate([fitted, cycles, free[:3]], axis=1)
    by_templates = trust >= 0.5
    place = fit.place if by_templates else spread.middle(table)

    points, weights = geo.offsets_km(*place, table[0], table[1]), table[2]
    km = np.sqrt(points[0] ** 2 + points[1] ** 2)
    offset_km = fit.shares @ np.hypot(fit.offsets.values[:, 1], fit.offsets.values[:, 2])
    unseen = (_OFFSET_ERROR * offset_km) ** 2 + computed * _COMPUTED_ERROR_KM**2
    held = min(trust / spread.SHAPING, 1)
    error_km = math.sqrt(_RIVAL_ERROR_KM**2 + (1 - held) * drawn_km**2)
    own = held * (fit.offsets.covariance[:, 1:, 1:].T @ fit.shares)
    own.flat[::3] += held * unseen + (1 - held) * error_km**2
    # Each place is blurred by a rival's error; the logistic curve is close to the normal one.
    confidence = float(weights @ _logistic(1.6 / error_km * (WRONG_KM - km)))
    confidence *= math.erf(WRONG_KM * NINETY_PERCENT / error_ellipse(own)[0] / math.sqrt(2))
    covariance = spread.ninety(own, points, weights)

    even = _TELESEISM_EVIDENCE if distant else _NOISE_EVIDENCE
    real = float(_logistic((fit.evidence - even) / _NOISE_STEP))
    # However well one station fits, it may have had a disturbance of its own.
    real = real if fit.second_best >= CLEARLY else min(real, 0.5)
    if not by_templates:
        cycles = np.concatenate([fitted, cycles], axis=1)
        cycles = cycles[:, geo.distance_km(*place, *cycles[:2]) > _SAME_KM]
    free = free.compress(km[len(km) - free.shape[1] :] > WRONG_KM, axis=1)
    return Doubts(place, by_templates, confidence, covariance, _listed(cycles, free, real, place))


def _trust_in_templates(fit: Fit, rivals: Rivals, far_cycles: float) -> float:
    """The probability that the templates have the source within their reach."""
    here = geo.distance_km(*fit.place, rivals.latitude, rivals.longitude) < _SAME_KM
    scores = sorted(fit.station_scores)
    third = max(scores[-3], 0) if len(scores) > 2 else 0
    misfit = fit.offsets.misfit[fit.best] / max(len(scores) - 2, 1)
    log_odds = (
        _INTERCEPT
        + _OVER_RIVALS * damped(fit.evidence - rivals.evidence.max())
        + _FAR_CYCLES * math.log(far_cycles + 0.01)
        + _RIVALS_AGREE * math.log(rivals.chance @ here + 0.003)
        + _THIRD_STATION * math.log1p(third)
        + _MISFIT * math.log1p(misfit)
    )
    return float(_logistic(log_odds))


def _logistic(log_odds: Floats | float) -> Floats:
    return np.asarray((1 + np.tanh(log_odds / 2)) / 2)


def _listed(
    cycles: Floats, free: Floats, real: float, place: tuple[float, float]
) -> tuple[Rival, ...]:
    """The other explanations, the likeliest first. `real` is the chance that there is a source."""
    listed = [Rival(kind="noise", probability=round(1 - real, 3))]
    for p, lat, lon in _gathered(cycles, real, place, _MOST_LISTED["cycle"]):
        listed.append(Rival(kind="cycle", probability=p, latitude=lat, longitude=lon))
    for p, lat, lon, time, mw in _gathered(free, real, place, _MOST_LISTED["elsewhere"]):
        when, mw = to_datetime(round(time)), round(mw, 1)
        listed.append(
            Rival(kind="elsewhere", probability=p, latitude=lat, longitude=lon, time=when, mw=mw)
        )
    likely = (rival for rival in listed if rival.probability >= _LEAST_LISTED)
    return tuple(sorted(likely, key=lambda rival: -rival.probability))


def _gathered(
    table: Floats, scale: float, place: tuple[float, float], most: int
) -> list[tuple[float, ...]]:
    """Probability, latitude, longitude and the rest, for the likeliest groups of the columns.

    What is left over is shared among them, so that they still add up to the whole.
    """
    if (whole := table[2].sum() * scale) < _LEAST_LISTED / 2:
        return []
    tops, sums = spread.groups(geo.offsets_km(*place, table[0], table[1]), table[2], most)
    shares, columns = (sums * (whole / sums.sum())).tolist(), table.take(tops, axis=1).T.tolist()
    return [
        (round(share, 3), round(latitude, 2), round(longitude, 2), *rest)
        for share, (latitude, longitude, _, *rest) in zip(shares, columns, strict=True)
    ]
