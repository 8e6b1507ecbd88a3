"""Hands a sink the catalogue's revisions, and queues its notices."""

import json
import logging
import math
import time
from collections.abc import Sequence
from pathlib import Path

from monitor.catalogue.backlog import Backlog
from monitor.catalogue.database import Database
from monitor.catalogue.event import Event
from monitor.catalogue.outbox import Outbox
from monitor.config.model import Config
from monitor.plugin.interface import Outcome
from monitor.runtime.books import Books
from monitor.runtime.daemon.searching import data_time
from monitor.runtime.plugins.following import Follower
from monitor.runtime.plugins.live_detector import LiveDetector
from monitor.runtime.plugins.roster import Duty

log = logging.getLogger(__name__)

_REVISIONS_AT_ONCE = 2000
# With no revisions, it is called when the data has moved on by this much.
_TICK_S = 60
# After a call it rests this many times as long, so that it cannot take a whole core.
_REST = 4


class LiveSink(Follower):
    """Its place among the revisions, its state and its notices are stored in one transaction."""

    def __init__(
        self, duty: Duty, config: Config, state: Path, detectors: Sequence[LiveDetector]
    ) -> None:
        super().__init__(duty, config, state)
        self._detectors = detectors

    def enrol(self, database: Database) -> None:
        """On its first start it begins after the revisions that are already there."""
        if not database.setting(self.key):
            seq = database.value("SELECT max(seq) FROM revisions") or 0
            database.set_setting(self.key, json.dumps({"seq": seq, "state": None}))

    def _begin(self) -> None:
        self._classes = self._process.start()
        saved = self._saved()
        self._seq, self._kept = saved["seq"], saved["state"]
        self._called_for = self._rested_at = -math.inf

    def _searched(self) -> float:
        """The data time up to which every method has been given the samples that have come."""
        # A detector that is down would stop the clock for the sake of its own events alone.
        working = (each for each in self._detectors if each.duty.up or not each.duty.last_failure)
        reached = [each.unread_from(self._database) for each in working]
        backlog = Backlog(self._database).earliest_untried()
        return min(data_time(self._database), backlog, *reached)

    def _step(self) -> bool:
        now = max(self._searched(), self._called_for)
        rows = self._database.run(
            "SELECT r.seq, r.body, json_extract(r.body, '$.class'), "
            "json_extract(p.body, '$.class') FROM revisions r LEFT JOIN revisions p "
            "ON p.event_id = r.event_id AND p.revision = r.revision - 1 "
            "WHERE r.seq > ? ORDER BY r.seq LIMIT ?",
            *(self._seq, _REVISIONS_AT_ONCE),
        ).fetchall()
        self.idle = math.isinf(now) or not (rows or now >= self._called_for + _TICK_S)
        if self.idle or time.monotonic() < self._rested_at:
            return False
        events = [
            Event.model_validate_json(body)
            for _, body, kind, before in rows
            if kind in self._classes or before in self._classes
        ]
        began = time.monotonic()
        outcome: Outcome = self._process.call("receive", events, now, self._kept)
        self._rested_at = time.monotonic() + _REST * (time.monotonic() - began)
        seq = rows[-1][0] if rows else self._seq
        topics = [f"notices/{self.duty.plugin}/{notice.topic}" for notice in outcome.notices]

        def write(books: Books) -> None:
            for topic, notice in zip(topics, outcome.notices, strict=True):
                Outbox(books.database).put(topic, notice.payload)
            books.database.set_setting(self.key, json.dumps({"seq": seq, "state": outcome.state}))

        if topics or (seq, outcome.state) != (self._seq, self._kept):
            self._daemon.write(write)
        for topic in topics:
            log.info("queued %s", topic)
        self._seq, self._kept, self._called_for = seq, outcome.state, now
        self.duty.results += len(topics)
        return True
