"""Simulated sources of a known spectral slope, each below the noise."""

import numpy as np

from monitor.core.waveform import Segment
from tests.support.lfe import INVENTORY, MODEL, START, STATIONS, VS, MemoryArchive, path_km, quake
from vlfe_broadband_stack.filters import band_gain
from vlfe_broadband_stack.settings import StackSettings
from vlfe_broadband_stack.spectrum import BANDS_HZ
from vlfe_broadband_stack.stack import stack_records

RATE = 4


def planted_sources(slope, count, snr=0.9, seed=0):
    """The events and records of pulses whose band peaks rise as frequency to the power `slope`.

    Both slopes are set into the same noise, whose band RMS rises with the power 1.5 from 32 s
    and is white at longer periods. `snr` is one source's peak over the RMS of the noise, in the
    band where that is greatest.
    """
    rng = np.random.default_rng(seed)
    after_s = np.sort(rng.uniform(500, 500 + 100 * count, count))
    events = [quake(str(index), time) for index, time in enumerate(after_s)]
    size = 2 ** int(np.ceil(np.log2((after_s[-1] + 600) * RATE)))
    f = np.fft.rfftfreq(size, 1 / RATE)
    pulse = (1j * f) ** (slope - 1) / (1 + 1j * f / 5) ** 2
    colour = np.maximum(f, 1 / 32)
    gains = [band_gain(f, band) for band in BANDS_HZ if band[0] < RATE / 2]
    ratios = [
        np.abs(np.fft.irfft(pulse * gain)).max() / np.sqrt(np.mean((colour * gain) ** 2))
        for gain in gains
    ]
    # The arrivals are laid on a fine grid, so that they fall between the record's samples.
    arrivals = np.rint((after_s + path_km(events[0], STATIONS[0]) / VS) * RATE * 8).astype(int)
    train = np.fft.rfft(np.bincount(arrivals, minlength=8 * size))[: len(f)]
    signal = snr / max(ratios) * pulse * train
    segments = [
        Segment(STATIONS[0] + c, START, RATE, np.fft.irfft(signal + colour * np.fft.rfft(noise)))
        for c, noise in zip("NE", rng.standard_normal((2, size)), strict=True)
    ]
    return events, segments


def stack_trial(slope, count, snr=0.9, seed=0):
    events, segments = planted_sources(slope, count, snr, seed)
    settings = StackSettings(stations=STATIONS[0], window_s=800, rate_hz=RATE)
    return stack_records(MemoryArchive(segments), INVENTORY, events, MODEL, settings)
