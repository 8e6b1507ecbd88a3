"""One channel's raw counts to band-passed ground velocity at 1 Hz."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from monitor.conditioning import filters
from monitor.conditioning.bridging import GapBridger
from monitor.conditioning.faults import FAINT_COUNTS, ActivityMeter
from monitor.conditioning.fill import FillRemover
from monitor.conditioning.run import Run
from monitor.conditioning.sequence import Sequencer
from monitor.config.science import Conditioning
from monitor.core.metadata import Epoch, Inventory
from monitor.core.notes import warn_about
from monitor.core.times import Span, iso, merge_spans
from monitor.core.waveform import Segment

log = logging.getLogger(__name__)

# A record with no samples for this long before or after it may have been cut around an event.
_APART_S = 600
# A channel is called nearly dead once it has been faint for this long.
_NEARLY_DEAD_S = 3000
_DOUBTS_KEPT = 1000
# So many samples at a time stay in the processor's cache.
_SLICE = 200_000


class ChannelConditioner:
    """A causal chain whose output does not depend on how its input was cut.

    It returns segments in m/s along the sensor's own axis, starting on whole seconds, and leaves
    out the time after each gap in which the filter settles. A record that was cut around an event
    is continued at its ends instead (see `Run`). `counts` tallies what was wrong.
    """

    def __init__(
        self,
        channel: str,
        inventory: Inventory,
        band_hz: tuple[float, float],
        settings: Conditioning | None = None,
    ) -> None:
        settings = settings or Conditioning()
        self.channel = channel
        self.counts: Counter[str] = Counter()
        self._inventory = inventory
        self._band_hz = band_hz
        self._sequencer = Sequencer(settings.reorder_s, self.counts)
        self._fill = FillRemover(self.counts)
        self._bridger = GapBridger(settings.bridge_s, self.counts)
        self._activity = ActivityMeter()
        self._faint = Span(-np.inf, -np.inf)
        self._run: Run | None = None
        self._ended: Run | None = None
        # When the output is second best: continued past a record's ends, or from a faint sensor.
        self.doubtful: list[Span] = []

    def feed(self, segment: Segment) -> list[Segment]:
        if not len(segment.samples):
            return []
        if not 0.99 < segment.rate_hz < 10_000:
            warn_about(log, self.channel, f"records at {segment.rate_hz:g} Hz cannot be used")
            self.counts["bad_rate"] += 1
            return []
        if segment.samples.dtype.kind == "f" and not np.isfinite(segment.samples).any():
            cause = "whole records hold only NaN; they count as gaps"
            warn_about(log, self.channel, cause)
        return self._process(self._measured(self._sequencer.feed(segment)))

    def finish(self) -> list[Segment]:
        """Return all that is still held back, as no more data will come."""
        out = self._process([*self._measured(self._sequencer.finish()), *self._fill.finish(), None])
        return out + self._continue_ended_run()

    def _measured(self, ordered: Iterable[Segment]) -> Iterator[Segment | None]:
        for segment in ordered:
            for block in self._activity.feed(segment):
                self._note_faint(block)
            yield from self._fill.feed(segment)

    def _note_faint(self, block: Span) -> None:
        # The filter rings for a while after a sensor comes back.
        self._doubt(Span(block.start, 2 * block.end - block.start))
        since = self._faint.start if self._faint.end == block.start else block.start
        self._faint = Span(since, block.end)
        if block.end - since >= _NEARLY_DEAD_S:
            cause = (
                f"dead or nearly dead on {iso(since)[:10]}: "
                f"the samples stay within {FAINT_COUNTS} counts"
            )
            warn_about(log, self.channel, cause, key=f"{self.channel} nearly dead")

    def _doubt(self, span: Span) -> None:
        self.doubtful = merge_spans([*self.doubtful[-_DOUBTS_KEPT:], span])

    def _process(self, measured: Iterable[Segment | None]) -> list[Segment]:
        out: list[Segment] = []
        for piece in measured:
            for part in self._bridger.feed(piece) if piece else self._bridger.finish():
                out += self._by_epoch(part) if part else self._end_run()
        return [segment for segment in out if len(segment.samples)]

    def _by_epoch(self, segment: Segment) -> Iterator[Segment]:
        while len(segment.samples):
            # A sample on the boundary, give or take rounding, belongs to the new epoch.
            time = segment.start + 1e-3 / segment.rate_hz
            count = segment.index_at(self._inventory.next_change(self.channel, time))
            count = max(count, 1)
            if epoch := self._inventory.at(self.channel, time):
                count = min(count, _SLICE)
                yield from self._in_epoch(segment.part(0, count), epoch)
            else:
                self.counts["no_metadata"] += 1
                warn_about(
                    log,
                    self.channel,
                    f"the inventory has no epoch at {iso(time)[:10]}; not used while that lasts",
                    key=f"{self.channel} before {self._inventory.next_change(self.channel, time)}",
                )
                yield from self._end_run()
            segment = segment.part(count)

    def _in_epoch(self, segment: Segment, epoch: Epoch) -> Iterator[Segment]:
        rate_hz = float(f"{segment.rate_hz:.3g}")
        fit = filters.equaliser(epoch.response, rate_hz, self._band_hz)
        if self._run and not self._run.continues(epoch, fit):
            yield from self._end_run()
        if self._run is None:
            self._check(epoch, rate_hz, fit)
            apart = not self._ended or segment.start - self._ended.end >= _APART_S
            if apart:
                yield from self._continue_ended_run()
            self._run = Run(epoch, fit, segment.start, apart, self.counts, self._doubt)
        yield self._run.feed(segment, epoch, fit)

    def _check(self, epoch: Epoch, rate_hz: float, fit: filters.Equaliser) -> None:
        if epoch.rate_hz and abs(epoch.rate_hz / rate_hz - 1) > 0.01:
            warn_about(
                log,
                self.channel,
                f"the samples are at {rate_hz:g} Hz but the inventory says "
                f"{epoch.rate_hz:g} Hz; using the samples' rate",
            )
        if fit.misfit > 0.03:
            warn_about(
                log,
                f"{epoch.label} (off by {fit.misfit:.0%})",
                "the response cannot be fully undone in this band; is it a broadband sensor?",
            )

    def _end_run(self) -> list[Segment]:
        if self._run is None:
            return []
        self._ended, self._run = self._run, None
        return [self._ended.finish()]

    def _continue_ended_run(self) -> list[Segment]:
        run, self._ended = self._ended, None
        return run.continuation() if run else []
