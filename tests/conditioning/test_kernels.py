"""The compiled kernels of conditioning, each against its NumPy twin."""

import numpy as np
import pytest

from monitor.conditioning import faults, fill, filters, grid, recursion, run, station
from tests.support.twins import agree, twins_in

LENGTHS = [1, 2, 3, 17, 32, 33, 1024, 1041, 5000]


@pytest.fixture(autouse=True)
def _built():
    twins_in("monitor.conditioning")


def spoilt(random, values):
    values.flat[random.integers(values.size, size=3)] = np.nan, np.inf, 0
    return values


@pytest.mark.parametrize("count", [*LENGTHS, 30_000])
@pytest.mark.parametrize("sections", [1, 4, 5])
def test_recursion(count, sections):
    random = np.random.default_rng([count, sections])
    taps, state = random.normal(size=random.integers(1, 70)), random.normal(size=(sections, 2))
    poles = random.uniform(0, 0.9, sections) * np.exp(1j * random.uniform(0, 3, sections))
    feedback = np.c_[-2 * poles.real, np.abs(poles) ** 2]
    values = random.normal(size=count + len(taps) - 1)
    for cut in (0, len(taps) // 2, len(taps), len(values) - 1, len(values)):
        agree(recursion.recurse, values[:cut], values[cut:], taps, feedback, state)


@pytest.mark.parametrize("band_hz", [(0.005, 0.01), (0.0125, 0.03), (0.01, 0.05), (0.05, 0.2)])
def test_a_long_record_is_filtered_as_its_short_pieces_are(band_hz):
    """The kernel takes a long record in parts side by side, which loud waves must not show."""
    chain = recursion.RecursiveFilter(np.ones(3), filters.integrating_bandpass(band_hz))
    values = np.random.default_rng(0).normal(size=100_000)
    values[::21_000] *= 1e7
    state, pieces = chain.at_rest(), []
    for first in range(0, len(values) - chain.lag, 500):
        piece, state = chain.run(values[first : first + 500 + chain.lag], values[:0], state)
        pieces.append(piece)
    whole, after = chain.run(values[:0], values, chain.at_rest())
    for ours, expected in zip(np.split(whole, range(500, len(whole), 500)), pieces, strict=True):
        np.testing.assert_allclose(ours, expected, atol=1e-9 * np.abs(expected).max(), rtol=0)
    np.testing.assert_allclose(after, state, rtol=1e-7)


@pytest.mark.parametrize("count", LENGTHS)
@pytest.mark.parametrize("tap_count", [1, 4, 40])
def test_convolution(count, tap_count):
    random = np.random.default_rng([count, tap_count])
    agree(grid.convolve, spoilt(random, random.normal(size=count)), random.normal(size=tap_count))


@pytest.mark.parametrize("count", [0, *LENGTHS])
@pytest.mark.parametrize(("before", "after", "spared"), [(12, 4, 2), (3, 0, 0), (7, 7, 9)])
def test_lone_jumps(count, before, after, spared):
    random = np.random.default_rng([count, before])
    changes = spoilt(random, np.round(random.standard_cauchy(before + count + after) * 3))
    found = agree(faults.lone_jumps, changes, before, after, 12, spared)
    assert len(found) or count < 1000


@pytest.mark.parametrize("count", LENGTHS)
def test_turning(count):
    random = np.random.default_rng(count)
    sensors = spoilt(random, random.normal(size=(3, count)))
    assert sum(agree(station._count_nan, sensor) for sensor in sensors) <= 1
    for matrix in (np.eye(3), random.normal(size=(3, 3))):
        ring = np.zeros((3, count + 2))
        zne = station.turn.kernel(matrix, *sensors, ring[:, 1:-1])
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(
                zne, station.turn.plain(matrix, *sensors, np.empty_like(zne))
            )
        assert np.shares_memory(zne, ring)
        assert not ring[:, [0, -1]].any()
        assert np.isnan(zne[:, np.isnan(sensors).any(axis=0)]).all()


@pytest.mark.parametrize(
    ("twins", "arguments"),
    [
        (recursion.recurse, (np.ones(1), np.ones(1), np.ones(3), np.ones((1, 2)), np.ones((1, 2)))),
        (recursion.recurse, (np.ones(2), np.ones(2), np.ones(3), np.ones((2, 2)), np.ones((1, 2)))),
        (grid.convolve, (np.ones(0), np.ones(4))),
        (faults.lone_jumps, (np.ones(15), 12, 4, 12, 2)),
        (faults.lone_jumps, (np.ones(15), -1, 4, 12, 2)),
        (station.turn, (np.eye(3), np.ones(2), np.ones(2), np.ones(1), np.ones((3, 2)))),
        (station.turn, (np.eye(3), *np.ones((3, 2)), np.ones((3, 1)))),
        (station.turn, (np.eye(3), *np.ones((3, 2)), np.ones((3, 2), np.float32))),
        (station.turn, (np.eye(3), *np.ones((3, 2)), np.broadcast_to(np.ones(2), (3, 2)))),
        (fill._surroundings, (np.ones(4), np.array([4]), np.array([5]), 8, 12)),
    ],
)
def test_arrays_that_do_not_fit_are_refused(twins, arguments):
    with pytest.raises(ValueError, match=r"taps|shapes|neighbours|in place|index"):
        twins.kernel(*arguments)


@pytest.mark.parametrize("count", LENGTHS)
@pytest.mark.parametrize("kind", [np.int16, np.int32, np.float32, np.float64])
@pytest.mark.parametrize("spread", [1, 300])
def test_the_kernels_that_read_raw_samples(count, kind, spread):
    samples = np.rint(np.random.default_rng(count).normal(0, spread, count)).astype(kind)
    agree(run._changes, np.arange(count % 5.0), samples, 3.0, 1e-3)
    agree(faults._ranges, samples, -7.3, 20, 1.5, count // 30 + 2)
    agree(fill._equal_runs, samples)
    agree(fill._surroundings, samples, *fill._equal_runs(samples), count % 3, 12)
