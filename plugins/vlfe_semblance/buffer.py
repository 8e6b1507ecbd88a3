"""Holds conditioned samples until every station that is worth waiting for has reported."""

import math
from collections.abc import Sequence

import numpy as np

from monitor.plugin import DAY_S, Floats, Segment


class NetworkBuffer:
    """Samples at whole seconds, by channel.

    The network's clock is the time that a quorum of channels has reached, so that a few wrong
    clocks cannot move it. It goes by the starts of records, not their ends, so that an archive
    may be fed one channel after another in pieces of up to a day.
    """

    def __init__(
        self, channels: Sequence[str], quorum: int, patience_s: float, holding_s: float
    ) -> None:
        self._channels = tuple(channels)
        self._rows = {channel: row for row, channel in enumerate(channels)}
        self._runs: dict[str, list[Segment]] = {channel: [] for channel in channels}
        self._quorum, self._patience_s, self._holding_s = quorum, patience_s, holding_s
        self._record_starts, self._received, self._ready = np.full((3, len(channels)), -np.inf)
        self._needed_from = -math.inf

    def add(self, channel: str, conditioned: Sequence[Segment], raw: Segment | None = None) -> None:
        row, runs = self._rows[channel], self._runs[channel]
        if raw:
            self._record_starts[row] = raw.start
            self._received[row] = max(self._received[row], raw.end)
        for segment in conditioned:
            self._ready[row] = segment.end
            # This limit holds when too few channels are alive to move the clock.
            room = int(DAY_S + self._patience_s + self._holding_s)
            while sum(len(run.samples) for run in runs[1:]) > room:
                del runs[0]
            if runs and runs[-1].end == segment.start:
                tail = runs.pop().between(max(self._needed_from, segment.start - room), math.inf)
                joined = np.concatenate([tail.samples, segment.samples])
                segment = Segment(channel, tail.start, 1.0, joined)
            if segment.end > self._needed_from:
                runs.append(segment)

    def _overdue(self) -> float:
        clock = np.partition(self._record_starts, -self._quorum)[-self._quorum]
        return float(clock - self._patience_s)

    def give_up(self) -> list[str]:
        """The channels that have fallen silent for too long, each once."""
        rows = np.flatnonzero((self._received < self._overdue()) & (self._received > -np.inf))
        self._received[rows] = -np.inf
        return [self._channels[row] for row in rows]

    def horizon(self) -> float:
        """The time before which no more samples are awaited."""
        overdue = self._overdue()
        # After a gap the conditioner holds back what has come, in case the gap is yet filled.
        awaited = np.where(self._received > overdue, overdue - self._holding_s, overdue)
        return float(np.maximum(self._ready, awaited).min())

    def forget_before(self, time: float) -> float:
        """Drop what ends by this time, and tell when the remaining samples start."""
        self._needed_from = time
        for runs in self._runs.values():
            while runs and runs[0].end <= time:
                del runs[0]
        return min((runs[0].start for runs in self._runs.values() if runs), default=math.inf)

    def read(self, channel: str, start: int, end: int) -> Floats | None:
        """These seconds of a channel, if it has them all."""
        for run in self._runs[channel]:
            if run.start <= start and end <= run.end:
                return run.samples[start - round(run.start) : end - round(run.start)]
        return None
