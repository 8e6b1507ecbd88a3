"""Composes events from their solutions and annotations, and writes a revision on each change."""

import json
import time
from collections.abc import Callable, Mapping
from typing import Any

from monitor.catalogue.database import Database
from monitor.catalogue.event import Event
from monitor.core.solution import CORE_METHOD, Solution

_STATUS_ORDER = ("confirmed", "candidate", "retracted")
_REVIEWED_STATUS = {"accepted": "confirmed", "rejected": "retracted"}
MEASUREMENT = "measurement:"
REVIEW = "review"
# The annotation that makes an event a low-frequency earthquake.
LFE = "lfe"


class Reviser:
    """The only writer of `events` and `revisions`. Call it inside a transaction.

    Each listener is called with every new revision, inside that same transaction.
    """

    def __init__(self, database: Database) -> None:
        self.database = database
        self.listeners: list[Callable[[Event], None]] = []

    def annotate(self, event_id: str, kind: str, fields: Mapping[str, Any] | None) -> None:
        """Set, or with None remove, one annotation. It shows at the next `revise`.

        Its fields become the event's own, except for the kinds `review` and `measurement:NAME`.
        """
        if fields is None:
            sql = "DELETE FROM annotations WHERE event_id = ? AND kind = ?"
            self.database.run(sql, event_id, kind)
        else:
            body = json.dumps(fields, allow_nan=False)
            self.database.run("REPLACE INTO annotations VALUES (?, ?, ?)", event_id, kind, body)

    def revise(self, event_id: str) -> Event | None:
        """Write and return a new revision, unless nothing has changed."""
        database = self.database
        row = database.run("SELECT revision, body FROM events WHERE id = ?", event_id).fetchone()
        event = self._compose(event_id, row[0] if row else 0)
        if row and event == Event.model_validate_json(row[1]):
            return None
        event = event.model_copy(update={"revision": event.revision + 1})
        body = event.model_dump_json()
        place = event.seconds, event.latitude, event.longitude, event.depth_km, event.mw
        kind = event.status, event.event_class, event.method, event.template
        database.run(
            "REPLACE INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            *(event.id, event.revision, *place, *kind, body),
        )
        database.run(
            "INSERT INTO revisions VALUES (NULL, ?, ?, ?, ?)",
            *(event.id, event.revision, time.time(), body),
        )
        for listener in self.listeners:
            listener(event)
        return event

    def mark_stale(self, event_id: str) -> None:
        """Have the event's class, and the references of its families, worked out again."""
        self.database.run("INSERT OR IGNORE INTO stale_events VALUES (?)", event_id)
        self.database.run(
            "INSERT OR IGNORE INTO stale_families "
            "SELECT template FROM detections WHERE event_id = ?",
            event_id,
        )

    def is_lfe(self, event_id: str) -> bool:
        sql = "SELECT 1 FROM annotations WHERE event_id = ? AND kind = ?"
        return bool(self.database.value(sql, event_id, LFE))

    def leading(self, event_id: str) -> Solution:
        """The solution that gives the event its time and place."""
        return Solution.model_validate(self._ranked(event_id)[0])

    def _ranked(self, event_id: str) -> list[dict[str, Any]]:
        rows = self.database.run("SELECT body FROM solutions WHERE event_id = ?", event_id)
        return sorted(
            (json.loads(body) for (body,) in rows),
            key=lambda s: (
                _STATUS_ORDER.index(s["status"]),
                s["method"] != CORE_METHOD,
                s["mw"] is None,
                s["method"],
            ),
        )

    def _compose(self, event_id: str, revision: int) -> Event:
        first, *others = self._ranked(event_id)
        fields: dict[str, Any] = first | {
            "id": event_id,
            "revision": revision,
            "region": self.database.setting("region"),
            "class": "pending",
            "other_solutions": [other for other in others if other["status"] != "retracted"],
            "measurements": {},
        }
        sql = "SELECT kind, body FROM annotations WHERE event_id = ? ORDER BY kind"
        for kind, body in self.database.run(sql, event_id).fetchall():
            if kind.startswith(MEASUREMENT):
                fields["measurements"][kind.removeprefix(MEASUREMENT)] = json.loads(body)
            else:
                fields |= {REVIEW: json.loads(body)} if kind == REVIEW else json.loads(body)
        names = (each.get("listed_as") for each in (first, *fields["other_solutions"]))
        if listed_as := next(filter(None, names), None):
            fields["known_as"] = fields.get("known_as") or listed_as
            if fields["class"] == "undetermined":
                fields |= {"class": "earthquake", "class_reason": None, "class_confidence": None}
        if review := fields.get(REVIEW):
            fields["status"] = _REVIEWED_STATUS.get(review.get("decision"), fields["status"])
            if review.get("class"):
                fields |= {"class": review["class"], "class_reason": None, "class_confidence": None}
        return Event.model_validate(fields)
