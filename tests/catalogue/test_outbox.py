import json
import math

import pytest

from monitor.catalogue.ledger import Ledger
from monitor.catalogue.outbox import Outbox, announce
from monitor.catalogue.revising import Reviser
from monitor.catalogue.status import FILE_NAME, Status, read_status, write_status
from monitor.runtime.state import open_catalogue
from tests.support.catalogues import solution


@pytest.fixture
def reviser(tmp_path):
    with open_catalogue(tmp_path, "test") as database:
        yield Reviser(database)


def revise(reviser, kind, **changes):
    Ledger(reviser).put_solution("a", solution(**changes))
    reviser.annotate("a", "class", {"class": kind})
    return reviser.revise("a")


def test_topics_follow_class_and_status_and_tell_of_a_class_left(reviser):
    announce(reviser)
    revise(reviser, "pending", status="candidate")
    revise(reviser, "vlfe")
    revise(reviser, "earthquake")
    revise(reviser, "earthquake", status="retracted")
    revise(reviser, "lfe")
    messages = Outbox(reviser.database).waiting()
    assert [(m.topic, json.loads(m.payload)["revision"]) for m in messages] == [
        ("events/pending/candidate", 1),
        ("events/vlfe/confirmed", 2),
        ("events/earthquake/confirmed", 3),
        ("events/vlfe/reclassified", 3),
        ("events/earthquake/retracted", 4),
        ("lfe/confirmed", 5),
        ("events/earthquake/reclassified", 5),
    ]


@pytest.mark.parametrize(("catch_up_s", "marked"), [(1800, True), (math.inf, False)])
def test_an_alert_is_the_event_and_a_mark_for_old_news(reviser, catch_up_s, marked):
    announce(reviser, catch_up_s)
    event = revise(reviser, "vlfe")
    (message,) = Outbox(reviser.database).waiting()
    assert json.loads(message.payload) == event.model_dump(mode="json") | {"catch_up": marked}


def test_no_alert_outlives_a_failed_transaction_and_numbers_are_not_used_again(reviser):
    announce(reviser)
    outbox = Outbox(reviser.database)
    revise(reviser, "pending")
    outbox.remove(1)
    with pytest.raises(KeyError), reviser.database.transaction():
        revise(reviser, "vlfe")
        raise KeyError
    assert len(outbox) == 0
    outbox.put("episodes/began", "{}")
    assert [message.topic for message in outbox.waiting(after=1)] == ["episodes/began"]


@pytest.mark.parametrize("topic", ["", "a/#", "+/b", "a//b", "a\0"])
def test_a_topic_that_would_block_the_queue_is_refused(reviser, topic):
    with pytest.raises(ValueError, match="topic"):
        Outbox(reviser.database).put(topic, "{}")


def test_a_status_is_read_back_unless_absent_damaged_or_newer(tmp_path):
    assert read_status(tmp_path) is None
    status = Status(written_at="2024-03-01T00:00:00Z", stations=[{"station": "A", "state": "live"}])
    write_status(tmp_path, status)
    assert read_status(tmp_path) == status
    write_status(tmp_path, status.model_copy(update={"format": 99}))
    assert read_status(tmp_path) is None
    (tmp_path / FILE_NAME).write_bytes(b"\xff{")
    assert read_status(tmp_path) is None
