"""Relative stress drops, and the paper's class."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from monitor.config.science import Classification
from monitor.core.p_wave import PWave
from monitor.core.solution import EventClass


def log_stress_drop(amplitude: float, mw: float) -> float:
    """Equation 14, as log10 and up to a constant: the root of A³ / M0."""
    return 1.5 * math.log10(amplitude) - 0.75 * mw


def stress_drop_ratio(own: float, reference: float) -> float:
    """Equation 16, from two values of `log_stress_drop`."""
    return float(10 ** (own - reference))


def above_noise(wave: PWave, settings: Classification) -> bool:
    return wave.amplitude >= settings.min_snr * wave.noise


@dataclass(frozen=True, slots=True)
class Verdict:
    event_class: EventClass
    reason: str | None = None
    ratio: float | None = None
    upper_bound: bool = False
    channels: tuple[str, ...] = ()
    confidence: float | None = None


def judge_in_families(
    channel: str, wave: PWave, families: Sequence[tuple[float, float]], settings: Classification
) -> Verdict:
    """The paper's rule, given the event's magnitude and the reference in each of its families.

    One family in which the ratio is low makes a VLFE.
    """
    if not families:
        reason = f"no member of its families has a P wave above the noise at {channel}"
        return Verdict("undetermined", reason)
    ratios = (stress_drop_ratio(log_stress_drop(wave.amplitude, mw), ref) for mw, ref in families)
    ratio, bound = float(f"{min(1, *ratios):.3g}"), not above_noise(wave, settings)
    if ratio < settings.threshold:
        return Verdict("vlfe", None, ratio, bound, (channel,))
    if bound:
        return Verdict(
            "undetermined", f"noise at {channel} hides the P wave", ratio, True, (channel,)
        )
    return Verdict("earthquake", None, ratio, False, (channel,))
