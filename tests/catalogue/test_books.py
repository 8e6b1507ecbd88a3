"""Ids, revisions and classes, from the engine's updates to stored events."""

import sqlite3
from dataclasses import replace
from datetime import timedelta
from functools import cache
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.catalogue.database import FILE_NAME, Database
from monitor.catalogue.reading import Filter
from monitor.core.errors import InputError
from monitor.core.finding import Update
from monitor.core.p_wave import PWave
from monitor.core.times import Span
from monitor.runtime.books import Books
from monitor.runtime.state import open_catalogue
from monitor.simulation import Source, random_scenario
from tests.support.bench import PROFILES, Bench, pieces, small

ALWAYS = [Span(0, 1e10)]


@pytest.fixture
def opened(tmp_path):
    numbers = count()

    def books_of(bench):
        (state := tmp_path / str(next(numbers))).mkdir()
        database = open_catalogue(state, "test")
        database.run("PRAGMA synchronous = OFF")
        return Books(database, bench.region, bench.bank)

    return books_of


def around(finding, findings=None, coverage=ALWAYS):
    time, findings = finding.solution.seconds, (finding,) if findings is None else findings
    stations = {pick.station: coverage for pick in finding.solution.stations}
    return Update(Span(time - 400, time + 400), tuple(findings), stations)


def measure(books, region):
    for wanted in books.p_queue.due():
        books.p_queue.settle(wanted, region.measure([wanted.window])[0])
    books.classifier.run()


def test_an_event_keeps_its_id_from_candidate_to_class(opened):
    bench = small("adaptive")
    books, engine = opened(bench), bench.engine()
    late = sorted(pieces(bench.segments, 200), key=lambda s: s.end + 2000 * ("S03" in s.channel))
    for update in [u for part in late for u in engine.feed([part])] + engine.finish():
        books.ledger.apply(update)
    measure(books, bench.region)
    events = list(books.catalogue.events())
    assert [event.event_class for event in events] == [s.kind for s in bench.simulated.truth]
    for event in events:
        history = books.catalogue.revisions(event.id)
        assert [past.revision for past in history] == list(range(1, event.revision + 1))
        assert (history[0].status, history[0].event_class) == ("candidate", "pending")
        assert history[-1] == event
        assert event.template in {d.template for d in books.catalogue.detections(event.id)}
        assert len(books.catalogue.evidence(event.id)) == 3


def test_the_same_update_twice_adds_nothing(opened):
    bench = small("paper")
    books, update = opened(bench), around(bench.findings()[0])
    assert len(books.ledger.apply(update)) == 1
    assert books.ledger.apply(update) == []


def test_an_event_that_is_gone_is_retracted_and_may_return_under_its_id(opened):
    bench = small("paper")
    books, finding = opened(bench), bench.findings()[0]
    (first,) = books.ledger.apply(around(finding))
    (gone,) = books.ledger.apply(around(finding, []))
    assert (gone.id, gone.status, list(books.catalogue.events())) == (first.id, "retracted", [])
    later = finding.solution.model_copy(update={"time": first.time + timedelta(seconds=50)})
    (back,) = books.ledger.apply(around(replace(finding, solution=later)))
    assert (back.id, back.revision, back.status) == (first.id, 3, "confirmed")


def test_an_engine_that_lacks_the_data_withdraws_nothing(opened):
    bench = small("paper")
    books, finding = opened(bench), bench.findings()[0]
    books.ledger.apply(around(finding))
    pair = finding.solution.model_copy(
        update={"status": "candidate", "stations": finding.solution.stations[:2]}
    )
    assert books.ledger.apply(around(finding, [], coverage=[])) == []
    assert books.ledger.apply(around(finding, [replace(finding, solution=pair)], coverage=[])) == []


@cache
def slow_template_family(profile):
    """The template is itself a VLFE, and so are the first events. Ordinary ones come later."""
    scenario = random_scenario(4, templates=1, events=6, days=0.1, mw_range=(4.7, 5.0))
    template = Source(replace(scenario.templates[0].quake, surface_wave_only=True), 100)
    stresses = (100, 200, 3e6, 1e6, 5e6, 300)
    events = tuple(Source(e.quake, pa, 10) for e, pa in zip(scenario.events, stresses, strict=True))
    bench = Bench(
        replace(scenario, templates=(replace(template, duration_s=10),), events=events), profile
    )
    return bench, bench.findings()


def classes(books):
    return [(e.event_class, e.stress_drop_ratio) for e in books.catalogue.events(Filter())]


@pytest.mark.parametrize("profile", PROFILES)
def test_classes_are_revised_when_the_family_gains_a_reference(opened, profile):
    bench, findings = slow_template_family(profile)
    books = opened(bench)
    for finding in findings:
        books.ledger.apply(around(finding))
        measure(books, bench.region)
    events = list(books.catalogue.events())
    assert [event.event_class for event in events] == [s.kind for s in bench.simulated.truth]
    history = books.catalogue.revisions(events[0].id)
    assert history[1].event_class == "undetermined"
    assert history[1].class_reason


@pytest.mark.parametrize("profile", PROFILES)
@settings(max_examples=10)
@given(order=st.permutations(range(6)))
def test_final_classes_do_not_depend_on_the_order_of_events(opened, profile, order):
    bench, findings = slow_template_family(profile)
    at_once, one_by_one = opened(bench), opened(bench)
    for index in order:
        at_once.ledger.apply(around(findings[index]))
        one_by_one.ledger.apply(around(findings[index]))
        measure(one_by_one, bench.region)
    measure(at_once, bench.region)
    assert classes(one_by_one) == classes(at_once)


def test_the_next_p_station_stands_in_and_a_missing_one_is_named(opened):
    bench = Bench(random_scenario(3, events=1, days=0.05, p_stations=2), "paper")
    books, finding = opened(bench), bench.findings()[0]
    books.ledger.apply(around(finding))
    first, second = sorted(books.p_queue.due(), key=lambda wanted: wanted.window.channel)
    books.p_queue.settle(first, "no data")
    books.classifier.run()
    assert classes(books) == [("pending", None)]
    books.p_queue.settle(second, "a gap in the P window")
    books.classifier.run()
    (event,) = books.catalogue.events()
    assert event.class_reason == "XX.S01..BHZ: no data; XX.S02..BHZ: a gap in the P window"
    books.p_queue.settle(second, PWave(1e-3, 1e-9, 300))
    books.classifier.run()
    (event,) = books.catalogue.events()
    assert (event.event_class, event.p_channels) == ("earthquake", ("XX.S02..BHZ",))


def test_a_catalogue_of_a_newer_format_or_of_something_else_is_refused(tmp_path):
    with open_catalogue(tmp_path, "test") as database:
        database.run("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="format 99 is newer"):
        Database(tmp_path)
    (tmp_path / FILE_NAME).unlink()
    sqlite3.connect(tmp_path / FILE_NAME).execute("CREATE TABLE other (a)")
    with pytest.raises(InputError, match="not a vlfe-monitor catalogue"):
        Database(tmp_path, create=True)
    (tmp_path / FILE_NAME).write_text("a letter to my aunt" * 100)
    with pytest.raises(InputError, match="not a readable catalogue"):
        Database(tmp_path)
