"""The compiled kernels of the trigger, each against its NumPy twin."""

import numpy as np
import pytest

from monitor.detection import noise, pairs
from monitor.detection.adaptive import hearing, trigger
from tests.support.twins import agree, twins_in

SEEDS = range(20)


@pytest.fixture(autouse=True)
def _built():
    twins_in("monitor.detection")


def signal_of(random, bands, length):
    signal = random.normal(size=(3, bands, 2 * length)).astype(np.float32).view(np.complex64)
    signal[..., random.integers(length)] = np.nan
    return signal


@pytest.mark.parametrize("seed", SEEDS)
def test_running_levels(seed):
    random = np.random.default_rng(seed)
    width, hop = random.integers(1, 60), random.integers(1, 5)
    power = np.round(random.exponential(5, (3, 2, width + seed))) * [[[1]], [[1e4]], [[1]]]
    power[random.random(power.shape) < seed / 20] = np.nan
    power[random.random(power.shape) < 0.05] = np.inf
    agree(noise.running_levels, power, width, hop, random.random(), 300)


@pytest.mark.parametrize("seed", SEEDS)
def test_sub_bands(seed):
    random = np.random.default_rng(seed)
    step = 2 ** (seed % 5)
    taps = random.normal(size=(1 + seed % 3, 2, step * random.integers(1, 9))).astype(np.float32)
    record = random.normal(size=(seed % 4, taps.shape[-1] + seed**2 * 7))
    record[:, random.random(record.shape[1]) < 0.05] = np.nan
    agree(hearing.sub_bands, record, taps, step, within=1e-4)
    # A view into a ring has other samples between its rows.
    agree(hearing.sub_bands, np.tile(record, 2)[:, : record.shape[1]], taps, step, within=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_mean_powers(seed):
    random = np.random.default_rng(seed)
    taken, hop, count = random.integers(20, size=1 + seed % 7), 1 + seed % 3, 1 + seed**2
    signal = signal_of(random, 2, taken.max() + (count - 1) * hop + 1)
    agree(hearing.mean_powers, signal, taken, hop, count, within=1e-4)


def weighing_arguments(seed):
    random = np.random.default_rng(seed)
    bands, count, each = 1 + seed % 2, 1 + seed**2, 1 + 3 * seed
    quiet = random.uniform(0.1, 3, (3, bands, 2 + count // each))
    quiet[..., random.random(quiet.shape[2]) < 0.5] = np.nan
    signal, samples = (
        signal_of(random, bands, count + 30),
        (np.arange(21, 31, 2), np.arange(0, 18, 2)),
    )
    return [signal, *samples, count, quiet, each, seed, hearing._Weighting(seed % 3 > 0)]


@pytest.mark.parametrize("seed", SEEDS)
def test_weigh_windows(seed):
    agree(hearing.weigh_windows, *weighing_arguments(seed), within=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_within(seed):
    random = np.random.default_rng(seed)
    own, others = (np.flatnonzero(random.random(9 * seed) < share) for share in (0.5, 0.1))
    agree(trigger.any_within, own, others, seed - 12, seed - 12 + seed % 7)


def peak_arguments(seed):
    random = np.random.default_rng(seed)
    bands, templates, taken = 1 + seed % 2, seed * 7 % 25, np.arange(1, 2 + seed % 12, 2)
    count = 3 * seed + 1
    at = np.flatnonzero(random.random(count) < 0.7)
    weights = random.uniform(0.5, 2, (3, bands, count)).astype(np.float32)
    power = np.full(count, 3 / len(taken), np.float32)
    kernels = random.normal(size=(bands, 3 * len(taken), 2, templates)).astype(np.float32)
    energies = (kernels**2).reshape(bands, 3, 2 * len(taken), templates).sum(axis=2)
    heard = hearing.Windows(signal_of(random, bands, count + taken[-1]), taken, weights, power)
    return [heard, at, kernels, energies, seed % 3 / 5, 1e-30]


@pytest.mark.parametrize("seed", SEEDS)
def test_template_peaks(seed):
    agree(trigger.template_peaks, *peak_arguments(seed), within=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_pairs(seed):
    """The later seeds crowd the peaks, so that there are more pairs than peaks."""
    random = np.random.default_rng(seed)
    count = 1 + seed**2
    row, time = random.integers(6, size=count), random.uniform(0, 300, count)
    peaks = row, time, random.integers(4, size=count), random.random(count)
    limits = random.uniform(0, 7, (3, 4)), random.uniform(9, 60, 3), random.uniform(0, 0.6, (4, 4))
    found = agree(pairs._pairs, np.lexsort((time, row)), *peaks, *limits, 2.0)
    assert len(found) > count or seed < 15


@pytest.mark.parametrize("shift", [-100, 100, 2**62])
def test_windows_outside_the_signal_are_refused(shift):
    heard, at, *rest = peak_arguments(5)
    signal, taken, prelude, count, quiet, each, passed, weighting = weighing_arguments(5)
    levels = quiet, each, passed, weighting
    for twins, arguments in (
        (trigger.template_peaks, (heard, at + shift, *rest)),
        (trigger.template_peaks, (heard._replace(taken=heard.taken + shift), at, *rest)),
        (hearing.mean_powers, (signal, taken + shift, 1, 1)),
        (hearing.mean_powers, (signal, taken, shift, 2)),
        (hearing.weigh_windows, (signal, taken, prelude + shift, count, *levels)),
        (hearing.weigh_windows, (signal, taken, prelude, shift, *levels)),
        (hearing.weigh_windows, (signal, taken, prelude, count, quiet, each, shift, weighting)),
        (hearing.sub_bands, (np.ones((3, 9)), np.ones((1, 2, 8)), shift)),
        (noise.running_levels, (np.ones((3, 1, 9)), shift, 1, 0.5, 300)),
    ):
        with pytest.raises(ValueError, match=r"window|taps|index"):
            twins.kernel(*arguments)
