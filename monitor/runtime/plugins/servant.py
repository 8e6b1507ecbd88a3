"""What runs inside a plugin's process. Only the host's own types cross back to the host."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from monitor.catalogue.event import Event
from monitor.config.model import Config
from monitor.config.plugins import load
from monitor.core.chart import Chart, WithCharts, checked_charts
from monitor.core.finding import Finding
from monitor.core.geo import wrap_longitude
from monitor.core.notes import grouped_warnings
from monitor.core.solution import Solution
from monitor.core.times import to_datetime
from monitor.core.waveform import Request, Segment
from monitor.plugin.interface import Detection, Notice, Outcome
from monitor.runtime.memory import favour_speed
from monitor.runtime.plugins.context import HostContext


class Servant:
    """Each public method is a call that the host can make."""

    def __init__(self, name: str, role: str, config: Config, state: Path, live: bool) -> None:
        favour_speed()
        self._name, self._role, self._keeps_charts = name, role, config.pages.plugin_charts
        self._make = getattr(load(name), role)
        self._context: HostContext[Any] = HostContext(name, config, state, live)

    def start(self) -> tuple[Any, ...]:
        """Make the plugin's object anew, and return its margins or else its classes."""
        self._worker = self._make(self._context)
        if self._role == "detector":
            margins = float(self._worker.warmup_s), float(self._worker.lookahead_s)
            if not all(0 <= margin < 1e7 for margin in margins):
                raise ValueError(f"warmup_s and lookahead_s cannot be {margins}")
            return margins
        return tuple(map(str, self._worker.classes))

    @grouped_warnings()
    def feed(self, segments: Sequence[Segment]) -> list[Finding]:
        return self._findings(d for segment in segments for d in self._worker.feed(segment))

    @grouped_warnings()
    def finish(self) -> list[Finding]:
        return self._findings(self._worker.finish())

    def requests(self, event: Event) -> list[Request]:
        asked = self._worker.requests(event)
        return [Request(str(r.pattern), float(r.start), float(r.end)) for r in asked]

    @grouped_warnings()
    def refine(self, event: Event, requests: Sequence[Request]) -> Any:
        segments = self._context.archive.read(requests) if requests else []
        measured = self._worker.refine(event, segments)
        if isinstance(measured, WithCharts):
            return WithCharts(_plain(dict(measured)), self._charts(measured.charts))
        return None if measured is None else _plain(dict(measured))

    def receive(self, revisions: Sequence[Event], now: float, state: Any) -> Outcome:
        outcome = self._worker.receive(revisions, now, state)
        notices = [Notice(str(n.topic), str(n.payload).encode().decode()) for n in outcome.notices]
        for topic in (notice.topic for notice in notices):
            sound = all(topic.split("/")) and topic.isprintable() and len(topic) <= 200
            if not sound or {"+", "#"} & set(topic):
                raise ValueError(f"{topic[:200]!r} cannot be part of an MQTT topic")
        return Outcome(notices, _plain(outcome.state))

    def _findings(self, detections: Iterable[Detection]) -> list[Finding]:
        return [
            Finding(self._solution(each), lfe=bool(each.lfe), charts=self._charts(each.charts))
            for each in detections
        ]

    def _charts(self, charts: Sequence[Chart]) -> tuple[Chart, ...]:
        return checked_charts(charts) if charts and self._keeps_charts else ()

    def _solution(self, detection: Detection) -> Solution:
        given = {part.name: getattr(detection, part.name) for part in fields(detection)}
        given |= {
            "time": to_datetime(float(detection.time)),
            "longitude": wrap_longitude(float(detection.longitude)),
            "method": self._name,
            "details": _plain(dict(detection.details)),
        }
        # As it will be read back, so that a repeat compares equal.
        return Solution.model_validate_json(Solution.model_validate(given).model_dump_json())


def _plain(value: Any) -> Any:
    """JSON values, numpy's included. Anything else fails here, and not in the catalogue."""
    text = json.dumps(value, allow_nan=False, ensure_ascii=False, default=lambda x: x.tolist())
    return json.loads(text.encode())
