"""Whether a P station worked at the time of an event: its background, its gain and its clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from monitor.conditioning.filters import bandpass_response
from monitor.config.science import Classification
from monitor.core.arrays import Complexes, Floats, Numbers, frequencies_hz, zero_for_nan
from monitor.core.finding import Evidence
from monitor.core.greens import edge_taper
from monitor.core.metadata import Inventory
from monitor.core.p_wave import LONG_PERIOD_STEP_S, PWave
from monitor.core.solution import Solution
from monitor.core.waveform import site_of
from monitor.templates.bank import MARGIN_S, Bank

# RMS accelerations in m/s², about 15 dB under Peterson's (1993) low noise model at 3 to 5 Hz and
# 40 dB under it in the microseism. No working sensor on Earth is quieter.
_LEAST_NOISE = 1e-9
_LEAST_MICROSEISM = 3e-10
# The microseism may fall this far below the station's usual.
_DEAD = 30
# Weather and traffic move one of the two. When both have moved this far, the gain has.
_GAIN_NOISE, _GAIN_MICROSEISM = 5, 2.5
_HIGH_GAIN_MICROSEISM = 6
# Two records of one ground motion, and two that show different things. A few long cycles can be
# alike by chance, so a channel with no history of showing them is blamed only on a perfect match.
_SAME_C, _UNLIKE_C, _PERFECT_C = 0.95, 0.8, 0.99
_LEAST_OVERLAP_S = 120
_FARTHEST_S = 60
_LATE_S = 5
_GAIN_FACTOR = 2
_MOST_TEMPLATES = 5


class Clock(IntEnum):
    """How well a P channel's clock is known to have been right."""

    UNKNOWN = 0
    # The site's long-period station saw the event on time.
    SITE = 1
    # So did the P channel itself.
    OWN = 2


@dataclass(frozen=True, slots=True)
class Check:
    # Why the channel cannot vote at all, and why its silence proves nothing.
    fault: str | None = None
    doubt: str | None = None
    clock: Clock = Clock.UNKNOWN


@dataclass(frozen=True, slots=True)
class _Likeness:
    c: float
    late_s: float
    gain: float

    @property
    def agrees(self) -> bool:
        same_gain = 1 / _GAIN_FACTOR < self.gain < _GAIN_FACTOR
        return self.c >= _SAME_C and abs(self.late_s) <= _LATE_S and same_gain


class PHealth:
    """A station's history is what it showed at the times of the bank's templates."""

    def __init__(self, bank: Bank | None, inventory: Inventory, settings: Classification) -> None:
        self._bank = bank
        self._channels = [station.channel for station in settings.stations]
        self.positions = {name: inventory.position(name) for name in self._channels}

    def check(
        self, channel: str, wave: PWave, event: Solution, evidence: Sequence[Evidence]
    ) -> Check:
        if fault := self._background_fault(channel, wave):
            return Check(fault)
        if wave.white:
            return Check(doubt="it records only the digitiser's own noise")
        site = site_of(channel)
        for departure in event.departures:
            if site_of(departure.station) == site and departure.fault == "clock":
                return Check(doubt=f"the site's clock seems {departure.size:+.0f} s off")
            if (
                site_of(departure.station) == site
                and departure.fault == "gain"
                and not 0.25 < departure.size < 4
            ):
                return Check(f"the site's long periods are {departure.size:g} times too large")
        own = next((each for each in evidence if site_of(each.station) == site), None)
        if own is None or not self._bank:
            if self._should_have_seen(site, event):
                return Check(doubt="the site's long-period record does not show the event")
            return Check()
        record = own.record[0]
        likeness = _compare(wave, record, own.record_start, own.step_s, self._bank.band_hz)
        if likeness is None:
            return Check(clock=Clock.SITE)
        if likeness.agrees:
            return Check(clock=Clock.OWN)
        broadband = channel in self._broadband
        if likeness.c >= (_SAME_C if broadband else _PERFECT_C):
            if abs(likeness.late_s) > _LATE_S:
                return Check(doubt=f"its clock is {likeness.late_s:+.0f} s off {own.station}'s")
            return Check(f"its gain is {likeness.gain:.2g} times that of {own.station}")
        if broadband and likeness.c < _UNLIKE_C:
            return Check(doubt=f"it does not show the surface waves that {own.station} does")
        return Check(clock=Clock.SITE)

    def _background_fault(self, channel: str, wave: PWave) -> str | None:
        noise = wave.noise / np.sqrt(wave.window_s)
        if wave.microseism is None:
            return None
        if noise < _LEAST_NOISE or wave.microseism < _LEAST_MICROSEISM:
            return (
                "its background is quieter than anywhere on Earth; is it dead, or its gain wrong?"
            )
        if channel not in self._usual:
            return None
        low, high = self._usual[channel]
        if wave.microseism < low[1] / _DEAD:
            return "it shows hardly any microseism; is it dead, or its gain wrong?"
        if noise < low[0] / _GAIN_NOISE and wave.microseism < low[1] / _GAIN_MICROSEISM:
            return (
                f"its background is {low[0] / noise:.0f} times lower than usual; is its gain right?"
            )
        if noise > high[0] * _GAIN_NOISE and wave.microseism > high[1] * _HIGH_GAIN_MICROSEISM:
            return f"its background is {noise / high[0]:.0f} times the usual; is its gain right?"
        return None

    def _should_have_seen(self, site: str, event: Solution) -> bool:
        """Whether the event's template has a long-period station at the site."""
        template = self._bank.by_id.get(event.template or "") if self._bank else None
        stations = self._bank.stations if self._bank and template else ()
        return any(site_of(s) == site and template and s not in template.left_out for s in stations)

    @cached_property
    def _usual(self) -> dict[str, Floats]:
        """For each channel with a history: [low/high, high-frequency noise/microseism]."""
        templates = self._bank.templates if self._bank else ()
        histories = {
            channel: [
                (wave.noise / np.sqrt(wave.window_s), wave.microseism)
                for template in templates
                if (wave := template.p_waves.get(channel)) and wave.microseism
            ]
            for channel in self._channels
        }
        return {
            name: np.quantile(rows, [0.1, 0.9], axis=0) for name, rows in histories.items() if rows
        }

    @cached_property
    def _broadband(self) -> set[str]:
        """The channels that showed the surface waves of most of the newest templates."""
        bank, found = self._bank, set()
        assert bank
        newest = sorted(bank.templates, key=lambda template: -template.quake.time)
        for channel, (k, station) in product(self._channels, enumerate(bank.stations)):
            if site_of(station) != site_of(channel):
                continue
            usable = [t for t in newest if channel in t.p_waves and station not in t.left_out]
            agreeing = 0
            for template in usable[:_MOST_TEMPLATES]:
                start = template.quake.time + template.lead_s[k] - MARGIN_S
                wave, record = template.p_waves[channel], template.records[k, 0]
                likeness = _compare(wave, record, start, 1, bank.band_hz)
                agreeing += bool(likeness and likeness.agrees)
            if 2 * agreeing > len(usable[:_MOST_TEMPLATES]):
                found.add(channel)
        return found


@lru_cache(maxsize=2)
def _filters(size: int, band_hz: tuple[float, float]) -> tuple[Floats, Complexes]:
    """The band that both records hold whole, and the same through the band-pass."""
    hz = frequencies_hz(size)
    common = np.interp(hz, [0.015, 0.022, 0.06, 0.07], [0, 1, 1, 0])
    return common, common * bandpass_response(band_hz, hz)


def _compare(
    wave: PWave, record: Numbers, start: float, step_s: int, band_hz: tuple[float, float]
) -> _Likeness | None:
    """How a P channel's long periods match a conditioned vertical record; None without overlap."""
    if not wave.long_period:
        return None
    count, size = len(wave.long_period) * LONG_PERIOD_STEP_S, 2048
    first = round(wave.long_period_start)
    common, conditioned = _filters(size, band_hz)
    spectrum = np.fft.rfft(wave.long_period, size // LONG_PERIOD_STEP_S) * LONG_PERIOD_STEP_S
    own = np.fft.irfft(spectrum * conditioned[: len(spectrum)], size)
    faded = zero_for_nan(record) * edge_taper(len(record), 16 / step_s, 16 / step_s)
    spread = np.zeros(size)
    spread[: len(faded) * step_s : step_s] = faded * step_s
    other = np.fft.irfft(np.fft.rfft(spread) * common)[: len(faded) * step_s]
    # Each filter's first and last seconds are left out.
    times = np.arange(
        max(first + 40, round(start) + 20), min(first + count - 10, round(start) + len(other) - 20)
    )
    if len(times) < _LEAST_OVERLAP_S:
        return None
    lags = np.arange(-_FARTHEST_S, _FARTHEST_S + 1)
    margin = np.zeros(_FARTHEST_S)
    mine, padded = own[times - first], np.concatenate([margin, other, margin])
    theirs = padded[times[0] - round(start) :][: len(times) + 2 * _FARTHEST_S]
    products = np.correlate(theirs, mine)[::-1]
    energies = np.correlate(theirs**2, np.ones(len(times)))[::-1] + 1e-60
    c = np.abs(products) / np.sqrt(energies * (mine @ mine) + 1e-120)
    # A wave train matches itself a cycle off nearly as well, so the right time gets the doubt.
    best = int((c + 0.03 * (np.abs(lags) <= 2)).argmax())
    return _Likeness(float(c[best]), float(lags[best]), float(abs(products[best]) / energies[best]))
