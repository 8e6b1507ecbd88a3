"""The adaptive class: a robust reference for ordinary earthquakes, and a verdict with a confidence.

Stress drops are in log10, as `log_stress_drop` gives them.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.characterise.stress_drop import Verdict, above_noise, log_stress_drop
from monitor.config.science import Classification
from monitor.core.arrays import Floats
from monitor.core.p_wave import PWave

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
        tops += [np.median(level[presumed])] if presumed.any() else []
        ordinary = np.abs(level - max(tops, default=np.inf)) <= _ORDINARY_RANGE
        if (ordinary & presumed).any() or ordinary.sum() >= _LEAST_IN_A_FAMILY:
            self._residuals = {members[i].id: level[i] for i in np.flatnonzero(ordinary).tolist()}
            self._km = self._km[ordinary]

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
        values = own if len(own) >= _LEAST_IN_A_FAMILY else regional
        deviation = 1.4826 * np.median(np.abs(regional - np.median(regional)))
        # Coarse steps keep each new member from revising every event.
        scatter = max(round(float(deviation), 1), _LEAST_SCATTER)
        typical = round(float(np.median(values)) * 20) / 20 + self._trend(np.array(distance_km))
        error = round(1.25 * scatter / math.sqrt(len(values)), 1)
        return Reference(float(typical + _ENERGETIC * scatter), error, scatter)

    def _trend(self, km: Floats) -> Floats:
        """Spreading as 1/r, and the fitted attenuation."""
        return np.asarray(-1.5 * np.log10(np.maximum(km, 10)) + (self._slope or 0) * km)


def _attenuation(km: Floats, level: Floats) -> float:
    """Theil and Sen's slope, over pairs far enough apart to show one. It is never a gain."""
    step = len(km) // 300 + 1
    run, rise = (v[::step, None] - v[::step] for v in (km, level))
    apart = run > 50
    return min(float(np.median(rise[apart] / run[apart])), 0) if apart.any() else 0.0


@dataclass(frozen=True, slots=True)
class Reading:
    """An event's P wave at one channel, with the reference that applies."""

    channel: str
    wave: PWave
    reference: Reference


def judge(readings: Sequence[Reading], mw: float, settings: Classification) -> Verdict:
    """Combine the P stations, and prefer `undetermined` to a guess."""
    limit = math.log10(settings.threshold)
    seen: list[tuple[float, Reading]] = []
    bounds, intruded = seen.copy(), seen.copy()
    for reading in readings:
        wave, reference = reading.wave, reading.reference
        excess = max(wave.amplitude**2 - wave.noise**2, 0)
        visible = above_noise(wave, settings)
        # Under the noise, the P wave can hold at most what the noise's own swings could hide.
        amplitude = math.sqrt(excess if visible and excess else excess + 0.5 * wave.noise**2)
        level = log_stress_drop(amplitude, mw) - reference.stress
        too_loud = level > max(_ORDINARY_RANGE, 3 * reference.scatter)
        (bounds if not visible else intruded if too_loud else seen).append((level, reading))
    # A bound above the limit says nothing; one below it is as good as a measurement.
    votes = seen + [bound for bound in bounds if bound[0] < limit]
    if not votes and bounds:
        level, reading = min(bounds, key=lambda bound: bound[0])
        reason = f"noise at {reading.channel} hides the P wave"
        return Verdict("undetermined", reason, _ratio(level), True, (reading.channel,))
    if not votes:
        return Verdict(
            "undetermined", f"another earthquake is in the P window at {intruded[0][1].channel}"
        )

    slow = [vote for vote in votes if vote[0] < limit]
    if 2 * len(slow) == len(votes):
        return Verdict("undetermined", "the P stations disagree")
    side = slow if 2 * len(slow) > len(votes) else [vote for vote in votes if vote[0] >= limit]
    bounded = not any(vote in seen for vote in side)
    levels = [vote[0] for vote in side if bounded or vote in seen]
    level = min(levels) if bounded else float(np.median(levels))
    error = math.hypot(_LEAST_SCATTER, max(vote[1].reference.error for vote in side))
    # The truth lies under a bound by an unknown amount; one scatter is allowed for.
    margin = abs(level - limit) + bounded * _LEAST_SCATTER
    confidence = (1 + math.erf(margin * math.sqrt(len(side) / 2) / error)) / 2
    confidence = round(min(confidence, 0.99 if len(side) == len(votes) else 0.9), 2)
    facts = _ratio(level), bounded, tuple(vote[1].channel for vote in side)
    if confidence < settings.min_confidence:
        return Verdict("undetermined", "the ratio is too near the threshold", *facts)
    return Verdict("vlfe" if level < limit else "earthquake", None, *facts, confidence)


def _ratio(level: float) -> float:
    return float(f"{10 ** min(level, 0):.3g}")
