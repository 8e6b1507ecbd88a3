"""When the solutions of different methods, or of different runs, are one event."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from monitor.catalogue.database import Database
from monitor.catalogue.revising import LFE
from monitor.core import geo
from monitor.core.solution import Solution


@dataclass(frozen=True)
class Tolerance:
    within_s: float
    within_km: float

    def holds(self, one: Solution, other: Solution) -> bool:
        apart_km = geo.distance_km(one.latitude, one.longitude, other.latitude, other.longitude)
        return abs(one.seconds - other.seconds) <= self.within_s and bool(
            apart_km <= self.within_km
        )


LONG_PERIOD = Tolerance(60, 150)
# LFEs follow each other within seconds.
SHORT_PERIOD = Tolerance(1.5, 20)


def alike(database: Database, solution: Solution, lfe: bool) -> Iterator[tuple[str, Solution]]:
    """The stored solutions of this kind that may be the same event, with their events' ids.

    Those that stand come first, and then the nearest in time.
    """
    tolerance = SHORT_PERIOD if lfe else LONG_PERIOD
    rows = database.run(
        "SELECT event_id, body FROM solutions s WHERE time BETWEEN ?1 - ?2 AND ?1 + ?2 "
        "AND ?3 = EXISTS (SELECT 1 FROM annotations WHERE event_id = s.event_id AND kind = ?4) "
        "ORDER BY json_extract(body, '$.status') = 'retracted', abs(time - ?1), event_id",
        *(solution.seconds, tolerance.within_s, lfe, LFE),
    )
    for event_id, body in rows.fetchall():
        if tolerance.holds(solution, other := Solution.model_validate_json(body)):
            yield event_id, other


def standing(database: Database, event_id: str) -> dict[str, Solution]:
    """An event's solutions that are not retracted, by method."""
    rows = database.run("SELECT body FROM solutions WHERE event_id = ?", event_id)
    solutions = (Solution.model_validate_json(body) for (body,) in rows)
    return {each.method: each for each in solutions if each.status != "retracted"}


def partner(
    database: Database, solution: Solution, lfe: bool = False, taken: Collection[str] = ()
) -> str | None:
    """The event that other methods have made of this one, and that this method has not joined."""
    for event_id, other in alike(database, solution, lfe):
        free = event_id not in taken and other.status != "retracted"
        if free and solution.method not in standing(database, event_id):
            return event_id
    return None
