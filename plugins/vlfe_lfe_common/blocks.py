"""Turns segments that arrive in rough order into blocks fixed in absolute time."""

import logging
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from monitor.plugin import Segment, Span, merge_spans, station_of, warn_once
from vlfe_lfe_common.settings import StreamSettings

_log = logging.getLogger(__name__)
# How much a station that runs ahead alone may hold beyond the patience.
_SPARE_S = 3600


@dataclass(frozen=True, slots=True)
class Block:
    """The segments of each channel that touch a block or its margins."""

    index: int
    start: float
    end: float
    segments: dict[str, list[Segment]]


@dataclass(slots=True)
class _Channel:
    segments: deque[Segment] = field(default_factory=deque)
    spans: list[Span] = field(default_factory=list)
    samples: int = 0
    longest: int = 0
    # The start of the segment that came last. By its end, one long segment would outrun the
    # other channels' before they were fed; by the latest, a wrong date would never be forgotten.
    head: float = -math.inf

    def add(self, segment: Segment, limit_s: float) -> bool:
        """Keep a segment. False if older ones had to make room for it."""
        self.segments.append(segment)
        self.samples += len(segment.samples)
        self.spans = merge_spans([*self.spans, _span(segment)], 0.5 / segment.rate_hz)
        self.longest = max(self.longest, len(segment.samples))
        limit = limit_s * segment.rate_hz + 2 * self.longest
        if self.samples - len(segment.samples) <= limit:
            return True
        while self.samples - len(segment.samples) > 0.9 * limit:
            self.samples -= len(self.segments.popleft().samples)
        self.forget(-math.inf)
        return False

    def forget(self, before: float) -> None:
        self.segments = deque(segment for segment in self.segments if segment.end > before)
        self.samples = sum(len(segment.samples) for segment in self.segments)
        slack = 0.5 / self.segments[-1].rate_hz if self.segments else 0
        self.spans = merge_spans(map(_span, self.segments), slack)

    def covers(self, start: float, end: float) -> bool:
        return any(span.start <= start and span.end >= end for span in self.spans)


def _span(segment: Segment) -> Span:
    return Span(segment.start, segment.end)


class BlockBuffer:
    """Releases a block once every channel covers it, or two stations are well past it.

    Segments of any length must come in order of their start, give or take the patience. It takes
    two stations to end a wait, so one whose clock is wrong cannot end it for the rest.
    """

    def __init__(
        self, channels: Iterable[str], settings: StreamSettings, before_s: float, after_s: float
    ) -> None:
        self._channels = {name: _Channel() for name in channels}
        self._block_s, self._patience_s = settings.block_s, settings.patience_s
        self._before_s, self._after_s = before_s, after_s
        self._limit_s = before_s + self._block_s + after_s + self._patience_s + _SPARE_S
        # The first block that may still be released.
        self._next: float = -math.inf

    def feed(self, segment: Segment) -> Iterator[Block]:
        channel = self._channels.get(segment.channel)
        if channel is None or not len(segment.samples) or not 0 < segment.rate_hz < math.inf:
            return
        channel.head = segment.start
        if segment.end <= self._reach(self._next).start:
            warn_once(_log, f"{segment.channel}: samples that came too late are passed over")
            return
        if not channel.add(segment, self._limit_s):
            warn_once(
                _log, f"{segment.channel}: far ahead of every other station; samples are dropped"
            )
        if segment.end >= self._reach(self._next).end:
            while (index := self._upcoming()) is not None and self._is_due(index):
                yield self._release(index)

    def finish(self) -> Iterator[Block]:
        while (index := self._upcoming()) is not None:
            yield self._release(index)

    def _reach(self, index: float) -> Span:
        start = index * self._block_s
        return Span(start - self._before_s, start + self._block_s + self._after_s)

    def _upcoming(self) -> int | None:
        """The next block that any data touches."""
        starts = [channel.spans[0].start for channel in self._channels.values() if channel.spans]
        if not starts:
            return None
        return int(max(self._next, (min(starts) - self._after_s) // self._block_s))

    def _is_due(self, index: int) -> bool:
        start, end = self._reach(index)
        if all(channel.covers(start, end) for channel in self._channels.values()):
            return True
        late = end + self._patience_s
        past = {station_of(name) for name, c in self._channels.items() if c.head >= late}
        return len(past) >= 2

    def _release(self, index: int) -> Block:
        start, end = self._reach(index)
        segments = {}
        for name, channel in self._channels.items():
            if touching := [s for s in channel.segments if s.start < end and s.end > start]:
                segments[name] = touching
            channel.forget(start + self._block_s)
        self._next = index + 1
        return Block(index, index * self._block_s, self._next * self._block_s, segments)
