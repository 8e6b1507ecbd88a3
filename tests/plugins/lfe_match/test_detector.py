from dataclasses import replace

import numpy as np
import pytest

from monitor.core.errors import InputError
from tests.support import lfe
from tests.support.lfe import START, MemoryArchive, packets, quake, records, run
from vlfe_lfe_match.cutting import event_templates
from vlfe_lfe_match.detector import MatchDetector
from vlfe_lfe_match.settings import MatchSettings, WindowSettings

STATIONS = lfe.STATIONS[:5]
# Two lie on the edges of blocks, and the last ends with the record.
EVENTS = [quake("", after_s) for after_s in (47.3, 119.95, 180.0, 251.1, 322.45, 385)]
TIMES = [event.time for event in EVENTS]


@pytest.fixture(scope="module")
def templates():
    quakes = [quake("here", 40), quake("near", 80, east_km=0.2), quake("far", 120, north_km=12)]
    archive = MemoryArchive(records(quakes, 180, 20, STATIONS, seed=1))
    return event_templates(
        archive, lfe.INVENTORY, quakes, lfe.MODEL, WindowSettings(stations=STATIONS)
    )


@pytest.fixture(scope="module")
def data():
    return [s.between(START, START + 401) for s in records(EVENTS, 440, 1.0, STATIONS)]


def detector(templates, **settings):
    return MatchDetector(templates, MatchSettings(templates="t", noise_window_s=120, **settings))


def times(found):
    return pytest.approx([event.time for event in found], abs=0.06, rel=0)


def test_each_event_is_found_once_with_its_size(templates, data):
    found = run(detector(templates), data)
    assert times(found) == TIMES
    assert {event.template for event in found} <= {"here", "near"}
    assert all(event.stations == STATIONS and event.significance > 7 for event in found)
    assert [event.mw for event in found] == pytest.approx([1 + np.log10(1 / 20) / 1.5] * 6, abs=0.1)


@pytest.mark.parametrize(("size", "jitter_s"), [(7, 0), (112, 60), (721, 30)])
def test_cuts_order_and_repeats_change_nothing(templates, data, size, jitter_s):
    pieces = packets(data, size, jitter_s)
    doubled = [copy for index, piece in enumerate(pieces) for copy in [piece] * (1 + index % 2)]
    assert run(detector(templates), doubled) == run(detector(templates), data)


def test_a_later_start_gives_the_same_events_after_warm_up(templates, data):
    late = detector(templates)
    found = run(late, packets([s.between(START + 33.3, np.inf) for s in data], 200))
    whole = run(detector(templates), data)
    settled = [event for event in whole if event.time >= START + 33.3 + late.warmup_s]
    assert len(settled) == 3
    assert found[-3:] == settled


def test_a_dead_station_holds_nothing_up(templates, data):
    live = detector(templates, patience_s=30)
    found = [event for piece in packets(data[3:], 200) for event in live.feed(piece)]
    assert times(found) == TIMES[:4]
    assert found[0].stations == STATIONS[1:]


def test_spikes_zeros_gaps_and_offsets_make_no_event(templates, data):
    spoilt = []
    for segment in data:
        samples = segment.samples + 5e6
        samples[1700] = 1e8
        samples[3000:3300] = 0
        whole = replace(segment, samples=samples)
        spoilt += [whole.part(0, 4200), whole.part(4800)]
    assert times(run(detector(templates), packets(spoilt, 500))) == TIMES


def test_the_unit_does_not_matter(templates, data):
    tiny = run(detector(templates), [replace(s, samples=s.samples * 1e-9) for s in data])
    wanted = [event.correlation for event in run(detector(templates), data)]
    assert [event.correlation for event in tiny] == pytest.approx(wanted, abs=1e-6)


def test_declustering_is_optional_and_can_be_local(templates, data):
    every = run(detector(templates, decluster_s=0), data)
    assert {e.template for e in every if abs(e.time - TIMES[0]) < 0.1} == {"here", "near"}
    assert len(run(detector(templates, decluster_km=0.1), data)) == 12
    assert len(run(detector(templates, decluster_km=1), data)) == 6


def test_two_equal_templates_give_one_event(templates, data):
    arrays = ("places", "magnitudes", "waveforms", "offsets")
    twins = {name: getattr(templates, name)[[0, 0]] for name in arrays}
    found = run(detector(replace(templates, names=("a", "b"), **twins)), data)
    assert [event.template for event in found] == ["a"] * 6


def test_a_template_with_too_few_stations_is_refused(templates):
    with pytest.raises(InputError, match="template here has 5 stations"):
        detector(templates, min_stations=6)
