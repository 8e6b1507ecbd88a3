"""Keeps each event's class in step with its P measurements and its references.

A class is a function of what the catalogue holds, so the order of events cannot matter.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Protocol

from monitor.catalogue.event import Event
from monitor.catalogue.store.revisions import RevisionWriter
from monitor.characterise.p_health import PHealth
from monitor.characterise.p_rivals import against_rivals, doubt_of_silence
from monitor.characterise.p_window import PWindow, p_windows
from monitor.characterise.stress_drop import Verdict
from monitor.config.science import Classification, PStation
from monitor.core.metadata import Inventory
from monitor.core.p_wave import PWave
from monitor.core.solution import PVote, Solution

# Each field of a `Verdict` sets the `Event` field of the same name, unless it is renamed here.
_EVENT_FIELDS = {
    "event_class": "class",
    "reason": "class_reason",
    "confidence": "class_confidence",
    "ratio": "stress_drop_ratio",
    "upper_bound": "stress_drop_is_upper_bound",
    "channels": "p_channels",
}


def windows_of(
    solution: Solution, stations: Sequence[PStation], inventory: Inventory
) -> list[PWindow]:
    """The P windows that an event needs for its class."""
    place = solution.latitude, solution.longitude, solution.depth_km or 0.0
    return p_windows(stations, inventory, solution.seconds, *place)


class Judge(Protocol):
    # Whether new events can move the references, and with them the classes of earlier events.
    learns: bool

    def renew(self) -> None:
        """Bring the references up to date, and mark the events that this affects as stale."""

    def verdict(self, event: Event, waves: Mapping[str, PWave]) -> Verdict:
        """Classify an event from one or more measurements, in the order of the P stations."""


class Classifier:
    def __init__(
        self, revisions: RevisionWriter, judge: Judge, health: PHealth, settings: Classification
    ) -> None:
        self._revisions, self._store = revisions, revisions.store
        self.judge, self._health, self._settings = judge, health, settings

    def step(self, limit: int = 500) -> bool:
        """Classify some stale events, newest first. Returns whether there were any."""
        if not self._store.classes.has_stale_events():
            return False
        with self._store.transaction():
            self.judge.renew()
            for event_id in self._store.classes.take_stale_events(limit):
                self._classify(event_id)
        return True

    def run(self) -> None:
        while self.step():
            pass

    def _classify(self, event_id: str) -> None:
        solutions = self._store.solutions
        if solutions.standing(event_id) and not solutions.is_lfe(event_id):
            verdict = self._verdict(event_id)
            names = (field.name for field in dataclasses.fields(verdict))
            fields = {_EVENT_FIELDS.get(name, name): getattr(verdict, name) for name in names}
            fields["p_votes"] = [vote.model_dump() for vote in verdict.p_votes]
            self._revisions.annotate(event_id, "class", fields)
            self._revisions.revise(event_id)

    def _verdict(self, event_id: str) -> Verdict:
        if not self._settings.stations:
            return Verdict("undetermined", "no P station is configured")
        event, results = self._store.require(event_id), self._store.p_windows.results(event_id)
        channels = [station.channel for station in self._settings.stations]
        found = {
            name: results.get(name, "not measured, or not in the inventory") for name in channels
        }
        evidence = self._store.evidence(event_id)
        waves, checks, unfit = {}, {}, {}
        for channel, result in found.items():
            if isinstance(result, PWave):
                checks[channel] = self._health.check(channel, result, event, evidence)
            fault = checks[channel].fault if isinstance(result, PWave) else result or "awaited"
            if fault:
                unfit[channel] = fault
            elif isinstance(result, PWave):
                waves[channel] = result
        verdict = self.judge.verdict(event, waves) if waves else None
        # An absent P wave counts only where it could not have been missed.
        for vote in verdict.p_votes if verdict else ():
            if vote.vote == "vlfe" and (
                doubt := doubt_of_silence(
                    waves[vote.channel], vote, checks[vote.channel], self._settings
                )
            ):
                unfit[vote.channel] = doubt
        if unfit.keys() & waves.keys():
            waves = {name: wave for name, wave in waves.items() if name not in unfit}
            verdict = self.judge.verdict(event, waves) if waves else None
        verdict = verdict or Verdict(
            "undetermined", "; ".join(f"{c}: {r}" for c, r in unfit.items())
        )
        if verdict.event_class == "vlfe":
            verdict = against_rivals(verdict, event, waves, self._health.positions, self._settings)
        if None in found.values() and verdict.event_class == "undetermined":
            return Verdict("pending", "the P waves are awaited")
        silent = (PVote(channel=name, vote="none", reason=why) for name, why in unfit.items())
        votes = sorted((*verdict.p_votes, *silent), key=lambda vote: channels.index(vote.channel))
        return dataclasses.replace(verdict, p_votes=tuple(votes))
