"""Squares the catalogue with what the engine now says. This is where events get their ids."""

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from monitor.catalogue import sharing
from monitor.catalogue.event import Event
from monitor.catalogue.revising import Reviser
from monitor.core.finding import Finding, Update
from monitor.core.solution import CORE_METHOD, Solution
from monitor.core.times import Span

# A better template can move an origin time by several cycles. Within this it is the same event.
_SAME_EVENT_S = 240
# An event that another update answers for is taken over only from this near.
_ACROSS_THE_EDGE_S = 20


class Ledger:
    """Applying the same update twice changes nothing, so work may be repeated after a crash.

    Each of `on_solution` is called with an event's leading solution when one of its solutions is
    new or has changed, before its revision is written, and may annotate it. LFEs are left out.
    """

    def __init__(self, reviser: Reviser) -> None:
        self.reviser = reviser
        self.on_solution: list[Callable[[str, Solution], None]] = []
        self._database = reviser.database

    def apply(self, update: Update) -> list[Event]:
        """Add, revise and retract, and return the revisions written."""
        with self._database.transaction():
            start, end = update.span
            around = Span(start - _ACROSS_THE_EDGE_S, end + _ACROSS_THE_EDGE_S)
            stored = self.solutions(around, CORE_METHOD)
            ids = _pair_up(update, stored)
            changed = []
            for index, finding in enumerate(update.findings):
                event_id = ids.get(index) or self._home(finding.solution, ids.values())
                old = stored.pop(event_id, None)
                better = not old or len(finding.solution.stations) >= len(old.stations)
                if better or (old and was_seen_again(old, update.coverage)):
                    changed.append(self._store(event_id, finding, old))
            for event_id, old in stored.items():
                inside = start <= old.seconds < end
                if inside and old.status != "retracted" and was_seen_again(old, update.coverage):
                    withdrawn = Finding(old.model_copy(update={"status": "retracted"}))
                    changed.append(self._store(event_id, withdrawn, old))
            return [event for event in changed if event]

    def new_id(self, solution: Solution) -> str:
        """The region's name and the first origin time, with a number if that is taken."""
        stem = f"{self._database.setting('region')}-{solution.time:%Y%m%dT%H%M%S}"
        event_id, number = stem, 1
        while self._database.value("SELECT 1 FROM solutions WHERE event_id = ?", event_id):
            number += 1
            event_id = f"{stem}-{number}"
        return event_id

    def put_solution(self, event_id: str, solution: Solution) -> None:
        """Set what one method says of an event. It shows at the event's next revision."""
        row = event_id, solution.method, solution.seconds, solution.model_dump_json()
        self._database.run("REPLACE INTO solutions VALUES (?, ?, ?, ?)", *row)
        if not self.reviser.is_lfe(event_id):
            leading = self.reviser.leading(event_id)
            for callback in self.on_solution:
                callback(event_id, leading)

    def restate(self, event_id: str, solution: Solution) -> None:
        """Set what a plugin says of an event, and write the revision."""
        self.put_solution(event_id, solution)
        if not self.reviser.is_lfe(event_id):
            self.reviser.mark_stale(event_id)
        self.reviser.revise(event_id)

    def solutions(self, span: Span, method: str) -> dict[str, Solution]:
        """One method's solutions in a span, retracted ones too, by event id."""
        sql = "SELECT event_id, body FROM solutions WHERE time >= ? AND time < ? AND method = ?"
        rows = self._database.run(sql, *span, method)
        return {event_id: Solution.model_validate_json(body) for event_id, body in rows}

    def _store(self, event_id: str, finding: Finding, old: Solution | None) -> Event | None:
        database = self._database
        rows = sorted((event_id, *vars(detection).values()) for detection in finding.detections)
        known = database.run("SELECT * FROM detections WHERE event_id = ?", event_id).fetchall()
        if rows != known:
            self.reviser.mark_stale(event_id)
            database.run("DELETE FROM detections WHERE event_id = ?", event_id)
            database.run_many("INSERT INTO detections VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
        if finding.evidence:
            database.run("DELETE FROM evidence WHERE event_id = ?", event_id)
            database.run_many(
                "INSERT INTO evidence VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                [
                    (event_id, *(_storable(value) for value in vars(evidence).values()))
                    for evidence in finding.evidence
                ],
            )
        if rows != known or finding.solution != old:
            self.reviser.mark_stale(event_id)
        if finding.solution == old:
            return None
        self.put_solution(event_id, finding.solution)
        if finding.solution.status != "retracted":
            self._regroup(event_id, finding.solution)
        return self.reviser.revise(event_id)

    def _home(self, solution: Solution, taken: Collection[str]) -> str:
        return sharing.partner(self._database, solution, taken=taken) or self.new_id(solution)

    def _regroup(self, event_id: str, core: Solution) -> None:
        """As the core's solution moves, it leaves some of the plugins' and comes up to others."""
        database = self._database
        for other in sharing.standing(database, event_id).values():
            if not sharing.LONG_PERIOD.holds(core, other):
                sql = "DELETE FROM solutions WHERE event_id = ? AND method = ?"
                database.run(sql, event_id, other.method)
                self.restate(self._home(other, {event_id}), other)
        for other_id, other in sharing.alike(database, core, lfe=False):
            free = other.status != "retracted" and other_id != event_id
            if (
                free
                and CORE_METHOD not in sharing.standing(database, other_id)
                and other.method not in sharing.standing(database, event_id)
            ):
                self.restate(other_id, other.model_copy(update={"status": "retracted"}))
                self.put_solution(event_id, other)


def _storable(value: object) -> object:
    return value.astype("<f4").tobytes() if isinstance(value, np.ndarray) else value


def _pair_up(update: Update, stored: Mapping[str, Solution]) -> dict[int, str]:
    """The stored event, if any, that each finding is: living events first, then the nearest."""
    options = sorted(
        (old.status == "retracted", apart_s, event_id, index)
        for index, finding in enumerate(update.findings)
        for event_id, old in stored.items()
        if (apart_s := abs(old.seconds - finding.solution.seconds))
        < (
            _SAME_EVENT_S
            if update.span.start <= old.seconds < update.span.end
            else _ACROSS_THE_EDGE_S
        )
    )
    ids: dict[int, str] = {}
    taken = set()
    for _, _, event_id, index in options:
        if index not in ids and event_id not in taken:
            ids[index] = event_id
            taken.add(event_id)
    return ids


def was_seen_again(old: Solution, coverage: Mapping[str, Sequence[Span]]) -> bool:
    """Whether the engine had the data that a stored solution was made from."""
    return all(
        any(span.start <= old.seconds < span.end for span in coverage[pick.station])
        for pick in old.stations
        if pick.station in coverage
    )
