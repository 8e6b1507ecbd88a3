"""Simulated LFEs and noise, from which the shipped model is trained."""

import numpy as np

from monitor.plugin import Floats
from vlfe_lfe_common.conditioning import band_pass
from vlfe_lfe_picker.examples import EXAMPLE_S, TrainingSet
from vlfe_lfe_picker.features import WINDOW_S

RATE_HZ = 20.0
BAND_HZ = (1.0, 8.0)
_SNR = (0.7, 8.0)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _shaped(samples: Floats, gain: Floats) -> Floats:
    return np.fft.irfft(np.fft.rfft(samples) * gain, samples.shape[-1])


def simulate_noise(rng: np.random.Generator, count: int) -> Floats:
    """Three components with unit RMS in the band: coloured, with a hum, swelling and fading."""
    f = np.maximum(np.fft.rfftfreq(count, 1 / RATE_HZ), 0.5)
    hum = np.exp(-0.5 * ((f - rng.uniform(1, 8)) / _log_uniform(rng, 0.1, 1.5)) ** 2)
    colour = f ** rng.uniform(-1.5, 0.7) * (1 + rng.exponential(1) * hum)
    noise = _shaped(rng.standard_normal((3, count)), colour) * rng.lognormal(0, 0.25, (3, 1))
    knots = rng.normal(0, rng.uniform(0, 0.2), int(count / RATE_HZ / 5) + 2)
    noise *= np.exp(np.interp(np.linspace(0, len(knots) - 1, count), range(len(knots)), knots))
    noise = band_pass(noise, BAND_HZ, RATE_HZ)
    return np.asarray(noise / noise.std())


def _phase(rng: np.random.Generator, after_s: Floats, weights: Floats) -> Floats:
    """A polarised pulse, and scattered waves that swell and die away behind it."""
    late = np.maximum(after_s, 0)
    envelope = -np.expm1(-late / _log_uniform(rng, 0.05, 0.8))
    envelope *= np.exp(-late / _log_uniform(rng, 0.5, 3.5))
    coda = rng.standard_normal((3, len(late))) * envelope / np.linalg.norm(envelope)
    pulse = np.sinc((after_s - 0.1) * RATE_HZ) * rng.standard_normal((3, 1))
    return np.asarray((coda + rng.uniform(0, 1.2) * pulse) * weights[:, None])


def simulate_lfe(rng: np.random.Generator, count: int, p_s: float, s_s: float) -> Floats:
    """Three components of an LFE, with unit RMS from 1.5 s before S to 2.5 s after."""
    times = np.arange(count) / RATE_HZ
    scatter = rng.lognormal(0, 0.3, (2, 3))
    p = _phase(rng, times - p_s, np.array([1, 0.4, 0.4]) * scatter[0])
    s = _phase(rng, times - s_s, np.array([rng.uniform(0.2, 0.8), 1, 1]) * scatter[1])
    f = np.fft.rfftfreq(count, 1 / RATE_HZ)
    source = f / (1 + (f / rng.uniform(1.5, 5)) ** 2) * np.exp(-np.pi * f * rng.uniform(0, 0.08))
    site = 1 + rng.exponential(1) * np.exp(-0.5 * ((f - rng.uniform(2, 5)) / 0.7) ** 2)
    lfe = band_pass(_shaped(rng.uniform(0.2, 0.8) * p + s, source * site), BAND_HZ, RATE_HZ)
    return np.asarray(lfe / np.sqrt(np.mean(lfe[:, np.abs(times - s_s - 0.5) <= 2] ** 2)))


def _glitch(rng: np.random.Generator, count: int) -> Floats:
    """What must not be picked: a spike on some components, or a burst on one."""
    glitch = np.zeros((3, count))
    at = rng.integers(count)
    if rng.random() < 0.6:
        glitch[rng.permutation(3)[: rng.integers(1, 4)], at] = _log_uniform(rng, 10, 1e6)
    else:
        burst = glitch[rng.integers(3), at : at + rng.integers(5, 60)]
        burst += rng.normal(0, _log_uniform(rng, 5, 100), len(burst))
    return band_pass(glitch * rng.choice([-1, 1], (3, 1)), BAND_HZ, RATE_HZ)


def simulate_training_set(count: int, seed: int = 0) -> TrainingSet:
    """Examples of which half hold an LFE at a signal-to-noise ratio of 0.7 to 8."""
    rng = np.random.default_rng(seed)
    size = round(EXAMPLE_S * RATE_HZ)
    waveforms = np.empty((count, 3, size), np.float32)
    arrivals = np.full((count, 2), np.nan)
    for row in range(count):
        waveform = simulate_noise(rng, size)
        if row % 2:
            lag = rng.uniform(3, 11)
            s_s = WINDOW_S + (lag if rng.random() < 0.3 else 0)
            arrivals[row] = s_s - lag, s_s
            waveform += _log_uniform(rng, *_SNR) * simulate_lfe(rng, size, s_s - lag, s_s)
        elif rng.random() < 0.15:
            waveform += _glitch(rng, size)
        waveforms[row] = waveform
    provenance = f"{count} simulated examples (seed {seed}); no real record"
    return TrainingSet(
        waveforms, arrivals, np.arange(count).astype(str), RATE_HZ, BAND_HZ, provenance
    )
