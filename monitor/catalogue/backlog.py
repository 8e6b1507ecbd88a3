"""Gaps to be fetched and times to be searched again, kept so that a restart forgets none."""

import math
from dataclasses import dataclass

from monitor.catalogue.database import Database
from monitor.core.times import Span

# Searches are kept in pieces on this grid, which bounds the memory that one takes.
_CELL_S = 6 * 3600


@dataclass(frozen=True)
class Chore:
    id: int
    # The channel that has a gap; empty for a search.
    channel: str
    span: Span
    # The wall clock when the first try ended.
    first_try: float | None
    # For a search, the most seconds of samples that the archive has given.
    found_s: float


class Backlog:
    """Call it inside a transaction."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def add_gap(
        self, channel: str, span: Span, first_try: float | None = None, next_try: float = 0
    ) -> None:
        sql = "INSERT INTO backlog VALUES (NULL, ?, ?, ?, ?, ?, 0)"
        self._database.run(sql, channel, *span, first_try, next_try)

    def add_search(self, span: Span) -> None:
        """It takes the place of any that is waiting or under way for nearby times."""
        if span.start >= span.end:
            return
        for cell in range(int(span.start // _CELL_S), math.ceil(span.end / _CELL_S)):
            opens, closes = cell * _CELL_S, (cell + 1) * _CELL_S
            start, end = max(span.start, opens), min(span.end, closes)
            for old_start, old_end in self._database.run(
                "DELETE FROM backlog WHERE channel IS NULL AND start_time >= ? AND start_time < ? "
                "RETURNING start_time, end_time",
                *(opens, closes),
            ).fetchall():
                start, end = min(start, old_start), max(end, old_end)
            sql = "INSERT INTO backlog (start_time, end_time) VALUES (?, ?)"
            self._database.run(sql, start, end)

    def gaps(self, now: float, limit: int = 60) -> list[Chore]:
        return self._due("channel IS NOT NULL", now, math.inf, limit)

    def search(self, now: float, before: float) -> Chore | None:
        """The next search that is due, of those that end by a time."""
        return next(iter(self._due("channel IS NULL", now, before, 1)), None)

    def postpone(self, chore: Chore, now: float, wait_s: float, found_s: float) -> None:
        self._database.run(
            "UPDATE backlog SET first_try = coalesce(first_try, ?), next_try = ?, found_s = ? "
            "WHERE id = ?",
            *(now, now + wait_s, found_s, chore.id),
        )

    def remove(self, chore: Chore) -> None:
        self._database.run("DELETE FROM backlog WHERE id = ?", chore.id)

    def untried_channels(self) -> set[str]:
        sql = "SELECT channel FROM backlog WHERE channel IS NOT NULL AND first_try IS NULL"
        return {channel for (channel,) in self._database.run(sql)}

    def earliest_untried(self) -> float:
        found = self._database.value("SELECT min(start_time) FROM backlog WHERE first_try IS NULL")
        return math.inf if found is None else float(found)

    def counts(self) -> tuple[int, int]:
        """How many gaps and how many searches are waiting."""
        sql = "SELECT count(channel), count(*) - count(channel) FROM backlog"
        gaps, searches = self._database.run(sql).fetchone()
        return gaps, searches

    def _due(self, kind: str, now: float, before: float, limit: int) -> list[Chore]:
        rows = self._database.run(
            "SELECT id, channel, start_time, end_time, first_try, found_s FROM backlog "
            f"WHERE {kind} AND next_try <= ? AND end_time <= ? "
            "ORDER BY next_try, start_time LIMIT ?",
            *(now, before, limit),
        )
        return [Chore(row[0], row[1] or "", Span(*row[2:4]), *row[4:]) for row in rows]
