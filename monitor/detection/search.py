"""From hits to events: everything that needs more than one station."""

from collections.abc import Sequence

import numpy as np

from monitor.conditioning.ring import Ring
from monitor.config.science import Detection
from monitor.core.finding import Finding
from monitor.core.times import Span
from monitor.detection import noise, residual
from monitor.detection.association import associate
from monitor.detection.describe import Describer
from monitor.detection.joint import JointMatcher
from monitor.detection.matches import Matcher, Matches
from monitor.detection.scanner import Peaks, Scanner
from monitor.detection.screen import CELL, SLOT
from monitor.templates.bank import Bank


class Search:
    """A bank made ready for searching. It keeps no samples, so engines can share it."""

    def __init__(self, bank: Bank, settings: Detection) -> None:
        self.bank, self.settings = bank, settings
        self.scanners = [Scanner(bank, k, settings) for k in range(len(bank.stations))]
        self.matcher = (JointMatcher if settings.adaptive else Matcher)(bank, settings)
        self._describer = Describer(self.matcher, self.scanners)
        # How far from a match's own time the hits that it is made of may lie.
        self.reach_s = self.matcher.pairs.longest_delay_s + SLOT
        # How far from an event a second one is looked for in its residual.
        self.echo_s = (bank.window_s + 100) * (settings.adaptive and settings.overlapping_events)
        # Matches further apart than this have no bearing on each other.
        spread_s = float(np.ptp(bank.lead_s, axis=0).max())
        self.quiet_s = max(bank.window_s + spread_s + self.echo_s, 2 * (self.echo_s + self.reach_s))

    def hits(self, rings: Sequence[Ring], span: Span) -> Peaks:
        """Every station's hits for the origin times of a span, and a few around it."""
        first = (span.start - self.reach_s + self.bank.lead_s.min(axis=0)) // CELL
        last = (span.end + self.reach_s + self.bank.lead_s.max(axis=0)) // CELL
        rows = zip(self.scanners, rings, first, last, strict=True)
        return Peaks.join([scanner.scan(ring, int(a), int(b) + 1) for scanner, ring, a, b in rows])

    def peaks(self, hits: Peaks, rings: Sequence[Ring]) -> Peaks:
        rows = zip(self.scanners, rings, strict=True)
        return Peaks.join([scanner.peaks_at(ring, hits) for scanner, ring in rows])

    def matches(self, hits: Peaks, rings: Sequence[Ring]) -> Matches:
        """Evaluate exactly wherever two stations' hits could make a pair."""
        paired = np.zeros(len(hits), dtype=bool)
        for members in self.matcher.pairs.among(hits, allowance_s=SLOT):
            paired[members] = True
        if not paired.any():
            return Matches.none(len(rings))
        matches = self.matcher.gather(self.peaks(hits[paired], rings))
        if not len(matches):
            return matches
        if isinstance(self.matcher, JointMatcher):
            self.matcher.support(matches, self.scanners, rings)
        return self.matcher.judge(matches)

    def findings(self, burst: Matches, rings: Sequence[Ring]) -> list[Finding]:
        events = list(associate(burst, self.bank))
        sure = [event for event in events if event.confirmed[0]]
        findings = [self._describer.finding(event, rings) for event in sure]
        known = [event[:1] for event in sure]
        for event in sure if self.echo_s else ():
            if second := self._beside(event[:1], Matches.join(known), rings):
                known.append(second[0][:1])
                findings.append(self._describer.finding(*second))
        # A pair beside a confirmed event may be the second event as it looked before subtraction.
        seconds = np.array([match.time[0] for match in known[len(sure) :]])
        return findings + [
            self._describer.finding(event, rings)
            for event in events
            if not event.confirmed[0]
            and not (np.abs(seconds - event.time[0]) < self.bank.window_s).any()
        ]

    def _beside(
        self, first: Matches, known: Matches, rings: Sequence[Ring]
    ) -> tuple[Matches, list[Ring]] | None:
        """The best further event in the residual of one, and that residual."""
        time, lead_s = first.time[0], self.bank.lead_s
        span = Span(time - self.echo_s, time + self.echo_s)
        start = int(span.start + lead_s.min() - noise.HISTORY_S - 2 * noise.STEP_S)
        end = int(span.end + lead_s.max() + 2 * self.bank.window_s + noise.STEP_S)
        left = residual.without(first, self.bank, rings, start, end)
        found = self.matches(self.hits(left, span), left).between(*span)
        second = next(associate(found, self.bank), None)
        if (
            second
            and second.confirmed[0]
            and residual.distinct(second[:1], first, known, self.bank)[0]
        ):
            return second, left
        return None
