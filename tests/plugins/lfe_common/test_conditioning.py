import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.waveform import Segment
from tests.support.lfe import START, packets
from vlfe_lfe_common.conditioning import condition

BAND = (2.0, 8.0)


def tone(rate, start=START, seconds=60):
    times = start - START + np.arange(round(seconds * rate)) / rate
    return Segment("XX.A..HHZ", start, rate, 5e6 + np.sin(2 * np.pi * 4.3 * times))


@pytest.mark.parametrize("rate", [20, 40, 50, 100, 99.9996, 250])
@pytest.mark.parametrize("late_s", [0, 0.0137])
def test_any_rate_and_phase_lands_on_one_grid(rate, late_s):
    samples = condition([tone(rate, START + late_s)], START + 20, 400, 20, BAND)
    assert samples == pytest.approx(np.sin(2 * np.pi * 4.3 * (20 + np.arange(400) / 20)), abs=0.01)


@given(size=st.integers(1, 900), seed=st.integers(0, 99))
def test_cuts_repeats_and_order_change_nothing(size, seed):
    whole = tone(40, START + 0.0115, 30)
    pieces = packets([whole], size, jitter_s=100, seed=seed)
    pieces += [whole.part(100, 700)]
    wanted = condition([whole], START + 5, 300, 20, BAND)
    assert np.array_equal(condition(pieces, START + 5, 300, 20, BAND), wanted)


def test_a_long_gap_is_missing_and_does_not_ring():
    whole = tone(100)
    samples = condition([whole.part(0, 2000), whole.part(3000)], START, 1200, 20, BAND)
    assert np.array_equal(np.flatnonzero(np.isnan(samples)), np.arange(400, 600))
    assert np.nanmax(np.abs(samples)) < 1.5


def test_a_short_gap_is_bridged():
    whole = tone(100)
    assert np.isfinite(
        condition([whole.part(0, 2000), whole.part(2003)], START, 1200, 20, BAND)
    ).all()


@pytest.mark.parametrize("value", [0, 8388607, np.nan, np.inf])
def test_dead_clipped_and_undefined_samples_are_missing(value):
    record = tone(20)
    record.samples[400:600] = value
    samples = condition([record], START, 1200, 20, BAND)
    assert np.isnan(samples[400:600]).all()
    assert np.nanmax(np.abs(samples)) < 1.5
    assert np.isfinite(samples).sum() == 1000
