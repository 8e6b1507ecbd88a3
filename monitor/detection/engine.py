"""The streaming engine: samples in, events out, with no clock, file or socket."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from monitor.conditioning.ring import NEVER, Ring
from monitor.conditioning.station import StationStream
from monitor.config.science import Conditioning
from monitor.core.finding import Update
from monitor.core.metadata import Inventory
from monitor.core.solution import Solution
from monitor.core.times import Span, merge_spans
from monitor.core.waveform import Segment, station_among
from monitor.detection import noise
from monitor.detection.changes import differ_slightly
from monitor.detection.matches import Matches
from monitor.detection.search import Search

# After this much data an engine no longer shows where it began: the noise history is whole and
# the filter's start has decayed to rounding error.
WARMUP_S = 7200
# An earlier cycle, or a template with an earlier window, answers before the best one can. So an
# event is reported only once its stations have gone on a little past its windows; or, should one
# of them have stopped just there, once any station has gone on this much further.
_OVERRIPE_S = 600
# New samples are searched once a station has this many, however small its packets are.
_LEAST_NEW_S = 16
# Samples beyond an event's own windows seldom change it, and those inside mostly change its last
# digits. Both are reported only each time that this much has been searched.
_ECHOES_EVERY_S = 300
# In a swarm, an event is restated when samples within this of it have changed, and is judged
# with its neighbours out to the same again.
_INFLUENCE_S = 1500


class Engine:
    """Searches each station's new samples, and looks again at every time that they touch.

    No station is waited for. An event is reported as soon as two have seen it, and restated when
    another's data comes, up to `memory_s` later. The last word on each time depends on the
    samples alone, not on how they were cut or in what order the channels came.
    """

    def __init__(
        self, search: Search, inventory: Inventory, settings: Conditioning, endless: bool = True
    ) -> None:
        """Unless it is `endless`, all the samples that it will get lie within `memory_s`."""
        bank = search.bank
        self._search = search
        self._longest_lead_s = float(bank.lead_s.max())
        self._slice_s = settings.memory_s
        capacity_s = int((1 + endless) * settings.memory_s + settings.reorder_s + 2 * WARMUP_S)
        self.streams = {
            station: StationStream(station, inventory, bank.band_hz, settings, capacity_s)
            for station in bank.stations
        }
        self._rings: list[Ring] = [stream.ring for stream in self.streams.values()]
        # For each station, the seconds that have been conditioned but not searched.
        self._unsearched: list[list[Span]] = [[] for _ in bank.stations]
        self._matches = Matches.none(len(bank.stations))
        # Spans whose matches have changed and have not been reported yet.
        self._unreported: list[Span] = []
        # Spans with slight changes, or beside an event, and the seconds searched while they wait.
        self._echoes: list[Span] = []
        self._searched_s = 0.0
        # The events as they were last reported, in order of time.
        self._reported: list[Solution] = []
        # For each station, the seconds of data that came too late to be searched.
        self.too_late_s: Counter[str] = Counter()

    def feed(self, segments: Iterable[Segment]) -> list[Update]:
        """Take raw samples of any channels; those of other stations are ignored."""
        waiting = [s for s in segments if len(s.samples) and station_among(self.streams, s.channel)]
        updates = []
        while waiting:
            # More than the rings hold is taken a slice of time at once.
            until = min(segment.start for segment in waiting) + self._slice_s
            later = []
            for segment in waiting:
                count = segment.index_at(until)
                station = station_among(self.streams, segment.channel)
                self.streams[station].feed(segment.part(0, count))
                if count < len(segment.samples):
                    later.append(segment.part(count))
            updates += self._advance()
            waiting = later
        return updates

    def finish(self) -> list[Update]:
        """Search what is still held back, as no more data will come."""
        for runs, stream in zip(self._unsearched, self.streams.values(), strict=True):
            runs.extend(Span(*run) for run in stream.finish())
        return self._advance(final=True)

    def coverage(self, span: Span) -> dict[str, list[Span]]:
        """For each station, the origin times in a span for which it has every template's window."""
        bank, covered = self._search.bank, {}
        for k, (station, stream) in enumerate(self.streams.items()):
            first_s, last_s = bank.lead_s[:, k].min(), bank.lead_s[:, k].max() + bank.window_s
            start = max(int(span.start + first_s) - 1, stream.ring.start)
            end = int(span.end + last_s) + 2
            spans = (Span(max(a, start) - first_s, min(b, end) - last_s) for a, b in stream.written)
            covered[station] = [span for span in spans if span.start < span.end]
        return covered

    def _advance(self, final: bool = False) -> list[Update]:
        for runs, stream in zip(self._unsearched, self.streams.values(), strict=True):
            runs[:] = merge_spans([*runs, *(Span(*run) for run in stream.advance())])
        most_s = max(sum(run.end - run.start for run in runs) for runs in self._unsearched)
        if most_s < _LEAST_NEW_S and not final:
            return []
        # What happened before a ring's oldest samples can no longer be judged whole.
        forgotten = max(ring.forgotten_until for ring in self._rings)
        horizon = forgotten + noise.HISTORY_S + noise.STEP_S + 2 * self._search.quiet_s
        touched = [
            span
            for k, runs in enumerate(self._unsearched)
            for run in runs
            if (span := self._origin_times(k, run, horizon))
        ]
        self._unsearched = [[] for _ in self._rings]
        for span in merge_spans(touched):
            self._rematch(span)
        self._searched_s += most_s
        if in_full := final or self._searched_s >= _ECHOES_EVERY_S:
            self._unreported, self._echoes = [*self._unreported, *self._echoes], []
            self._searched_s = 0
        changed, self._unreported, updates = self._unreported, [], []
        for span in merge_spans(map(self._whole_bursts, changed)):
            update = self._restate(span)
            events = [finding.solution for finding in update.findings]
            own = merge_spans(part for part in changed if span.start <= part.start < span.end)
            before = [event for event in self._reported if span.start <= event.seconds < span.end]
            if not (final or all(map(self._is_ripe, events))):
                self._unreported += own
            elif events and not in_full and differ_slightly(before, events):
                self._echoes = merge_spans([*self._echoes, *own])
            else:
                updates.append(update)
                others = (e for e in self._reported if not span.start <= e.seconds < span.end)
                self._reported = sorted([*others, *events], key=lambda event: event.time)
        if forgotten != NEVER:
            oldest = forgotten - self._longest_lead_s
            self._matches = self._matches.between(oldest, np.inf)
            self._reported = [event for event in self._reported if event.seconds >= oldest]
        return updates

    def _origin_times(self, k: int, samples: Span, horizon: float) -> Span | None:
        """The origin times whose windows at a station hold some of these samples."""
        bank, reach_s = self._search.bank, self._search.reach_s
        if samples.start < horizon:
            self.too_late_s[bank.stations[k]] += int(min(samples.end, horizon) - samples.start)
        earliest = samples.start - bank.window_s - bank.lead_s[:, k].max() - reach_s
        latest = samples.end - bank.window_s - bank.lead_s[:, k].min() + reach_s
        return Span(max(earliest, horizon), latest) if latest > horizon else None

    def _rematch(self, span: Span) -> None:
        """Renew the matches of a span, and note it if that may change an event."""
        new, echo_s = self._search.matches(self._rings, span), self._search.echo_s
        if len(new) or len(self._matches.between(*span)):
            self._matches = Matches.join([self._matches.outside(*span), new])
            self._unreported.append(span)
        elif len(self._matches.between(span.start - echo_s, span.end + echo_s)):
            self._echoes = merge_spans([*self._echoes, span])

    def _whole_bursts(self, span: Span) -> Span:
        """Widen a span until both of its ends lie in the middle of a lull, or by `_INFLUENCE_S`."""
        quiet_s = self._search.quiet_s
        busy = (Span(t, t) for t in np.unique(self._matches.time // 16 * 16).tolist())
        joined = merge_spans([span, *busy], quiet_s + 32)
        whole = next(s for s in joined if s.start <= span.start and span.end <= s.end)
        start, end = (
            max(whole.start, span.start - _INFLUENCE_S),
            min(whole.end, span.end + _INFLUENCE_S),
        )
        return Span(start - quiet_s / 2, end + 16 + quiet_s / 2)

    def _is_ripe(self, event: Solution) -> bool:
        bank, newest = self._search.bank, max(ring.end for ring in self._rings)
        for pick in event.stations:
            k = bank.stations.index(pick.station)
            lead_s = bank.by_id[event.template or ""].lead_s[k]
            closes = event.seconds + pick.delay_s + lead_s + bank.window_s
            if self._rings[k].end < closes + self._search.ripe_s and newest < closes + _OVERRIPE_S:
                return False
        return True

    def _restate(self, span: Span) -> Update:
        context = self._matches.between(span.start - _INFLUENCE_S, span.end + _INFLUENCE_S)
        findings = self._search.findings(context, self._rings, span)
        return Update(span, tuple(findings), self.coverage(span))
