"""The adaptive class: a robust reference for ordinary earthquakes, and a verdict with a confidence.

Stress drops are in log10, as `log_stress_drop` gives them.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.characterise.stress_drop import (
    BRUNE_ERROR,
    Verdict,
    above_noise,
    brune_level,
    cast_vote,
    in_words,
    log_stress_drop,
)
from monitor.config.science import Classification
from monitor.core.arrays import Floats, median
from monitor.core.p_wave import PWave
from monitor.core.solution import PVote

# Ordinary earthquakes lie within this of the energetic ones; slow ones lie further down.
_ORDINARY_RANGE = 1.5
# Their least scatter, which is also the error of one measurement.
_LEAST_SCATTER = 0.3
# The paper compares with a family's largest stress drop. This many deviations above the median
# stand in for that, and no single record can move them.
_ENERGETIC = 1.3
_LEAST_FOR_A_TREND = 10
_LEAST_IN_A_FAMILY = 3
# With no fitted trend, a reference holds for distances within this factor of its own.
_DISTANCE_FACTOR = 1.6
# The standard error of a reference that is the model's alone.
_MODEL_ERROR = 0.8


@dataclass(frozen=True, slots=True)
class Member:
    """An earthquake whose P wave stood above the noise."""

    id: str
    stress: float
    distance_km: float
    # A catalogued earthquake that was not found by its surface waves alone.
    presumed_ordinary: bool


@dataclass(frozen=True, slots=True)
class Reference:
    stress: float
    error: float
    scatter: float


class Population:
    """The ordinary earthquakes among some members, as one P channel sees them."""

    def __init__(self, members: Sequence[Member]) -> None:
        self._km = np.array([member.distance_km for member in members], dtype=float)
        stress = np.array([member.stress for member in members])
        presumed = np.array([member.presumed_ordinary for member in members], dtype=bool)
        self._slope: float | None = None
        self._residuals: dict[str, float] = {}
        self._lower = np.zeros(0)
        if not members:
            return
        if presumed.sum() >= _LEAST_FOR_A_TREND:
            self._slope = _attenuation(
                self._km[presumed], (stress - self._trend(self._km))[presumed]
            )
        level = stress - self._trend(self._km)
        # The top is never one member's word, unless that is all there is and it is catalogued.
        ranked = np.sort(level)[::-1]
        tops = [*ranked[max(1, len(ranked) // 10) :][:1]]
        tops += [median(level[presumed])] if presumed.any() else []
        ordinary = np.abs(level - max(tops, default=np.inf)) <= _ORDINARY_RANGE
        if (ordinary & presumed).any() or ordinary.sum() >= _LEAST_IN_A_FAMILY:
            self._residuals = {members[i].id: level[i] for i in np.flatnonzero(ordinary).tolist()}
            self._km = self._km[ordinary]
            self._lower = np.sort(level[level < level[ordinary].min()])[::-1]

    def __len__(self) -> int:
        return len(self._residuals)

    def reference(self, distance_km: float, family: Collection[str] = ()) -> Reference | None:
        """The family's own if it holds enough ordinary earthquakes, or else the region's."""
        if not self._residuals:
            return None
        factor = np.abs(np.log(np.maximum(self._km, 1) / max(distance_km, 1))).min()
        if factor > math.log(_DISTANCE_FACTOR):
            return None
        regional = np.array(list(self._residuals.values()))
        own = [self._residuals[name] for name in family if name in self._residuals]
        values = np.array(own) if len(own) >= _LEAST_IN_A_FAMILY else regional
        deviation = 1.4826 * median(np.abs(regional - median(regional)))
        # Coarse steps keep each new member from revising every event.
        scatter = max(round(deviation, 1), _LEAST_SCATTER)
        typical = round(median(values) * 20) / 20 + self._trend(np.array(distance_km))
        error = round(1.25 * scatter / math.sqrt(len(values)), 1)
        return Reference(float(typical + _ENERGETIC * scatter), error, scatter)

    def dissent(self, distance_km: float) -> float | None:
        """The level of the two highest members below the ordinary ones, if those two agree."""
        if len(self._lower) < 2 or self._lower[0] - self._lower[1] > 2 * _LEAST_SCATTER:
            return None
        return float(self._lower[1] + self._trend(np.array(distance_km)))

    def _trend(self, km: Floats) -> Floats:
        """Spreading as 1/r, and the fitted attenuation."""
        return np.asarray(-1.5 * np.log10(np.maximum(km, 10)) + (self._slope or 0) * km)


def _attenuation(km: Floats, level: Floats) -> float:
    """Theil and Sen's slope, over pairs far enough apart to show one. It is never a gain."""
    step = len(km) // 300 + 1
    run, rise = (v[::step, None] - v[::step] for v in (km, level))
    apart = run > 50
    return min(median(rise[apart] / run[apart]), 0) if apart.any() else 0.0


@dataclass(frozen=True, slots=True)
class Reading:
    """An event's P wave at one channel, with the reference that applies."""

    channel: str
    wave: PWave
    reference: Reference


def trusted_reference(
    population: Population, wave: PWave, family: Collection[str] = ()
) -> Reference:
    """The population's reference, held to what physics allows where it rests on too little.

    One earthquake alone may have had a wrong gain or an intruder. With none at a like distance,
    the model is all there is.
    """
    model, found = (
        brune_level(wave.distance_km, wave.band_hz),
        population.reference(wave.distance_km, family),
    )
    if found is None:
        return Reference(model, _MODEL_ERROR, _LEAST_SCATTER)
    if len(population) > 1:
        return found
    stress = min(max(found.stress, model - BRUNE_ERROR), model + BRUNE_ERROR)
    # Others that agree with each other, and that the model lets be ordinary, may be the true ones.
    below = population.dissent(wave.distance_km)
    if below is not None and below > model - BRUNE_ERROR - _LEAST_SCATTER:
        return Reference((stress + below) / 2, (stress - below) / 2, found.scatter)
    return replace(found, stress=stress)


def judge(readings: Sequence[Reading], mw: float, settings: Classification) -> Verdict:
    """Combine the P stations, and prefer `undetermined` to a guess."""
    votes = tuple(_vote(reading, mw, settings) for reading in readings)
    slow, quick = ([v for v in votes if v.vote == side] for side in ("vlfe", "earthquake"))
    if not slow and not quick:
        vote = min(votes, key=lambda vote: vote.ratio or math.inf)
        channels: tuple[str, ...] = (vote.channel,) if vote.ratio else ()
        return Verdict(
            "undetermined", in_words(vote), vote.ratio, vote.upper_bound, channels, None, votes
        )
    if len(slow) == len(quick):
        return Verdict("undetermined", "the P stations disagree", p_votes=votes)

    side = max(slow, quick, key=len)
    bounded = all(vote.upper_bound for vote in side)
    ranked = sorted((v for v in side if bounded or not v.upper_bound), key=lambda v: v.ratio or 0)
    levels = [math.log10(vote.ratio or 1) for vote in ranked]
    level = levels[0] if bounded else median(np.array(levels))
    channels = tuple(vote.channel for vote in side)
    # The stations share the magnitude's error and the source, so they count less than their number.
    error = math.hypot(
        _LEAST_SCATTER, max(r.reference.error for r in readings if r.channel in channels)
    )
    # The truth lies under a bound by an unknown amount; one scatter is allowed for.
    margin = abs(level - math.log10(settings.threshold)) + bounded * _LEAST_SCATTER
    confidence = normal_share(margin * len(side) ** 0.25 / error)
    confidence = round(min(confidence, 0.9 if slow and quick else 0.99), 2)
    facts = float(f"{10**level:.3g}"), bounded, channels
    if confidence < settings.min_confidence:
        return Verdict("undetermined", "the ratio is too near the threshold", *facts, None, votes)
    reason = in_words(ranked[0 if bounded else len(ranked) // 2])
    return Verdict("vlfe" if side is slow else "earthquake", reason, *facts, confidence, votes)


def normal_share(deviations: float) -> float:
    """The share of a normal distribution that lies below so many standard deviations."""
    return (1 + math.erf(deviations / math.sqrt(2))) / 2


def _vote(reading: Reading, mw: float, settings: Classification) -> PVote:
    wave, reference = reading.wave, reading.reference
    visible = above_noise(wave, settings)
    level = log_stress_drop(p_amplitude(wave.amplitude, wave.noise, visible), mw) - reference.stress
    if visible and level > max(_ORDINARY_RANGE, 3 * reference.scatter) + reference.error:
        reason = "another earthquake is in the P window, or the gain is wrong"
        return PVote(channel=reading.channel, vote="none", reason=reason)
    return cast_vote(reading.channel, 10**level, not visible, settings)


def p_amplitude(amplitude: float, noise: float, visible: bool) -> float:
    """The amplitude less the noise; or at most what the noise's own swings could hide."""
    excess = max(amplitude**2 - noise**2, 0)
    return math.sqrt(excess if visible and excess else excess + 0.5 * min(noise, amplitude) ** 2)
