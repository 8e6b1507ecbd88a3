import numpy as np
import pytest

from monitor.core.errors import InputError
from monitor.core.metadata import Inventory, Response
from monitor.core.waveform import Segment
from tests.support import lfe
from tests.support.lfe import START, MemoryArchive, quake
from vlfe_broadband_stack.settings import StackSettings
from vlfe_broadband_stack.stack import load_stacks, save_stacks, stack_records

STATION = lfe.STATIONS[0]
CHANNEL = STATION + "E"
EVENTS = [quake(str(index), 1100 + 2500.013 * index) for index in range(4)]
TIMES = np.arange(10_000 * 40) / 40
SETTINGS = StackSettings(stations=STATION)


def pulse(after_s):
    return 1e-7 * -after_s * np.exp(-((after_s / 0.4) ** 2))


def velocity():
    travel_s = lfe.path_km(EVENTS[0], STATION) / lfe.VS
    hum = 1e-13 * np.random.default_rng(0).standard_normal(len(TIMES))
    return hum + sum(pulse(TIMES - (event.time - START) - travel_s) for event in EVENTS)


def stacked(segments, inventory=lfe.INVENTORY):
    (stack,) = stack_records(MemoryArchive(segments), inventory, EVENTS, lfe.MODEL, SETTINGS)
    return stack


def assert_is_the_pulse(stack):
    assert np.abs(stack.samples - pulse(stack.times_s)).max() < 0.02 * pulse(-0.28)


def test_an_accelerometer_and_a_change_of_gain_give_ground_velocity():
    f = np.geomspace(1e-4, 30, 50)
    counts = np.gradient(velocity(), TIMES) * np.where(TIMES < 4900, 1e9, -4e9) + 1e4 + TIMES
    place = lfe.PLACES[STATION]
    inventory = Inventory(
        [
            lfe.epoch(CHANNEL, place, Response(f, 2j * np.pi * f * 1e9), end=START + 4900),
            lfe.epoch(CHANNEL, place, Response(f, 2j * np.pi * f * -4e9), start=START + 4900),
        ]
    )
    stack = stacked([Segment(CHANNEL, START, 40, counts)], inventory)
    assert stack.count == 4
    assert_is_the_pulse(stack)


def test_a_teleseism_is_weighted_out():
    samples = velocity() + 1e-4 * np.sin(TIMES / 6) * np.exp(-(((TIMES - 3700) / 200) ** 2))
    stack = stacked([Segment(CHANNEL, START, 40, samples)])
    assert stack.count == 4
    assert_is_the_pulse(stack)


def test_a_window_with_a_gap_is_left_out_and_the_file_keeps_the_rest(tmp_path):
    whole = Segment(CHANNEL, START, 40, velocity())
    save_stacks(tmp_path / "stacks.npz", [stacked([whole.part(0, 20_000), whole.part(21_000)])])
    (stack,) = load_stacks(tmp_path / "stacks.npz")
    assert (stack.channel, stack.count, stack.top_hz, stack.azimuth_deg) == (CHANNEL, 3, 8, 90)
    assert_is_the_pulse(stack)


def test_no_data_is_reported():
    with pytest.raises(InputError, match="no station has 2000 s of data"):
        stacked([Segment(CHANNEL, START, 40, np.zeros(len(TIMES)))])
