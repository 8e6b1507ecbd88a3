from itertools import permutations

import pytest

from monitor.catalogue.classifier import Classifier, NoJudge
from monitor.catalogue.contributions import Contribution, enter
from monitor.catalogue.ledger import Ledger
from monitor.catalogue.reading import Catalogue, Filter
from monitor.catalogue.revising import Reviser
from monitor.config.science import Classification
from monitor.core.finding import Finding, Update
from monitor.core.solution import CORE_METHOD, Solution
from monitor.core.times import Span, to_datetime
from monitor.runtime.state import open_catalogue


@pytest.fixture
def ledger(tmp_path):
    with open_catalogue(tmp_path, "here") as database, database.transaction():
        yield Ledger(Reviser(database))


def solution(method, time, latitude=33.0, status="confirmed", **more):
    place = {"latitude": latitude, "longitude": 136}
    return Solution(time=to_datetime(time), method=method, status=status, **place, **more)


def say(ledger, *solutions, lfe=False):
    if solutions and solutions[0].method != CORE_METHOD:
        return enter(ledger, [Contribution(each, lfe) for each in solutions])
    return ledger.apply(Update(Span(0, 5000), tuple(map(Finding, solutions))))


def events(ledger, **wanted):
    return list(Catalogue(ledger.reviser.database).events(Filter(**wanted)))


def methods(event):
    return [event.method, *(other.method for other in event.other_solutions)]


THREE = solution(CORE_METHOD, 1000, mw=4), solution("a", 1030, 33.5), solution("b", 990, mw=4.1)


@pytest.mark.parametrize("order", list(permutations(THREE)))
def test_methods_share_one_event_whichever_comes_first(ledger, order):
    say(ledger, order[0])
    [first] = events(ledger)
    for each in (*order[1:], *order):
        say(ledger, each)
    [event] = events(ledger, statuses=())
    assert (event.id, event.revision, event.seconds) == (first.id, 3, 1000)
    assert methods(event) == [CORE_METHOD, "b", "a"]


def test_an_event_outlives_the_retraction_of_one_solution(ledger):
    leading = []
    ledger.on_solution.append(lambda _, solution: leading.append(solution.method))
    say(ledger, THREE[0])
    say(ledger, THREE[1])
    say(ledger)
    [event] = events(ledger)
    assert (event.status, methods(event)) == ("confirmed", ["a"])
    assert leading == [CORE_METHOD, CORE_METHOD, "a"]


def test_the_cores_solution_joins_and_leaves_a_plugins_as_it_moves(ledger):
    say(ledger, solution("a", 1000))
    say(ledger, solution(CORE_METHOD, 1000, 36, "candidate"))
    assert len(events(ledger)) == 2
    say(ledger, solution(CORE_METHOD, 1000))
    say(ledger, solution("a", 1000))
    assert list(map(methods, events(ledger))) == [[CORE_METHOD, "a"]]
    say(ledger, solution(CORE_METHOD, 1200))
    say(ledger, solution("a", 1000))
    assert list(map(methods, events(ledger))) == [["a"], [CORE_METHOD]]


def test_lfes_stay_apart_from_each_other_and_from_other_events(ledger):
    measured = []
    ledger.on_solution.append(lambda event_id, _: measured.append(event_id))
    swarm = [solution("match", time) for time in (1000, 1000.4, 1003, 1006)]
    ids = say(ledger, *swarm, lfe=True)
    say(ledger, THREE[0])
    assert say(ledger, solution("picker", 1003.5), lfe=True) == [ids[2]]
    assert say(ledger, solution("match", 999.9), *swarm, lfe=True)[1:] == ids
    assert enter(ledger, [Contribution(solution("match", 1006.2), True)], ids) != [ids[3]]
    for event in events(ledger):
        ledger.reviser.mark_stale(event.id)
    Classifier(ledger.reviser, NoJudge(), Classification()).run()
    assert len(events(ledger, classes=("lfe",))) == 6
    [other] = events(ledger, classes=("undetermined",))
    assert (methods(other), measured) == ([CORE_METHOD], [other.id])


def test_a_listed_earthquake_is_set_apart(ledger):
    say(ledger, solution("a", 1000, listed_as="jma-1"), solution("a", 2000))
    Classifier(ledger.reviser, NoJudge(), Classification()).run()
    found = [(event.event_class, event.known_as) for event in events(ledger)]
    assert found == [("earthquake", "jma-1"), ("undetermined", None)]
