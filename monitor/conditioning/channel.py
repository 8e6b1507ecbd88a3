"""One channel's raw counts to band-passed ground velocity at 1 Hz."""

import logging
from collections import Counter, deque
from collections.abc import Iterable, Iterator

import numpy as np

from monitor.conditioning import filters
from monitor.conditioning.faults import DeadSamples, Deglitcher
from monitor.conditioning.grid import Gridder
from monitor.conditioning.sequence import Sequencer
from monitor.config.science import Conditioning
from monitor.core.arrays import Floats
from monitor.core.metadata import Epoch, Inventory
from monitor.core.notes import warn_once
from monitor.core.times import iso
from monitor.core.waveform import Segment

log = logging.getLogger(__name__)

# A run is continued this far past its end at its last value. The band-pass delays by much more,
# so the guess hardly shows, and a window that ends on the last sample is still a peak.
_PADDING_S = 4


class ChannelConditioner:
    """A causal chain whose output does not depend on how its input was cut.

    It returns segments in m/s along the sensor's own axis, starting on whole seconds, and leaves
    out the time after each gap in which the filter settles. `counts` tallies what was wrong.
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
        self._sequencer = Sequencer(settings.bridge_s, settings.reorder_s, self.counts)
        self._dead = DeadSamples(self.counts)
        self._run: _Run | None = None

    def feed(self, segment: Segment) -> list[Segment]:
        if not len(segment.samples):
            return []
        if not 0.99 < segment.rate_hz < 10_000:
            warn_once(log, f"{self.channel}: records at {segment.rate_hz:g} Hz cannot be used")
            self.counts["bad_rate"] += 1
            return []
        return self._process(self._sequencer.feed(segment))

    def finish(self) -> list[Segment]:
        """Return all that is still held back, as no more data will come."""
        return self._process(self._sequencer.finish())

    def _process(self, ordered: Iterable[Segment | None]) -> list[Segment]:
        out: list[Segment] = []
        for piece in ordered:
            for part in self._dead.feed(piece) if piece else [None]:
                out += self._by_epoch(part) if part else self._end_run()
        return [segment for segment in out if len(segment.samples)]

    def _by_epoch(self, segment: Segment) -> Iterator[Segment]:
        while len(segment.samples):
            # A sample on the boundary, give or take rounding, belongs to the new epoch.
            time = segment.start + 1e-3 / segment.rate_hz
            count = max(segment.index_at(self._inventory.next_change(self.channel, time)), 1)
            if epoch := self._inventory.at(self.channel, time):
                yield from self._in_epoch(segment.part(0, count), epoch)
            else:
                self.counts["no_metadata"] += 1
                warn_once(
                    log,
                    f"{self.channel}: the inventory has no epoch at {iso(time)}; "
                    "the station is not used while that lasts",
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
            self._run = _Run(epoch, fit, self._band_hz, segment.start, self.counts)
        yield self._run.feed(segment, epoch, fit)

    def _check(self, epoch: Epoch, rate_hz: float, fit: filters.Equaliser) -> None:
        if epoch.rate_hz and abs(epoch.rate_hz / rate_hz - 1) > 0.01:
            warn_once(
                log,
                f"{self.channel}: the samples are at {rate_hz:g} Hz but the inventory says "
                f"{epoch.rate_hz:g} Hz; using the samples' rate",
            )
        if fit.misfit > 0.03:
            warn_once(
                log,
                f"{self.channel}: the response from {iso(epoch.start)} can only be undone to "
                f"{fit.misfit:.0%} in this band; is it a broadband sensor?",
            )

    def _end_run(self) -> list[Segment]:
        run, self._run = self._run, None
        return [run.finish()] if run else []


class _Run:
    """The filter state of an unbroken stretch of one sensor."""

    def __init__(
        self,
        epoch: Epoch,
        fit: filters.Equaliser,
        band_hz: tuple[float, float],
        start: float,
        counts: Counter[str],
    ) -> None:
        self._epoch, self._fit = epoch, fit
        self._state: Floats = np.zeros(fit.chain.order)
        self._history: Floats = np.zeros(len(fit.taps) - 1)
        self._began = round(start + 0.0371)
        self._settling_s = filters.settling_s(band_hz)
        self._deglitcher = Deglitcher(counts)
        self._gridder = Gridder()
        # The times of the samples that the deglitcher has not given back yet.
        self._waiting: deque[tuple[float, float, int, int]] = deque()
        self._last_count: float | None = None
        self._last_change = 0.0
        self._gain = fit.gain

    def continues(self, epoch: Epoch, fit: filters.Equaliser) -> bool:
        """A new gain needs no fresh start; a new sensor or orientation does."""
        if fit is self._fit:
            return True
        axes = [(e.azimuth_deg, e.dip_deg) for e in (epoch, self._epoch)]
        return np.array_equal(axes[0], axes[1], equal_nan=True) and fit.same_shape(self._fit)

    def feed(self, segment: Segment, epoch: Epoch, fit: filters.Equaliser) -> Segment:
        samples = segment.samples
        changes = np.empty(len(samples))
        np.subtract(samples[1:], samples[:-1], out=changes[1:], dtype=float)
        changes[0] = 0 if self._last_count is None else float(samples[0]) - self._last_count
        changes *= fit.gain
        if fit.gain != self._gain:
            # Counts on the two sides of a gain change cannot be subtracted.
            changes[0] = self._last_change
        self._last_count, self._last_change = float(samples[-1]), changes[-1]
        self._epoch, self._gain = epoch, fit.gain
        self._waiting.append((segment.start, segment.rate_hz, 0, len(samples)))
        return self._filter(self._grid(self._deglitcher.feed(changes)))

    def finish(self) -> Segment:
        parts = self._grid(self._deglitcher.finish())
        return self._filter([*parts, self._gridder.finish(filters.LOOKAHEAD_S + _PADDING_S)])

    def _grid(self, changes: Floats) -> list[Floats]:
        parts = []
        while len(changes):
            start, rate_hz, done, total = self._waiting.popleft()
            count = min(total - done, len(changes))
            parts.append(self._gridder.feed(start + done / rate_hz, rate_hz, changes[:count]))
            changes = changes[count:]
            if done + count < total:
                self._waiting.appendleft((start, rate_hz, done + count, total))
        return parts

    def _filter(self, parts: list[Floats]) -> Segment:
        values = np.concatenate([self._history, *parts])
        count = len(values) - len(self._history)
        if not count:
            return Segment(self._epoch.channel, 0, 1.0, values[:0])
        first = (self._gridder.second or 0) - count
        # Switching microseisms on at once would ring in the band far above the noise.
        ramp_s = self._settling_s // 4
        if (rising := min(self._began + ramp_s - first, count)) > 0:
            age = np.maximum(first - self._began + np.arange(rising), 0)
            values[len(self._history) :][:rising] *= np.sin(np.pi / 2 * age / ramp_s) ** 2
        self._history = values[count:].copy()
        velocity, self._state = self._fit.chain.run(values, self._state)
        out = Segment(self._epoch.channel, first - filters.LOOKAHEAD_S, 1.0, velocity)
        return out.between(self._began + self._settling_s, np.inf)
