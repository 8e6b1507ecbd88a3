"""Messages that wait for delivery, written in the same transaction as what they tell of."""

import time
from dataclasses import dataclass

from pydantic import Field

from monitor.catalogue.database import Database
from monitor.catalogue.event import Event
from monitor.catalogue.revising import Reviser

CATCH_UP_S = 1800.0


class Alert(Event):
    """One revision of an event as it is announced. Ignore fields that you do not know."""

    catch_up: bool = Field(
        False, description="Old news: it comes from a replay, or long after the origin time."
    )


@dataclass(frozen=True, slots=True)
class Message:
    seq: int
    # The part below the region's own topic, as `events/vlfe/confirmed`.
    topic: str
    payload: str
    # The wall clock when it was written.
    queued_at: float


class Outbox:
    def __init__(self, database: Database) -> None:
        self.database = database

    def put(self, topic: str, payload: str) -> None:
        """Queue a message of any kind. Call it inside the transaction that stores its subject."""
        if not all(topic.split("/")) or not topic.isprintable() or {"+", "#"} & set(topic):
            raise ValueError(f"{topic!r} cannot be part of an MQTT topic")
        self.database.run("INSERT INTO outbox VALUES (NULL, ?, ?, ?)", topic, payload, time.time())

    def waiting(self, after: int = 0, limit: int = 100) -> list[Message]:
        sql = "SELECT * FROM outbox WHERE seq > ? ORDER BY seq LIMIT ?"
        return [Message(*row) for row in self.database.run(sql, after, limit)]

    def remove(self, up_to: int) -> None:
        """Forget the messages that were delivered."""
        self.database.run("DELETE FROM outbox WHERE seq <= ?", up_to)

    def __len__(self) -> int:
        return int(self.database.value("SELECT count(*) FROM outbox"))


def announce(reviser: Reviser, catch_up_s: float = CATCH_UP_S) -> None:
    """Queue every later revision. That of an event older than `catch_up_s` is marked as such."""
    database = reviser.database
    outbox = Outbox(database)

    def queue(event: Event) -> None:
        late = time.time() - event.seconds > catch_up_s
        payload = Alert(**dict(event), catch_up=late).model_dump_json()
        outbox.put(f"{branch_of(event.event_class)}/{event.status}", payload)
        before = database.value(
            "SELECT json_extract(body, '$.class') FROM revisions "
            "WHERE event_id = ? AND revision = ?",
            *(event.id, event.revision - 1),
        )
        # Whoever takes only one class must learn that an event has left it.
        if before not in (None, "pending", event.event_class):
            outbox.put(f"{branch_of(before)}/reclassified", payload)

    reviser.listeners.append(queue)


def branch_of(event_class: str) -> str:
    # LFEs come by the thousand, and would drown the subscribers of `events/#`.
    return "lfe" if event_class == "lfe" else f"events/{event_class}"
