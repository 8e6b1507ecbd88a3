"""Keeps each event's class in step with its P measurements and its references.

A class is a function of what the catalogue holds, so the order of events cannot matter.
"""

from collections.abc import Mapping
from typing import Protocol

from monitor.catalogue.event import Event
from monitor.catalogue.revising import Reviser
from monitor.characterise.stress_drop import Verdict
from monitor.config.science import Classification
from monitor.core.p_wave import PWave


class Judge(Protocol):
    def renew(self) -> None:
        """Bring the references up to date, and mark the events that this affects as stale."""

    def verdict(self, event_id: str, waves: Mapping[str, PWave]) -> Verdict:
        """Classify an event from one or more measurements, in the order of the P stations."""


class NoJudge:
    """Stands in where the core is off, and so has no templates to compare with."""

    def renew(self) -> None:
        pass

    def verdict(self, event_id: str, waves: Mapping[str, PWave]) -> Verdict:
        return Verdict("undetermined", "no `templates` are configured to compare with")


class Classifier:
    def __init__(self, reviser: Reviser, judge: Judge, settings: Classification) -> None:
        self._reviser, self._database = reviser, reviser.database
        self._judge, self._settings = judge, settings

    def mark_all_stale(self) -> None:
        self._database.run("INSERT OR IGNORE INTO stale_events SELECT event_id FROM p_windows")
        self._database.run("INSERT OR IGNORE INTO stale_families SELECT template FROM detections")

    def step(self, limit: int = 500) -> list[Event] | None:
        """Classify some stale events, newest first, and return the revisions; None if none was."""
        database = self._database
        if not database.value("SELECT 1 FROM stale_events"):
            return None
        with database.transaction():
            self._judge.renew()
            database.run("DELETE FROM stale_families")
            sql = "SELECT event_id FROM stale_events ORDER BY event_id DESC LIMIT ?"
            revised = [self._classify(row[0]) for row in database.run(sql, limit).fetchall()]
        return [event for event in revised if event]

    def run(self) -> None:
        while self.step() is not None:
            pass

    def _classify(self, event_id: str) -> Event | None:
        self._database.run("DELETE FROM stale_events WHERE event_id = ?", event_id)
        if self._reviser.is_lfe(event_id) or not self._database.value(
            "SELECT 1 FROM solutions WHERE event_id = ? "
            "AND json_extract(body, '$.status') != 'retracted'",
            event_id,
        ):
            return None
        verdict = self._verdict(event_id)
        fields = {
            "class": verdict.event_class,
            "class_reason": verdict.reason,
            "class_confidence": verdict.confidence,
            "stress_drop_ratio": verdict.ratio,
            "stress_drop_is_upper_bound": verdict.upper_bound,
            "p_channels": verdict.channels,
        }
        self._reviser.annotate(event_id, "class", fields)
        return self._reviser.revise(event_id)

    def _verdict(self, event_id: str) -> Verdict:
        if not self._settings.stations:
            return Verdict("undetermined", "no P station is configured")
        waves, reasons, waiting = {}, [], False
        for channel in (station.channel for station in self._settings.stations):
            pending, reason, amplitude, noise, distance_km = self._database.run(
                "SELECT pending, reason, amplitude, noise, distance_km FROM p_windows "
                "WHERE event_id = ? AND channel = ?",
                *(event_id, channel),
            ).fetchone() or (False, "not measured, or not in the inventory", 0, 0, 0)
            if amplitude:
                waves[channel] = PWave(amplitude, noise, distance_km)
            else:
                waiting |= bool(pending)
                reasons.append(f"{channel}: {reason}")
        verdict = Verdict("undetermined", "; ".join(reasons))
        if waves:
            verdict = self._judge.verdict(event_id, waves)
        return Verdict("pending") if waiting and verdict.event_class == "undetermined" else verdict
