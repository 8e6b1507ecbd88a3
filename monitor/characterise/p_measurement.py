"""Measures the high-frequency energy of an event's P wave, and of the minutes around it."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy import fft

from monitor.characterise.p_window import PWindow, s_after_p_s, too_slow
from monitor.conditioning.faults import Deglitcher
from monitor.conditioning.fill import measured
from monitor.conditioning.sequence import contiguous
from monitor.core.arrays import Bools, Complexes, Floats, Ints, median, quantile, zero_for_nan
from monitor.core.greens import edge_taper
from monitor.core.metadata import Inventory, Response
from monitor.core.p_wave import LONG_PERIOD_STEP_S, WINDOW_OPENS_S, PWave
from monitor.core.waveform import Segment

# Relative to the predicted P.
_NOISE_S = (-75, -15)
_LEAST_NOISE_S = 8
# A second of this many times the median power is no part of the steady noise.
_BURST = 6
_TAPER_S = 2
# A gap this short hides too little of a P wave to change its energy. The seconds of a longer one,
# or of fill, are left out, and this much of the window may be.
_BRIDGE_S = 0.25
_MOST_MISSING = 0.15
# An earthquake's P wave has begun this long after its predicted time, and within this distance an
# S wave follows it. Each holds at least the first share of the P window's amplitude, and one of
# them the second. A louder burst is a glitch, or a small earthquake nearer the station.
_BEGUN_S, _S_WITHIN_KM = 10, 500
_LEAST_SHARE, _LEAST_OF_ONE = 0.04, 0.2
_S_WINDOW_S = (-15, 20)
# This many samples at the very top of the record's range are clipping.
_CLIPPED_SAMPLES = 5
MICROSEISM_HZ = (0.12, 0.35)
# A spectrum whose power varies by less than this is flat.
_WHITE = 2.5


def measure(
    window: PWindow, band_hz: tuple[float, float], segments: Sequence[Segment], inventory: Inventory
) -> PWave | str:
    """The measurement, or the reason why there is none."""
    epoch = inventory.at(window.channel, window.p_time)
    if epoch is None:
        return "no metadata at that time"
    start, end = max(window.request.start, np.ceil(epoch.start)), min(window.request.end, epoch.end)
    near = (s for s in segments if s.channel == window.channel and s.start < end and s.end > start)
    raw = contiguous(s.between(start, end) for s in near)
    if not raw:
        return "no data"
    rate_hz = min(raw, key=lambda run: abs((run.start + run.end) / 2 - window.p_time)).rate_hz
    if reason := too_slow(rate_hz, band_hz):
        return reason
    raw = [run for run in raw if abs(run.rate_hz / rate_hz - 1) < 0.01]
    opens, closes = window.p_time + WINDOW_OPENS_S, window.p_time + window.closes_s
    if _is_clipped(raw, opens, closes):
        return "a dead or clipped stretch in the P window"
    runs = contiguous(measured(raw), _BRIDGE_S)
    if not runs:
        return "a dead or clipped stretch in the P window"
    first = int(runs[0].start + 0.01 / rate_hz)
    counts, second, known = _joined(runs, first)
    spectrum = _Spectrum(counts, rate_hz, epoch.response)
    power = np.bincount(second, spectrum.acceleration(band_hz) ** 2) / np.maximum(
        np.bincount(second), 1
    )
    power = np.where(known, power, np.nan)
    padded = np.concatenate([[np.nan], power, [np.nan]])

    def part(start_s: int, stop_s: int) -> Floats:
        at = np.arange(start_s, stop_s) + (window.p_time - first + 1)
        return padded.take(at, mode="clip")

    signal, before = part(WINDOW_OPENS_S, window.closes_s), part(*_NOISE_S)
    if np.isnan(signal).mean() > _MOST_MISSING or np.isfinite(before).sum() < _LEAST_NOISE_S:
        whole = any(run.start <= opens - 15 and closes <= run.end for run in raw)
        return "a dead or clipped stretch in the P window" if whole else "a gap in the P window"
    # A small earthquake is passed over, but a coda that lasts up to the window counts.
    before = before[np.isfinite(before)]
    steady = before[before <= _BURST * median(before)].mean()
    noise = float(max(steady, 0.8 * median(before[-_LEAST_NOISE_S:])))
    if not noise > 0:
        return "a dead or clipped stretch in the P window"
    s_time = round(s_after_p_s(window.distance_km))
    checks = [part(WINDOW_OPENS_S, _BEGUN_S)]
    if window.distance_km < _S_WITHIN_KM:
        # Where S comes late enough, what is left of a burst in the P window is no part of it.
        begins_s = max(s_time + _S_WINDOW_S[0], min(window.closes_s + 5, s_time - 5))
        checks.append(part(begins_s, s_time + _S_WINDOW_S[1]))
    heard = float(signal[~np.isnan(signal)].mean())
    own = _own_power(heard, noise, [float(each.mean()) for each in checks])
    return PWave(
        amplitude=_digits(np.sqrt(own * len(signal))),
        band_hz=band_hz,
        white=spectrum.is_white(band_hz),
        intruded=own < heard,
        noise=_digits(np.sqrt(noise * len(signal))),
        distance_km=window.distance_km,
        envelope=_rms(part(_NOISE_S[0], window.closes_s)),
        envelope_start_s=_NOISE_S[0],
        context=_rms(power),
        context_start_s=first - window.p_time,
        microseism=_digits(spectrum.typical_acceleration(MICROSEISM_HZ)),
        long_period=_three_digits(spectrum.long_period()),
        long_period_start=round(runs[0].start, 2),
    )


def _own_power(power: float, noise: float, checks: Sequence[float]) -> float:
    """The P window's power, unless a stretch that should be loud with it is too quiet."""
    shares = np.sqrt(np.maximum(np.subtract(checks, noise / 2), noise / 2) / power)
    if (shares < _LEAST_SHARE).any() or (len(shares) > 1 and (shares < _LEAST_OF_ONE).all()):
        return max(float(np.nanmin(checks)), noise)
    return power


def _is_clipped(runs: Sequence[Segment], opens: float, closes: float) -> bool:
    """Whether several separate stretches of the window lie at the record's very top or bottom."""
    samples = np.concatenate([run.between(opens, closes).samples for run in runs]).astype(float)
    samples = samples[np.isfinite(samples)]
    return any(
        np.count_nonzero(at) >= _CLIPPED_SAMPLES
        and (np.diff(at.astype(int)) > 0).sum() > 1
        and (at[1:] & at[:-1]).any()
        # A quiet digitiser has so few values that its largest comes again and again.
        and len(np.unique(samples)) > min(len(samples) / 4, 100)
        for at in (samples == samples.min(initial=np.inf), samples == samples.max(initial=-np.inf))
    )


def _joined(runs: Sequence[Segment], first: int) -> tuple[Floats, Ints, Bools]:
    """The counts with lines across the holes, each one's second, and which seconds are whole."""
    rate_hz, start = runs[0].rate_hz, runs[0].start
    at = np.concatenate(
        [round((r.start - start) * rate_hz) + np.arange(len(r.samples)) for r in runs]
    )
    index = np.arange(at[-1] + 1)
    counts = np.concatenate([run.samples for run in runs], dtype=float)
    counts = np.interp(index, at, counts) if len(runs) > 1 else counts
    # Half a sample off, so that jitter in the start time cannot move samples between seconds.
    second = ((np.floor((start - first) * rate_hz + 0.01) + 0.5 + index) / rate_hz).astype(int)
    known = np.bincount(second[at], minlength=second[-1] + 1) >= 0.9 * rate_hz
    known[:_TAPER_S] = known[-_TAPER_S:] = False
    return counts, second, known


class _Spectrum:
    def __init__(self, counts: Floats, rate_hz: float, response: Response) -> None:
        self._count, self._rate_hz, self._response = len(counts), rate_hz, response
        self._counts = _despiked(counts - median(counts))
        # A multiple of the long periods' step, with room for what the filters spread.
        self._seconds = 64 * int(len(counts) / rate_hz / 64 + 2)
        self._size = round(self._seconds * rate_hz)
        self._transforms: dict[float, Complexes] = {}
        self._hz = _frequencies_hz(self._size, rate_hz)

    def acceleration(self, band_hz: tuple[float, float]) -> Floats:
        passed = _to_acceleration(self._response, self._size, self._rate_hz, band_hz)
        return fft.irfft(self._transform(_TAPER_S) * passed, self._size)[: self._count]

    def typical_acceleration(self, band_hz: tuple[float, float]) -> float:
        """The RMS in a band over the quieter part of the record, which leaves the event out."""
        ground = self._slow_velocity(band_hz, 1) * np.pi * sum(band_hz)
        blocks = ground[: len(ground) // 10 * 10].reshape(-1, 10)
        return math.sqrt(quantile((blocks**2).mean(axis=1), 0.3))

    def is_white(self, band_hz: tuple[float, float]) -> bool:
        spectrum, bands = self._transform(15), (MICROSEISM_HZ, (0.5, 1.5), band_hz)
        levels = [median(np.abs(spectrum[slice(*self._hz.searchsorted(b))]) ** 2) for b in bands]
        return bool(max(levels) < _WHITE * min(levels))

    def long_period(self) -> Floats:
        return self._slow_velocity((0.015, 0.07), LONG_PERIOD_STEP_S)

    def _slow_velocity(self, band_hz: tuple[float, float], step_s: int) -> Floats:
        count = self._seconds // step_s
        passed = _to_velocity(self._response, self._size, self._rate_hz, band_hz, count // 2 + 1)
        velocity = fft.irfft(self._transform(15)[: len(passed)] * passed, count) * (
            count / self._size
        )
        return velocity[: int(self._count / self._rate_hz / step_s)]

    def _transform(self, taper_s: float) -> Complexes:
        if taper_s not in self._transforms:
            taper = edge_taper(self._count, taper_s * self._rate_hz, taper_s * self._rate_hz)
            self._transforms[taper_s] = fft.rfft(self._counts * taper, self._size)
        return self._transforms[taper_s]


@lru_cache(maxsize=8)
def _frequencies_hz(size: int, rate_hz: float) -> Floats:
    return np.asarray(fft.rfftfreq(size, 1 / rate_hz), float)


@lru_cache(maxsize=8)
def _to_acceleration(
    response: Response, size: int, rate_hz: float, band_hz: tuple[float, float]
) -> Floats:
    """From a spectrum of counts, through the gain of a four-corner Butterworth band-pass."""
    hz = _frequencies_hz(size, rate_hz)[1:]
    detuning = (hz**2 - band_hz[0] * band_hz[1]) / (hz * (band_hz[1] - band_hz[0]))
    gain = np.abs(response.at(np.clip(hz, *band_hz))) * np.sqrt(1 + (detuning**4) ** 2)
    return np.append(0, 2 * np.pi * hz / gain)


@lru_cache(maxsize=32)
def _to_velocity(
    response: Response, size: int, rate_hz: float, band_hz: tuple[float, float], bins: int
) -> Complexes:
    """From the first bins of a spectrum of counts, for a band with sloping sides."""
    hz = _frequencies_hz(size, rate_hz)[:bins]
    passed = np.interp(hz, [0.6 * band_hz[0], *band_hz, 1.3 * band_hz[1]], [0, 1, 1, 0])
    return np.asarray(passed / response.at(hz))


def _despiked(counts: Floats) -> Floats:
    deglitcher = Deglitcher(Counter())
    return np.concatenate(
        [counts[:1], deglitcher.feed(np.diff(counts)), deglitcher.finish()]
    ).cumsum()


def _rms(power: Floats) -> tuple[float, ...]:
    return _three_digits(np.sqrt(zero_for_nan(power)))


def _three_digits(values: Floats) -> tuple[float, ...]:
    places = 2 - np.floor(np.log10(np.maximum(np.abs(values), 1e-20)))
    # Powers of ten are exact only from 1 up, so the others are divided by.
    up, down = 10 ** np.maximum(places, 0), 10 ** np.maximum(-places, 0)
    return tuple((np.rint(values * up / down) * down / up).tolist())


def _digits(value: float) -> float:
    return float(f"{value:.4g}")
