"""The conditioned records of one station, kept until they have been searched."""

import math

import numpy as np

from monitor.plugin import Conditioning, Floats, Inventory, Segment, StationStream

# More than one record and any wait take up. Beyond it a station that runs alone is forgotten.
_CAPACITY_S = 8 * 3600


class StationRecord:
    def __init__(
        self, name: str, inventory: Inventory, band_hz: tuple[float, float], settings: Conditioning
    ) -> None:
        self._stream = StationStream(name, inventory, band_hz, settings, _CAPACITY_S)
        # Unlike a ring, these outlast a leap in time at this station before the others make it.
        self._runs: list[tuple[int, Floats]] = []
        # The start and end of its latest raw record, and the end of what is conditioned.
        self.heard = self.received = self.ready = -math.inf

    @property
    def start(self) -> float:
        return min((start for start, _ in self._runs), default=math.inf)

    def feed(self, segment: Segment) -> None:
        self.heard, self.received = segment.start, segment.end
        self._stream.feed(segment)
        self._collect()

    def finish(self) -> None:
        self._stream.finish()
        self._collect()

    def read(self, start: int, end: int) -> Floats:
        """Z, N and E; NaN where there is no data."""
        zne = np.full((3, end - start), np.nan)
        for first, run in self._runs:
            if (a := max(first, start)) < (b := min(first + run.shape[1], end)):
                zne[:, a - start : b - start] = run[:, a - first : b - first]
        return zne

    def forget_before(self, time: float) -> None:
        self._runs = [(first, run) for first, run in self._runs if first + run.shape[1] > time]

    def _collect(self) -> None:
        for start, end in self._stream.advance():
            self._runs.append((start, self._stream.ring.read(start, end)))
            self.ready = end
            while sum(run.shape[1] for _, run in self._runs[1:]) > _CAPACITY_S:
                del self._runs[0]
