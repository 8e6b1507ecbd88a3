"""From hits to events: everything that needs more than one station."""

from collections.abc import Sequence

import numpy as np

from monitor.conditioning.ring import Ring
from monitor.config.science import Detection
from monitor.core.finding import Finding
from monitor.detection.association import associate
from monitor.detection.describe import Describer
from monitor.detection.matches import Matcher, Matches
from monitor.detection.scanner import Peaks, Scanner
from monitor.detection.screen import SLOT
from monitor.templates.bank import Bank


class Search:
    """A bank made ready for searching. It keeps no samples, so engines can share it."""

    def __init__(self, bank: Bank, settings: Detection) -> None:
        self.bank, self.settings = bank, settings
        self.scanners = [Scanner(bank, k, settings) for k in range(len(bank.stations))]
        self.matcher = Matcher(bank, settings)
        self._describer = Describer(self.matcher, self.scanners)
        # How far from a match's own time the hits that it is made of may lie.
        self.reach_s = self.matcher.pairs.longest_delay_s + SLOT
        # Matches further apart than this cannot belong to one event.
        self.quiet_s = bank.window_s + float(np.ptp(bank.lead_s, axis=0).max())

    def matches(self, hits: Peaks, rings: Sequence[Ring]) -> Matches:
        """Evaluate exactly wherever two stations' hits could make a pair."""
        paired = hits[np.union1d(*self.matcher.pairs.among(hits, allowance_s=SLOT))]
        if not len(paired):
            return Matches.none(len(rings))
        peaks = []
        for scanner, ring in zip(self.scanners, rings, strict=True):
            own = paired[paired.station == scanner.station]
            cells = scanner.cells_of(own.template, own.time)
            peaks.append(scanner.peaks(ring, cells, own.template, self.settings.station_threshold))
        return self.matcher.judge(self.matcher.gather(Peaks.join(peaks)))

    def findings(self, burst: Matches, rings: Sequence[Ring]) -> list[Finding]:
        return [self._describer.finding(event, rings) for event in associate(burst, self.bank)]
