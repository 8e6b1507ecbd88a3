"""The P windows that events are waiting for, and their measurements once made."""

import math
from dataclasses import dataclass, fields

from pydantic import TypeAdapter
from pydantic_core import to_json

from monitor.catalogue.store.classes import ClassTables
from monitor.catalogue.store.database import Database
from monitor.characterise.p_window import PWindow
from monitor.core.p_wave import PWave
from monitor.core.times import Span

_WAVE = TypeAdapter(PWave)
# No window reaches further from its P time.
_REACH_S = 500


@dataclass(frozen=True)
class PendingWindow:
    event_id: str
    window: PWindow
    attempts: int = 0
    # The wall clock at the first failed try.
    first_try: float | None = None


class PWindowQueue:
    """The queue is kept in the catalogue, so that a restart forgets no window."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def request(self, event_id: str, window: PWindow) -> None:
        """Ask for a window of a new or moved event. An earlier measurement stays until then."""
        sql = (
            "INSERT INTO p_windows (event_id, channel, p_time, distance_km, pending) "
            "VALUES (?, ?, ?, ?, 1) ON CONFLICT DO UPDATE SET pending = 1, next_try = 0, "
            "p_time = excluded.p_time, distance_km = excluded.distance_km "
            "WHERE p_time != excluded.p_time OR distance_km != excluded.distance_km"
        )
        self._database.run(sql, event_id, window.channel, window.p_time, window.distance_km)

    def reopen(self, channel: str, samples: Span) -> None:
        """Ask again for the windows that were given up and that these samples may complete."""
        sql = (
            "UPDATE p_windows SET pending = 1, next_try = 0 WHERE channel = ? "
            "AND (pending OR reason NOTNULL) AND p_time BETWEEN ? AND ?"
        )
        self._database.run(sql, channel, samples.start - _REACH_S, samples.end + _REACH_S)

    def due(self, now: float = math.inf, limit: int = 100) -> list[PendingWindow]:
        sql = (
            "SELECT event_id, channel, p_time, distance_km, attempts, first_try FROM p_windows "
            "WHERE pending AND next_try <= ? ORDER BY next_try, p_time LIMIT ?"
        )
        rows = self._database.run(sql, now, limit)
        return [PendingWindow(row[0], PWindow(*row[1:4]), *row[4:]) for row in rows]

    def __len__(self) -> int:
        return int(self._database.value("SELECT count(*) FROM p_windows WHERE pending"))

    def postpone(self, pending: PendingWindow, now: float, wait_s: float) -> None:
        first_try = pending.first_try or now
        self._update(
            pending, attempts=pending.attempts + 1, first_try=first_try, next_try=now + wait_s
        )

    def settle(self, pending: PendingWindow, result: PWave | str) -> None:
        """Store a measurement, or give up for a reason. Ignored if the event has moved since."""
        if isinstance(result, str):
            self._update(pending, pending=False, reason=result)
        else:
            self._update(
                pending,
                pending=False,
                reason=None,
                wave=_as_stored(result),
                amplitude=result.amplitude,
                noise=result.noise,
                log_amplitude=math.log10(result.amplitude),
            )
        ClassTables(self._database).mark_stale(pending.event_id)

    def results(self, event_id: str) -> dict[str, PWave | str | None]:
        """By channel: the measurement, or why there is none, or None while it is awaited."""
        sql = "SELECT channel, wave, iif(pending, NULL, reason) FROM p_windows WHERE event_id = ?"
        return {
            channel: _WAVE.validate_json(wave) if wave else reason
            for channel, wave, reason in self._database.run(sql, event_id)
        }

    def _update(self, which: PendingWindow, /, **columns: object) -> None:
        changes = ", ".join(f"{name} = ?" for name in columns)
        key = which.event_id, which.window.channel, which.window.p_time, which.window.distance_km
        where = "event_id = ? AND channel = ? AND p_time = ? AND distance_km = ?"
        self._database.run(f"UPDATE p_windows SET {changes} WHERE {where}", *columns.values(), *key)


def _as_stored(wave: PWave) -> str:
    """Its fields with the types that they declare, so that it reads back as it was written."""
    given = {field.name: getattr(wave, field.name) for field in fields(wave)}
    return to_json(_WAVE.validate_python(given), inf_nan_mode="constants").decode()
