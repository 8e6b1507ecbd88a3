"""The P windows that events are waiting for, and their measurements once made."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass

from monitor.catalogue.revising import Reviser
from monitor.characterise.p_window import PWindow, p_windows
from monitor.config.science import PStation
from monitor.core.metadata import Inventory
from monitor.core.p_wave import PWave
from monitor.core.solution import Solution

_THIS_WINDOW = "event_id = ? AND channel = ? AND p_time = ? AND distance_km = ?"


@dataclass(frozen=True)
class Wanted:
    event_id: str
    window: PWindow
    attempts: int
    # The wall clock at the first failed try.
    first_try: float | None

    @property
    def key(self) -> tuple[str, str, int, float]:
        return self.event_id, self.window.channel, self.window.p_time, self.window.distance_km


def windows_of(
    solution: Solution, stations: Sequence[PStation], inventory: Inventory
) -> list[PWindow]:
    place = solution.latitude, solution.longitude, solution.depth_km or 0.0
    return p_windows(stations, inventory, solution.seconds, *place)


class PQueue:
    """Kept in the catalogue, so that a restart forgets no fetch. Call it inside a transaction."""

    def __init__(
        self, reviser: Reviser, stations: Sequence[PStation], inventory: Inventory
    ) -> None:
        self._reviser, self._database = reviser, reviser.database
        self._stations, self._inventory = stations, inventory

    def windows(self, solution: Solution) -> list[PWindow]:
        return windows_of(solution, self._stations, self._inventory)

    def want(self, event_id: str, solution: Solution) -> None:
        """Ask for the windows of a new or moved event."""
        if solution.status == "retracted":
            return
        for window in self.windows(solution):
            self._database.run(
                "INSERT INTO p_windows (event_id, channel, p_time, distance_km, pending) "
                "VALUES (?, ?, ?, ?, 1) ON CONFLICT DO UPDATE SET pending = 1, next_try = 0, "
                "p_time = excluded.p_time, distance_km = excluded.distance_km "
                "WHERE p_time != excluded.p_time OR distance_km != excluded.distance_km",
                *(event_id, window.channel, window.p_time, window.distance_km),
            )

    def due(self, now: float = math.inf, limit: int = 100) -> list[Wanted]:
        rows = self._database.run(
            "SELECT event_id, channel, p_time, distance_km, attempts, first_try FROM p_windows "
            "WHERE pending AND next_try <= ? ORDER BY next_try, p_time LIMIT ?",
            *(now, limit),
        )
        return [Wanted(row[0], PWindow(*row[1:4]), *row[4:]) for row in rows]

    def __len__(self) -> int:
        return int(self._database.value("SELECT count(*) FROM p_windows WHERE pending"))

    def postpone(self, wanted: Wanted, now: float, wait_s: float) -> None:
        self._database.run(
            "UPDATE p_windows SET attempts = attempts + 1, first_try = coalesce(first_try, ?), "
            f"next_try = ? WHERE {_THIS_WINDOW}",
            *(now, now + wait_s, *wanted.key),
        )

    def settle(self, wanted: Wanted, result: PWave | str) -> None:
        """Store a measurement, or give up for a reason. Ignored if the event has moved since."""
        if isinstance(result, str):
            sql = f"UPDATE p_windows SET pending = 0, reason = ? WHERE {_THIS_WINDOW}"
            self._database.run(sql, result, *wanted.key)
        else:
            self._database.run(
                "UPDATE p_windows SET pending = 0, reason = NULL, amplitude = ?, noise = ?, "
                f"log_amplitude = ?, envelope = ?, envelope_start_s = ? WHERE {_THIS_WINDOW}",
                *(result.amplitude, result.noise, math.log10(result.amplitude)),
                *(json.dumps(result.envelope), result.envelope_start_s, *wanted.key),
            )
        self._reviser.mark_stale(wanted.event_id)

    def settle_at(self, event_id: str, window: PWindow, result: PWave | str) -> None:
        self.settle(Wanted(event_id, window, 0, None), result)
