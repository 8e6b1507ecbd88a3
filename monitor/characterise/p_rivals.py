"""Looks for the P wave that a slow event lacks, at every other time at which it may have come."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from monitor.characterise.p_health import Check, Clock
from monitor.characterise.p_window import p_travel_time_s, s_after_p_s
from monitor.characterise.regional import normal_share, p_amplitude
from monitor.characterise.stress_drop import Verdict, brune_level
from monitor.config.science import Classification
from monitor.core import geo
from monitor.core.arrays import Floats, Ints
from monitor.core.p_wave import WINDOW_OPENS_S, PWave, window_closes_s
from monitor.core.solution import PVote, Rival, Solution

# An ordinary earthquake lies this far above the threshold in log10 of stress drop, give or take.
_ORDINARY, _SCATTER = 1.6, 0.55
_LEAST_SNR = 2.0
# The coda of a small earthquake near the station falls by e in at most this long.
_LOCAL_CODA_S = 13
# Ordinary earthquakes are this much more common than slow ones.
_COMMONER = 4
# How much likelier a rival becomes when a burst of the right size comes at its P time.
_BURST = 10
# Within this distance an S wave holds at least this share of the P window's amplitude.
_S_WITHIN_KM, _LEAST_S_SHARE = 500, 0.15
_RIVAL_SLACK_S = 12
# A method that weighs no rivals must place the event this well.
_WIDEST_KM = 60
# Of the chance that a place is wrong, this share lies with sources that no rival stands for.
_UNTRIED = 0.15
_TOO_UNCERTAIN = "its place is too uncertain to say when its P wave was due"
# Many things fit a template of another mechanism somewhat. Such a fit needs this correlation at
# three stations. Or else it must be confirmed, with no burst of this many times the noise within
# so many seconds of its P time, which could be the P wave of a source that the rivals missed.
_UNLIKE_C, _BURST_SNR, _BURST_WITHIN_S = 0.85, 2, 100


def doubt_of_silence(
    wave: PWave, vote: PVote, check: Check, settings: Classification
) -> str | None:
    """Why a station's vote for a slow event does not count, if it does not."""
    if check.doubt or check.clock is Clock.OWN or not wave.context:
        return check.doubt
    shifts = np.arange(
        round(wave.context_start_s) + 25, round(wave.context_start_s) + len(wave.context)
    )
    closes_s, s_time = window_closes_s(wave.distance_km), round(s_after_p_s(wave.distance_km))
    own, before = _power(wave, shifts, 0, closes_s), _power(wave, shifts, -20, -3)
    shear = _power(wave, shifts, s_time, s_time + closes_s)
    noise = wave.noise**2 / wave.window_s
    # It must start sharply, be of an ordinary size, and last as waves from that distance do.
    share = min(3 * math.exp(-s_time / _LOCAL_CODA_S), 0.5) if check.clock is Clock.SITE else 0.03
    loud = (own - noise) * closes_s > _limit(wave, vote, settings) ** 2 * 4
    fits = loud & (own > _LEAST_SNR**2 * np.fmax(before, noise)) & ~(shear - noise < share**2 * own)
    fits &= _power(wave, shifts, 0, 3) > own / 10
    if not fits.any():
        return None
    late_s = shifts[fits][0]
    return f"an ordinary earthquake's waves come {late_s:+d} s from the P time; is the clock right?"


def against_rivals(
    verdict: Verdict,
    event: Solution,
    waves: Mapping[str, PWave],
    positions: Mapping[str, tuple[float, float] | None],
    settings: Classification,
) -> Verdict:
    """A slow verdict, less sure by the chance that the source is an ordinary one elsewhere."""
    if verdict.confidence is None:
        return verdict
    if event.place_confidence is None:
        if event.ellipse and event.ellipse.semi_major_km <= _WIDEST_KM:
            return verdict
        return _undetermined(verdict, _TOO_UNCERTAIN)
    poor = len(event.stations) < 3 or (event.correlation or 0) < _UNLIKE_C
    disturbed = event.status_reason or any(map(_holds_burst, waves.values()))
    if event.like_template is False and poor and disturbed:
        return _undetermined(verdict, "no P wave was seen, but the waves are like no template's")
    threats = {}
    for rival in event.rivals:
        factors = [
            _likelihood(rival, event, waves[vote.channel], vote, position, settings)
            for vote in verdict.p_votes
            if vote.vote == "vlfe" and (position := positions[vote.channel])
        ]
        threats[rival] = rival.probability * _COMMONER * min(factors, default=1)
    here = max(1 - sum(rival.probability for rival in event.rivals if rival.kind != "cycle"), 1e-3)
    untried = _UNTRIED * _COMMONER * (1 - event.place_confidence)
    sure = here / (here + untried + sum(threats.values()))
    confidence = round(min(verdict.confidence, sure), 2)
    if confidence >= settings.min_confidence:
        return replace(verdict, confidence=confidence)
    if untried >= max(threats.values(), default=0):
        return _undetermined(verdict, _TOO_UNCERTAIN)
    worst = max(threats, key=lambda rival: threats[rival])
    if worst.latitude is None or worst.longitude is None:
        return _undetermined(verdict, "no P wave was seen, but the detection may be noise")
    km = geo.distance_km(event.latitude, event.longitude, worst.latitude, worst.longitude)
    reason = f"no P wave was seen, but an ordinary earthquake {km:.0f} km away is not ruled out"
    return _undetermined(verdict, reason)


def _holds_burst(wave: PWave) -> bool:
    if not wave.context:
        return True
    power = _power(wave, np.arange(-_BURST_WITHIN_S, _BURST_WITHIN_S), 0, 10)
    return bool((power > _BURST_SNR**2 * wave.noise**2 / wave.window_s).any())


def _undetermined(verdict: Verdict, reason: str) -> Verdict:
    return replace(verdict, event_class="undetermined", reason=reason, confidence=None)


def _likelihood(
    rival: Rival,
    event: Solution,
    wave: PWave,
    vote: PVote,
    position: tuple[float, float],
    settings: Classification,
) -> float:
    """How likely a station's high frequencies are if the rival is an ordinary earthquake."""
    if rival.latitude is None or rival.longitude is None or event.mw is None:
        return 1
    km = float(geo.distance_km(rival.latitude, rival.longitude, *position))
    # A rival a cycle away sends its surface waves to the station at the same time as the event.
    origin_s = (
        rival.time.timestamp() - event.seconds if rival.time else (wave.distance_km - km) / 3.8
    )
    due_s = round(origin_s + p_travel_time_s(km, 20) - p_travel_time_s(wave.distance_km, 20))
    slack_s = round(_RIVAL_SLACK_S + 0.02 * km)
    shifts, closes_s = np.arange(due_s - slack_s, due_s + slack_s + 1), window_closes_s(km)
    power = _power(wave, shifts, WINDOW_OPENS_S, closes_s)
    if np.isnan(power).mean() > 0.5:
        return 1
    amplitude = math.sqrt(np.nanmax(power) * (closes_s - WINDOW_OPENS_S))
    noise = wave.noise * math.sqrt((closes_s - WINDOW_OPENS_S) / wave.window_s)
    visible = amplitude > _LEAST_SNR * noise
    s_time = round(s_after_p_s(km))
    shear = np.fmax.reduce(_power(wave, shifts, s_time, s_time + closes_s))
    if km < _S_WITHIN_KM and shear < _LEAST_S_SHARE**2 * np.nanmax(power):
        # With no S wave after it, the burst is not the rival's, whose own P wave must be smaller.
        amplitude, visible = math.sqrt(shear * (closes_s - WINDOW_OPENS_S)) / _LEAST_S_SHARE, False
    over = 1.5 * math.log10(p_amplitude(amplitude, noise, visible) / _limit(wave, vote, settings))
    over -= (
        0.75 * ((rival.mw or event.mw) - event.mw)
        + brune_level(km, wave.band_hz)
        - brune_level(wave.distance_km, wave.band_hz)
    )
    # Attenuation is known less well the farther it is carried.
    deviations = (over - _ORDINARY) / math.hypot(_SCATTER, (km - wave.distance_km) / 1000)
    return _BURST * math.exp(-(deviations**2) / 2) if visible else normal_share(deviations)


def _limit(wave: PWave, vote: PVote, settings: Classification) -> float:
    """The P amplitude that would have put the event on the threshold."""
    amplitude = p_amplitude(wave.amplitude, wave.noise, not vote.upper_bound)
    return float(amplitude * (settings.threshold / (vote.ratio or 1)) ** (2 / 3))


def _power(wave: PWave, shifts: Ints, first_s: int, stop_s: int) -> Floats:
    """The mean power from `first_s` to `stop_s` after each shift; NaN if half is unrecorded."""
    power = np.array((0.0, *wave.context)) ** 2
    sums, at = np.array([power, power > 0]).cumsum(axis=1), shifts - round(wave.context_start_s)
    total, count = sums.take(at + stop_s, 1, mode="clip") - sums.take(at + first_s, 1, mode="clip")
    return np.where(2 * count >= stop_s - first_s, total / np.maximum(count, 1), np.nan)
