import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from monitor.conditioning.filters import bandpass
from monitor.detection.correlator import Correlator
from monitor.detection.screen import CELL, SLOT, Screen
from tests.detection import plain

BAND = (0.0125, 0.03)


def coloured(random, *shape, band_hz=BAND):
    return signal.sosfilt(bandpass(band_hz), random.normal(size=(*shape[:-1], shape[-1] + 400)))[
        ..., 400:
    ]


def both_ways(correlator, record, weights=None):
    rows = np.arange(len(correlator.kernels))
    return correlator.everywhere(record, weights), correlator.exactly(record, rows, weights)[0]


def assert_plain(templates, record, weights=None):
    expected = [plain.correlation(template, record, weights) for template in templates]
    for c in both_ways(Correlator(templates, weights is not None), record, weights):
        np.testing.assert_allclose(c, expected, atol=1e-4)
    return np.array(expected)


@given(st.integers(0, 10**6), st.integers(60, 300), st.floats(-12, 9), st.booleans())
def test_agrees_with_the_plain_equation(seed, length, exponent, weighted):
    random = np.random.default_rng(seed)
    record = coloured(random, 3, length + 600) + random.normal() * 0.1
    record[:, 500:] *= 10 ** random.uniform(0, 6)
    record[:, random.integers(900) :][:, :3] = np.nan
    weights = 10 ** random.uniform(0, 2, 3) if weighted else None
    assert_plain(coloured(random, 1, 3, length) + 0.05, record * 10**exponent, weights)


@pytest.mark.parametrize("value", [0.0, 1234.567])
def test_a_flat_record_scores_zero(value):
    random = np.random.default_rng(0)
    record = coloured(random, 3, 1500)
    record[:, 400:1100] = value
    for c in both_ways(Correlator(coloured(random, 2, 3, 300)), record):
        assert not c[:, 400:801].any()
        assert np.all(np.abs(c) <= 1)


@pytest.mark.parametrize("scale", [1, 1e-9])
def test_a_quiet_template_right_after_a_huge_signal_correlates_fully(scale):
    random = np.random.default_rng(0)
    record = random.normal(0, 10, (3, 3000))
    record[:, 1000:2000] = random.normal(0, 5e6, (3, 1000))
    for c in both_ways(Correlator(record[None, :, 2000:2300]), record * scale):
        assert c[0, 2000] == pytest.approx(1, abs=1e-4)


def test_across_the_iquique_mw_8_1(data):
    stream = obspy.read(str(data / "gsn/sds/2014/IU/PTGA/LH?.D/*.09[12]")).merge(fill_value=0)
    origin = obspy.UTCDateTime("2014-04-01T23:46:47")
    counts = np.array([t.slice(origin - 3000, origin + 9000).data[:12000] for t in stream], float)
    record = signal.sosfilt(bandpass(BAND), counts - counts[:, :1])[:, 1500:]
    assert np.abs(record).max() > 1e4 * record[:, :1000].std()
    c1, c2 = assert_plain(np.array([record[:, 2000:2300], record[:, 600:900]]), record)
    assert c1.max() == c2.max() == pytest.approx(1)


@given(
    st.integers(0, 10**6),
    st.sampled_from([BAND, (0.02, 0.05), (0.05, 0.2)]),
    st.sampled_from([61, 200, 300]),
    st.booleans(),
)
def test_the_screen_never_bounds_below_the_truth(seed, band_hz, length, weighted):
    random = np.random.default_rng(seed)
    templates = coloured(random, 40, 3, length, band_hz=band_hz) * np.hanning(length)
    cells = coloured(random, 12, 3, CELL + length, band_hz=band_hz)
    for n, cell in enumerate(cells):
        at = random.integers(CELL)
        cell[:, at : at + length] += templates[n] * random.choice([-30, -2, 1.5, 2, 3, 30])
    cells[0, :, :10] *= 1e6
    cells[1, :, -20:] = np.nan
    cells[2] += 3 * cells[2].std()
    cells *= 10 ** random.uniform(-12, 6)
    weights = 10 ** random.uniform(0, 2 * weighted, (12, 3))
    correlator = Correlator(templates, weighted)
    slots = np.ones((12, CELL // SLOT), dtype=bool)
    cell, slot, row, bound = Screen(correlator, band_hz[1]).hits(cells, slots, weights, 0.5, True)
    bounds = np.full((12, 80, CELL // SLOT), 0.5)
    bounds[cell, row, slot] = bound
    for n in range(12):
        c = correlator.exactly(cells[n], np.arange(40), weights[n])[0][:, :CELL]
        highest = np.stack([c, -c], axis=1).reshape(80, -1, SLOT).max(axis=2)
        assert np.all(highest <= bounds[n] + 1e-9)
    assert len(bound) < 0.9 * bounds.size
