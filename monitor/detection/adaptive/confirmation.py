"""Whether a fit is strong enough to be an event, wherever it lies."""

from dataclasses import dataclass

import numpy as np

from monitor.core import geo
from monitor.detection.adaptive.fit import Fit
from monitor.detection.adaptive.rivals import Rivals
from monitor.templates.bank import Bank

# A station has seen an event clearly from this log-likelihood ratio up, and adds to it from this.
CLEARLY, _SOMEWHAT = 3, 1
# What the score is divided by with no doubt, with one and with both: that a teleseism is the cause,
# and that two stations were disturbed together by chance.
_DISCOUNTS = 1, 1.5, 2.1
# Neither doubt holds if a computed source of the region reaches this log-likelihood ratio. In a
# year of real noise with its teleseisms, none did.
_REGIONAL_EVIDENCE = 18
# A window of this many times the energy of noise holds waves of some kind.
_LOUD = 3.5


@dataclass(frozen=True)
class Strength:
    score: float
    # Why no score would be enough, if so.
    lack: str | None
    may_be_teleseism: bool
    rests_on_pair: bool

    @property
    def discounted(self) -> float:
        """What is set against the threshold, and against the scores that noise has reached."""
        return self.score / _DISCOUNTS[self.may_be_teleseism + self.rests_on_pair]

    def why_too_weak(self, threshold: float) -> str | None:
        if self.lack or self.discounted >= threshold:
            return self.lack
        if self.score < threshold:
            return f"its score is under {threshold:.0f}, which noise can reach"
        if not self.may_be_teleseism:
            return "the third station adds too little to rule out two disturbances by chance"
        if self.score < _DISCOUNTS[1] * threshold:
            return "a teleseism could fit the template as well"
        return "the third station adds too little to rule out a teleseism"


def strength_of(fit: Fit, rivals: Rivals | None, bank: Bank, neighbour_km: float) -> Strength:
    lack = None
    if len(fit.stations) < 3:
        lack = "only two stations saw it"
    elif fit.second_best < CLEARLY:
        lack = "only one station saw it clearly"
    if rivals and rivals.evidence.max() >= _REGIONAL_EVIDENCE:
        return Strength(fit.score, lack, may_be_teleseism=False, rests_on_pair=False)
    scores = np.array(fit.station_scores)
    clear = bank.positions[fit.stations[scores >= CLEARLY]].T
    only_neighbours = geo.distance_km(*clear[..., None], *clear).max(initial=0) < neighbour_km
    loud = fit.energy[fit.best].max() > _LOUD * fit.curves.stretches[0].freedom
    teleseism = bool(only_neighbours or loud or not fit.like_template)
    return Strength(fit.score, lack, teleseism, bool((scores >= _SOMEWHAT).sum() < 3))
