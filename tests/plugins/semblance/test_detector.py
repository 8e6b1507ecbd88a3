import pickle
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from monitor.config.science import Conditioning
from monitor.core.errors import InputError
from monitor.core.geo import distance_km
from monitor.core.metadata import Epoch, Inventory
from monitor.core.quake import Quake
from tests.plugins.semblance import alaska
from tests.plugins.semblance.simulated import SEISMOMETER, START, network, packets, record
from vlfe_semblance.detector import SemblanceDetector
from vlfe_semblance.figures import draw_event
from vlfe_semblance.settings import SemblanceSettings

SPARSE = SemblanceSettings(arrays={"radius_km": 100, "min_stations": 4})
SMALL = SemblanceSettings(arrays={"radius_km": 55, "min_stations": 6, "spacing_km": 45})
NETWORK = network(8, 6, 32)
SOURCES = [(400, 35.1, 137.2), (1700, 34.2, 136.8)]


def run(segments, inventory=NETWORK, settings=SMALL, quakes=(), **options):
    detector = SemblanceDetector(settings, inventory, ["*"], quakes, **options)
    return [found for segment in segments for found in detector.feed(segment)] + detector.finish()


def error_km(found, latitude, longitude):
    return distance_km(found.latitude, found.longitude, latitude, longitude)


def assert_located(events, sources):
    assert len(events) == len(sources)
    for found, (origin, *place) in zip(events, sources, strict=True):
        assert error_km(found, *place) < 15
        assert found.time - START == pytest.approx(origin, abs=10)


def assert_same(events, expected):
    def numbers(events):
        return np.array([(e.time - START, e.latitude, e.longitude, len(e.counts)) for e in events])

    assert numbers(events) == pytest.approx(numbers(expected), abs=1e-3)


@pytest.fixture(scope="module")
def records():
    return record(NETWORK, SOURCES, 2000)


@pytest.fixture(scope="module")
def whole(records):
    return run(records)


def test_the_real_source_of_2021_is_located(data, tmp_path):
    inventory, segments, source = alaska.load(data / "alaska-arrays" / "barry_arm_2021")
    steps = []
    detector = SemblanceDetector(SPARSE, inventory, ["A?.*..BHZ"], [source], on_step=steps.append)
    [found] = [event for s in segments for event in detector.feed(s)] + detector.finish()
    assert error_km(found, source.latitude, source.longitude) < 25
    assert found.catalogued == source
    draw_event(found, detector, steps, "Barry Arm").savefig(tmp_path / "event.png")
    assert (tmp_path / "event.png").stat().st_size > 10_000


def test_the_real_teleseism_is_coherent_but_gives_no_event(data):
    inventory, segments, _ = alaska.load(data / "alaska-arrays" / "nenana_2012_teleseism_control")
    steps = []
    assert run(segments, inventory, SPARSE, on_step=steps.append) == []
    assert max(len(step.arrivals) for step in steps) >= 10


def test_each_source_is_one_event_of_several_counts(whole):
    assert_located(whole, SOURCES)
    assert all(len(found.counts) > 1 and found.catalogued is None for found in whole)


def test_slowness_is_that_of_the_wave(whole):
    count = max(whole[1].counts, key=lambda count: len(count.arrivals))
    slowness = [np.hypot(a.east_s_km, a.north_s_km) for a in count.arrivals]
    assert np.median(slowness) == pytest.approx(1 / 3.3, rel=0.05)


def test_tiltmeters_across_the_date_line():
    inventory, sources = network(8, 6, 32, origin=(-38, 179.9), tilt=True), [(300, -38.2, -179.9)]
    settings = SMALL.model_copy(update={"components": "horizontal"})
    assert_located(run(record(inventory, sources, 600), inventory, settings), sources)


def test_noise_and_a_distant_earthquake_give_nothing():
    assert run(record(NETWORK, [(0, 10.0, 150.0)], 2000)) == []


def test_a_catalogued_earthquake_is_set_apart(records):
    listed = Quake("listed", START + 395, 35.0, 137.0, 10, 4.5)
    elsewhere = Quake("elsewhere", START + 1700, 40.0, 142.0, 10, 4.5)
    assert [e.catalogued for e in run(records, quakes=[elsewhere, listed])] == [listed, None]


@pytest.mark.parametrize("seconds", [112, 721])
def test_cuts_delays_and_repeats_change_nothing(records, whole, seconds):
    parts = packets(records, seconds, late_s=lambda channel: int(channel[4:7]) * 10)
    for i in range(0, len(parts) - 60, 7):
        parts[i], parts[i + 50] = parts[i + 50], parts[i]
    repeated = [p for i, part in enumerate(parts) for p in [part] * (1 + (i % 5 == 0))]
    patient = SMALL.model_copy(update={"patience_s": 500 + 2 * seconds})
    assert_same(run(repeated, settings=patient), whole)


def test_where_the_stream_begins_changes_nothing_after_the_warm_up(records, whole):
    begin = whole[1].time - SemblanceDetector(SMALL, NETWORK, ["*"]).warmup_s
    assert_same(run([segment.between(begin, np.inf) for segment in records]), whole[1:])


def test_faulty_stations_neither_block_nor_mislead(records):
    faulty = list(records)
    faulty[3] = faulty[3].part(0, 200)
    faulty[12] = replace(faulty[12], samples=np.zeros(2000))
    faulty[20] = replace(faulty[20], samples=np.random.default_rng(1).normal(0, 1e4, 2000))
    faulty[29] = replace(faulty[29], samples=faulty[29].samples * 1e-9)
    faulty[33:34] = [faulty[33].part(0, 350), faulty[33].part(500)]
    parts = packets(faulty[1:], 100)
    parts.insert(100, replace(parts[100], start=START + 3e7))
    settings = SMALL.model_copy(update={"patience_s": 200})
    detector = SemblanceDetector(settings, NETWORK, ["*"], conditioning=Conditioning(reorder_s=200))
    live = [found for part in parts for found in detector.feed(part)]
    assert_located(live, SOURCES[:1])
    assert_located(detector.finish(), SOURCES[1:])


def test_years_without_data_are_leapt(records):
    first = [segment.part(0, 800) for segment in records]
    later = [replace(segment, start=START + 3e8) for segment in first]
    assert_located(run(first + later), [SOURCES[0], (400 + 3e8, *SOURCES[0][1:])])


def test_memory_levels_off_with_a_dead_station():
    settings = SMALL.model_copy(update={"step_s": 60})
    detector, sizes = SemblanceDetector(settings, NETWORK, ["*"]), {}
    for part in packets(record(NETWORK, [], 6000)[1:], 600):
        detector.feed(part)
        if part.channel == detector.channels[-1]:
            sizes[part.end - START] = len(pickle.dumps(detector))
    assert sizes[6000] < 1.01 * sizes[3000]


def test_networks_that_cannot_work_are_refused():
    line = Inventory(
        Epoch(f"XX.L{i}..LHZ", 0, np.inf, 35 + i / 10, 137, 0, -90, 1, SEISMOMETER)
        for i in range(50)
    )
    with pytest.raises(InputError, match="50 stations form 0 arrays"):
        SemblanceDetector(SMALL, line, ["*"])
    with pytest.raises(InputError, match="no pair of horizontals"):
        SemblanceDetector(SemblanceSettings(components="horizontal"), NETWORK, ["*"])
    with pytest.raises(ValidationError, match="step_s"):
        SemblanceSettings(step_s=90)
