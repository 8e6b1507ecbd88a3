"""Inputs that broke other matched-filter programs, through the whole engine."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.core.metadata import Inventory, Response
from monitor.core.times import DAY_S
from monitor.detection.search import Search
from monitor.simulation import Source, random_scenario
from tests.support.bench import PROFILES, Bench, assert_finds, confirmed, pieces, small

# Seconds into the small bench's record at which nothing happens for a while.
QUIET = 300


@pytest.fixture(params=PROFILES)
def bench(request):
    bench = small(request.param)
    assert bench.truth[0].time > bench.scenario.span.start + QUIET + 600
    return bench


def overwritten(start, end, value):
    def change(segment):
        segment.samples[start:end] = value
        return [segment]

    return change


def places(events):
    return [(event.time, event.latitude, event.longitude, event.mw) for event in events]


@pytest.mark.parametrize("value", [0, 31337])
def test_one_value_for_hours_gives_no_event(bench, value):
    assert bench.events(bench.changed(overwritten(QUIET, None, value))) == []


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("fault", ["gap", "spike", "clipped", "loud"])
def test_a_fault_at_every_station_gives_no_event_and_later_ones_stand(profile, fault):
    scenario = random_scenario(3, events=1, days=0.15)
    quake = replace(scenario.events[0].quake, time=scenario.span.start + 11000)
    bench = Bench(replace(scenario, events=(Source(quake),)), profile)

    def change(segment):
        if fault == "gap":
            segment.samples[3300:] += 5e6
            return [segment.part(0, 3000), segment.part(3300)]
        if fault == "loud":
            segment.samples[3000:4000] += np.random.default_rng(1).normal(0, 5e6, 1000)
            return [segment]
        return overwritten(3000, 3001 if fault == "spike" else 3100, 1e8)(segment)

    assert len(bench.events()) == 1
    assert bench.events(bench.changed(change)) == bench.events()


def test_a_template_finds_its_own_record_exactly(bench):
    quake = bench.simulated.templates[0]
    near = [s.between(quake.time - 1200, quake.time + 1200) for s in bench.simulated.segments]
    (event,) = bench.events(near)
    assert event.correlation == pytest.approx(1, abs=1e-4)
    assert (event.latitude, event.longitude) == pytest.approx(
        (quake.latitude, quake.longitude), abs=2e-3
    )


def test_scaled_data_gives_the_same_correlations(bench):
    tiny = bench.events(bench.changed(lambda s: [replace(s, samples=s.samples * 1e-9)]))
    assert [e.correlation for e in tiny] == [e.correlation for e in bench.events()]
    assert [e.mw + 6 for e in tiny] == pytest.approx([e.mw for e in bench.events()])


@pytest.mark.parametrize("profile", PROFILES)
def test_pieces_of_any_size_across_midnight_and_up_to_the_last_sample(profile):
    midnight = 19784 * DAY_S
    scenario = random_scenario(3, events=1, days=0.025, start=midnight - 1000)
    quake = replace(scenario.events[0].quake, time=midnight - 60)
    bench = Bench(replace(scenario, events=(Source(quake),)), profile)
    (event,) = bench.events()
    lead_s = bench.bank.by_id[event.template].lead_s
    ends = {
        pick.station: round(event.seconds + pick.delay_s + lead) + bench.bank.window_s
        for pick, lead in zip(event.stations, lead_s, strict=True)
    }
    cut = [s.between(-np.inf, ends[s.channel[:-1]]) for s in bench.segments]
    (last,) = bench.events(cut)
    assert last.status == "confirmed"
    assert (last.seconds, last.mw) == pytest.approx((event.seconds, event.mw), abs=0.11, rel=0)
    for size in (1, 112, 721):
        parts = pieces(cut, size)
        batches = [parts[at : at + 9] for at in range(0, len(parts), 9)]
        assert [finding.solution for finding in bench.findings(batches)] == [last]


def test_an_unrelated_template_moves_no_event(bench):
    scenario = bench.scenario
    far = replace(scenario.templates[0].quake, id="far", time=1.6e9, latitude=38.0, longitude=141.0)
    wider = Bench(
        replace(scenario, templates=(*scenario.templates, Source(far))),
        bench.config.detection.profile,
    )
    assert wider.bank.by_id["far"].usable
    assert wider.events() == bench.events()


def test_two_templates_that_peak_on_the_same_sample_give_one_event(bench):
    quakes = bench.simulated.templates
    bank = bench.bank_of([*quakes, *(replace(quake, id=f"{quake.id}-twin") for quake in quakes)])
    events = bench.events(search=Search(bank, bench.config.detection))
    assert places(confirmed(events)) == places(confirmed(bench.events()))
    assert not any(event.template.endswith("twin") for event in events)


def test_repeated_swapped_and_misdated_records_change_nothing(bench):
    records = pieces(bench.segments, 210)
    for at in range(0, len(records) - 9, 31):
        records[at], records[at + 9] = records[at + 9], records[at]
    records[200:200] = records[150:170]
    records.insert(100, replace(records[100], start=records[100].start + 365 * DAY_S))
    engine = bench.engine()
    assert [f.solution for f in bench.findings([[r] for r in records], engine)] == bench.events()
    assert sum(stream.counts["misdated"] for stream in engine.streams.values()) == 1


def test_a_gain_change_just_before_an_event_does_not_touch_its_magnitude(bench):
    noon = round(bench.truth[1].time) - 300
    epochs = []
    for epoch in bench.inventory.epochs:
        response = Response(epoch.response.frequencies_hz, epoch.response.values * 30)
        epochs += [replace(epoch, end=noon), replace(epoch, start=noon, response=response)]

    def change(segment):
        segment.samples[segment.index_at(noon) :] *= 30
        return [segment]

    events = bench.events(bench.changed(change), inventory=Inventory(epochs))
    assert_finds(events, bench.truth)
    expected = [event.mw for event in confirmed(bench.events())]
    assert [event.mw for event in confirmed(events)] == pytest.approx(expected, abs=0.011)
