from dataclasses import replace

import numpy as np
import pytest

from tests.support.lfe_broadband import stack_trial
from vlfe_broadband_stack.figure import draw_stacks
from vlfe_broadband_stack.settings import SpectrumSettings
from vlfe_broadband_stack.spectrum import BANDS_HZ, half_window_s, measure_spectrum, signal_peak
from vlfe_broadband_stack.stack import Stack

SETTINGS = SpectrumSettings()
TIMES = np.arange(-20_000, 20_000) / 20


def stack(samples):
    return Stack("XX.A..HHE", 90, 0, 20, 8, 1, samples)


@pytest.mark.parametrize(("slope", "model"), [(1, "brownian"), (2, "omega-square")])
def test_the_slope_of_sources_below_the_noise(slope, model):
    spectrum = measure_spectrum(stack_trial(slope, 2000), SETTINGS)
    assert spectrum.slope == pytest.approx(slope, abs=0.15)
    assert spectrum.nearer_model == model
    assert (spectrum.brownian_slope, spectrum.omega_square_slope) == pytest.approx((1, 2), abs=0.05)


@pytest.mark.parametrize(("count", "snr"), [(1, 0.9), (10, 0)])
def test_one_source_or_noise_alone_seldom_passes_the_criteria(count, snr):
    spectra = [measure_spectrum(stack_trial(1, count, snr, seed), SETTINGS) for seed in range(15)]
    assert np.mean([band.channels / 2 for s in spectra for band in s.bands[:7]]) < 0.1
    assert {spectrum.nearer_model for spectrum in spectra} == {"undetermined"}


def test_the_bands_and_their_windows_are_the_papers():
    assert [1 / high for _, high in BANDS_HZ] == [64, 32, 16, 8, 4, 2, 1, 0.5, 0.25, 0.125]
    assert [half_window_s(band) for band in BANDS_HZ] == [64, 32, 16, 8, 4, 4, 4, 4, 4, 4]


def test_each_criterion_can_reject_a_band():
    wave = np.cos(2 * np.pi * 2.83 * TIMES)
    burst = wave * np.exp(-((TIMES / 3) ** 2))
    assert signal_peak(stack(burst), (2, 4), 2) == pytest.approx(1, abs=0.01)
    higher_peak_outside = burst + 1.5 * wave * np.exp(-(((TIMES - 10) / 0.5) ** 2))
    assert signal_peak(stack(higher_peak_outside), (2, 4), 2) is None
    assert signal_peak(stack(burst + wave), (2, 4), 2) is None
    assert signal_peak(stack(burst + wave), (2, 4), 1.2) == pytest.approx(2, abs=0.02)


def test_a_loud_channel_that_lacks_bands_does_not_bend_the_slope(tmp_path):
    faint = stack(np.where(TIMES == 0, 1.0, 0))
    loud = replace(faint, samples=100 * faint.samples, top_hz=0.125)
    spectrum = measure_spectrum([faint, loud], SETTINGS)
    assert [band.channels for band in spectrum.bands] == [2] * 4 + [1] * 6
    assert spectrum.slope == pytest.approx(1, abs=0.01)
    draw_stacks([faint, loud], SETTINGS, tmp_path / "stack.svg", "Simulated $")
    assert "Slope 1.00" in (tmp_path / "stack.svg").read_text()
