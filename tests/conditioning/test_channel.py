from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from monitor.conditioning.channel import ChannelConditioner
from monitor.conditioning.filters import bandpass, settling_s
from monitor.conditioning.sequence import contiguous
from monitor.core.metadata import Epoch, Inventory, Response
from monitor.core.notes import forget_warnings
from tests.support.bench import pieces, segment

BAND = (0.0125, 0.03)
CHANNEL, T0 = "XX.ONE..LHZ", 1_000_000_000
HZ = np.geomspace(1e-4, 50, 50)
FLAT = Epoch(CHANNEL, 0, np.inf, 0, 0, 0, -90, None, Response(HZ, np.ones(50, complex)))


def ground(times):
    """Waves in and around the band, and a microseism ten times as large."""
    waves = [(0.011, 1), (0.017, 1), (0.024, 1), (0.033, 1), (0.17, 10)]
    return sum(size * np.sin(2 * np.pi * hz * (times - T0) + 100 * hz) for hz, size in waves)


def recorded(count, start=T0, rate_hz=1.0):
    return segment(ground(start + np.arange(count) / rate_hz), start, rate_hz)


def conditioned(segments, epochs=(FLAT,)):
    chain = ChannelConditioner(CHANNEL, Inventory(epochs), BAND)
    out = [part for piece in segments for part in chain.feed(piece)]
    return contiguous([*out, *chain.finish()]), chain.counts


def error(run, skip_s=700):
    """The greatest departure from the band-passed truth, whose RMS is about 1."""
    times = np.arange(T0 - 3000, run.end)
    truth = signal.sosfilt(bandpass(BAND), ground(times))[times >= run.start]
    return np.abs(run.samples - truth)[skip_s:-20].max()


@pytest.mark.parametrize("offset_s", [0, 0.0695, 0.205, 0.5, 0.58, 0.999])
@pytest.mark.parametrize("rate_hz", [1, 2.5, 20, 100])
def test_any_rate_and_offset_lands_on_the_grid(rate_hz, offset_s):
    (run,), _ = conditioned([recorded(int(2000 * rate_hz), T0 + offset_s, rate_hz)])
    assert run.start % 1 == 0
    assert error(run) < 0.02


@pytest.mark.parametrize("stated_hz", [0.9999958, 1.0])
def test_a_slow_clock_does_not_drift(stated_hz):
    """Three days at this rate slip by more than a sample, whether the headers say so or not."""
    records = pieces([recorded(3 * 86400, T0 + 0.375, 0.9999958)], 721)
    (run,), counts = conditioned([replace(record, rate_hz=stated_hz) for record in records])
    assert error(run) < 0.02
    assert not +counts


@given(st.lists(st.integers(1, 2999), max_size=30), st.sampled_from([1, 20]), st.booleans())
def test_cutting_does_not_show(cuts, rate_hz, faulty):
    whole = recorded(3000 * rate_hz, T0 + 0.3, rate_hz)
    if faulty:
        whole.samples[1000 * rate_hz : 1100 * rate_hz] = 7
        whole.samples[2000 * rate_hz] = 1e8
    edges = sorted({0, *(cut * rate_hz + cut % rate_hz for cut in cuts), len(whole.samples)})
    once, _ = conditioned([whole])
    cut, _ = conditioned([whole.part(a, b) for a, b in pairwise(edges)])
    assert [(run.start, run.end) for run in cut] == [(run.start, run.end) for run in once]
    for a, b in zip(once, cut, strict=True):
        np.testing.assert_allclose(a.samples, b.samples, atol=1e-9)


def test_a_gap_with_an_offset_leaves_no_mark_and_the_channel_comes_back():
    whole = recorded(5000)
    whole.samples[2300:] += 5e6
    (before, after), counts = conditioned([whole.part(0, 2000), whole.part(2300)])
    assert before.end >= T0 + 2000
    assert after.start == T0 + 2300 + settling_s(BAND)
    assert max(error(before), error(after, skip_s=0)) < 0.5
    assert counts["gaps"] == 1


def test_a_few_missing_samples_are_bridged():
    whole = recorded(3000)
    whole.samples[:] += 1e6
    (run,), counts = conditioned([whole.part(0, 1500), whole.part(1503)])
    assert counts["bridged"] == 1
    assert error(run) < 1


@pytest.mark.parametrize("length", [1, 3, 20])
def test_a_spike_or_a_clipped_stretch_is_taken_out(length):
    whole = segment(np.random.default_rng(0).normal(size=3000))
    (clean,), _ = conditioned([whole])
    whole.samples[1500 : 1500 + length] = 1e8
    (run,), counts = conditioned([whole])
    assert counts["glitches"] == 2
    assert np.abs(run.samples).max() < 10 * clean.samples.std()
    np.testing.assert_allclose(run.samples[-500:], clean.samples[-500:], atol=1e-4)


def test_a_sharp_real_onset_is_kept():
    whole = segment(np.random.default_rng(0).normal(size=3000))
    whole.samples[1500:] += 1e6 * np.sin(np.arange(1500) * 0.9) * np.exp(-np.arange(1500) / 50)
    assert not conditioned([whole])[1]["glitches"]


@pytest.mark.parametrize("value", [0, 1234, np.nan])
def test_a_dead_stretch_is_a_gap(value):
    whole = recorded(4000)
    whole.samples[1500:2200] = value
    (before, after), _ = conditioned([whole])
    assert before.end < T0 + 1540
    assert after.start >= T0 + 2200 + settling_s(BAND)


def test_each_sample_counts_once_and_in_its_place():
    records = pieces([recorded(4200)], 210)
    (clean,), _ = conditioned(records)
    early = recorded(212, T0 + 2098)
    muddled = [
        *records[:6],
        records[7],
        records[6],
        records[7],
        *records[8:10],
        early,
        *records[11:],
    ]
    muddled[:2] = muddled[1::-1]
    (run,), counts = conditioned(muddled)
    np.testing.assert_allclose(run.samples, clean.samples, atol=1e-6)
    assert counts["repeated"] == 2


@pytest.mark.parametrize("position", [0, 10])
@pytest.mark.parametrize("length", [210, 6000])
def test_a_record_dated_a_year_ahead_is_dropped_and_counted(position, length):
    records = pieces([recorded(4200)], 210)
    (clean,), _ = conditioned(records)
    records.insert(position, recorded(length, T0 + 365 * 86400))
    (run,), counts = conditioned(records)
    np.testing.assert_array_equal(run.samples, clean.samples)
    assert counts["misdated"] == 1


def test_a_new_gain_applies_from_its_first_sample_with_no_break():
    noon = T0 + 2000
    louder = replace(FLAT, start=noon, response=Response(HZ, np.full(50, 1000, complex)))
    whole = recorded(4000)
    whole.samples[:] += 500
    whole.samples[2000:] *= 1000
    (run,), counts = conditioned([whole], [replace(FLAT, end=noon), louder])
    assert error(run) < 1
    assert error(run, skip_s=2500) < 0.02
    assert not counts["glitches"]


def test_a_new_sensor_applies_from_its_start():
    noon = T0 + 2000
    upside_down = replace(FLAT, start=noon, response=Response(HZ, np.full(50, -3, complex)))
    whole = recorded(4000)
    whole.samples[2000:] *= -3
    (before, after), _ = conditioned([whole], [replace(FLAT, end=noon), upside_down])
    assert after.start == noon + settling_s(BAND)
    assert max(error(before), error(after)) < 0.02


def test_missing_metadata_is_a_warning_and_not_a_stop(caplog):
    forget_warnings()
    (run,), _ = conditioned(pieces([recorded(4000)], 100), [replace(FLAT, start=T0 + 2000)])
    assert run.start > T0 + 2000
    assert [r.message for r in caplog.records] == [
        f"{CHANNEL}: the inventory has no epoch at 2001-09-09T01:46:40.001Z; "
        "the station is not used while that lasts"
    ]
