"""What each method says of each event, with the core's detections and evidence."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from monitor.catalogue.composition import REVIEW
from monitor.catalogue.store.database import Tables
from monitor.core.finding import Finding
from monitor.core.solution import CORE_METHOD, Solution
from monitor.core.times import Span

# The annotation that makes an event an LFE.
LFE = "lfe"
_STATUS_ORDER = ("confirmed", "candidate", "retracted")
# A solution is read many times while its event is written and classified.
_parsed = lru_cache(maxsize=64)(Solution.model_validate_json)


@dataclass(frozen=True)
class StoredSolution:
    event_id: str
    solution: Solution
    lfe: bool
    # A reviewer's decision on the event: accepted, rejected or None.
    decision: str | None


class SolutionTable(Tables):
    def of(self, event_id: str) -> list[Solution]:
        """An event's solutions. The first is the one that gives the event its time and place."""
        rows = self._database.run("SELECT body FROM solutions WHERE event_id = ?", event_id)
        return sorted((_parsed(body) for (body,) in rows), key=_rank)

    def standing(self, event_id: str) -> dict[str, Solution]:
        """The same without those that are retracted, by method."""
        return {each.method: each for each in self.of(event_id) if each.status != "retracted"}

    def between(self, span: Span, method: str | None = None) -> list[StoredSolution]:
        """The solutions with an origin time in a span, retracted ones too, in order of time."""
        annotation = "FROM annotations WHERE event_id = s.event_id AND kind"
        rows = self._database.run(
            f"SELECT event_id, body, EXISTS (SELECT 1 {annotation} = '{LFE}'), "
            f"(SELECT json_extract(body, '$.decision') {annotation} = '{REVIEW}') FROM solutions s "
            "WHERE time >= ? AND time < ? AND method = coalesce(?, method) ORDER BY time, event_id",
            *span,
            method,
        )
        return [
            StoredSolution(event_id, _parsed(body), bool(lfe), decision)
            for event_id, body, lfe, decision in rows
        ]

    def newest_of_the_core(self, count: int) -> list[Solution]:
        """The core's last solutions that stand, the newest first."""
        sql = (
            "SELECT body FROM solutions WHERE method = ? "
            "AND json_extract(body, '$.status') != 'retracted' ORDER BY time DESC LIMIT ?"
        )
        rows = self._database.run(sql, CORE_METHOD, count)
        return [Solution.model_validate_json(body) for (body,) in rows]

    def is_lfe(self, event_id: str) -> bool:
        sql = "SELECT 1 FROM annotations WHERE event_id = ? AND kind = ?"
        return bool(self._database.value(sql, event_id, LFE))

    def put(self, event_id: str, solution: Solution) -> None:
        """Set what one method says of an event. It shows at the event's next revision."""
        row = {"method": solution.method, "time": solution.seconds}
        self._database.upsert(
            "solutions", event_id=event_id, body=solution.model_dump_json(), **row
        )

    def remove(self, event_id: str, method: str) -> None:
        sql = "DELETE FROM solutions WHERE event_id = ? AND method = ?"
        self._database.run(sql, event_id, method)

    def put_support(self, event_id: str, finding: Finding) -> None:
        """Replace an event's detections and, if the finding has any, its evidence."""
        self._database.run("DELETE FROM detections WHERE event_id = ?", event_id)
        for detection in finding.detections:
            self._database.insert("detections", event_id=event_id, **vars(detection))
        if finding.evidence:
            self._database.run("DELETE FROM evidence WHERE event_id = ?", event_id)
        for evidence in finding.evidence:
            columns = {
                name: value.astype("<f4").tobytes() if isinstance(value, np.ndarray) else value
                for name, value in vars(evidence).items()
            }
            self._database.insert("evidence", event_id=event_id, **columns)


def _rank(solution: Solution) -> tuple[int, bool, bool, str]:
    status = _STATUS_ORDER.index(solution.status)
    return status, solution.method != CORE_METHOD, solution.mw is None, solution.method
