"""Filters one unbroken stretch of a channel, and decides what to make of its two ends.

The ground is taken to be still before a record that follows 10 minutes without data, if that record
is under 14 minutes long or holds a clear onset. A record of under 30 minutes is continued likewise
at its end. Neither is done at an end that lies amid the waves.
"""

from collections import Counter, deque
from collections.abc import Callable

import numpy as np

from monitor.conditioning import filters
from monitor.conditioning.faults import Deglitcher
from monitor.conditioning.grid import Gridder
from monitor.core.arrays import Floats, Numbers
from monitor.core.compiled import compiled
from monitor.core.metadata import Epoch
from monitor.core.times import Span
from monitor.core.waveform import Segment

# A run is continued this far past its end at its recent level. The band-pass delays by much more,
# so the guess hardly shows, and a window that ends on the last sample is still a peak.
_PADDING_S = 4
_LEVEL_S = 24
# The start of a run is judged on this much of it. By default that costs no time, as the data
# after a gap are held back longer anyway, in case the gap is filled.
_HEAD_S = 840
# The shortest and the longest record that is taken to be cut around an event at both ends.
_SHORTEST_S, _LONGEST_CUT_S = 90, 1800
# The ground is taken to be still for this long before such a record: a window's quiet beginning.
STILL_S = 180
_LONGEST_RAMP_S = 25
_ONSET_RATIO = 10
_LOUD_RATIO = 3


class Run:
    """The filter state of an unbroken stretch of one sensor.

    Its first `settling_s` are left out, unless it stands `apart` from earlier samples and looks
    cut around an event: it is short or holds an onset, and does not begin amid the waves. The
    ground is then taken to have been still before it, so that the first waves can be searched.
    `doubt` is told of each span for which something like that was assumed.
    """

    def __init__(
        self,
        epoch: Epoch,
        fit: filters.Equaliser,
        start: float,
        apart: bool,
        counts: Counter[str],
        doubt: Callable[[Span], None],
    ) -> None:
        self._epoch, self._fit = epoch, fit
        self._state: Floats = fit.chain.at_rest()
        self._history: Floats = np.zeros(max(fit.chain.lag, _LEVEL_S))
        self._began = round(start + 0.0371)
        # The time that the sample after the last would have.
        self.end = start
        self._settled = self._usable_from = self._began + filters.settling_s(fit.band_hz)
        # Switching microseisms on at once would ring in the band far above the noise.
        self._ramp_s = filters.settling_s(fit.band_hz) // 4
        self._doubt = doubt
        # All values so far, while the run may yet prove cut around an event. The first `_HEAD_S`
        # of them are held back.
        self._whole: Floats | None = np.zeros(0) if apart else None
        self._holding = apart
        self._next_second = 0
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
        before = float(samples[0]) if self._last_count is None else self._last_count
        held = self._deglitcher.held
        changes = _changes(held, samples, before, fit.gain)
        if fit.gain != self._gain:
            # Counts on the two sides of a gain change cannot be subtracted.
            changes[len(held)] = self._last_change
        self._last_count, self._last_change = float(samples[-1]), changes[-1]
        self._epoch, self._gain, self.end = epoch, fit.gain, segment.end
        self._waiting.append((segment.start, segment.rate_hz, 0, len(samples)))
        return self._filter(self._grid(self._deglitcher.feed_joined(changes)))

    def finish(self) -> Segment:
        parts = self._grid(self._deglitcher.finish())
        parts.append(self._gridder.finish(filters.LOOKAHEAD_S + _PADDING_S))
        earlier = np.r_[self._history, self._whole] if self._holding else self._history
        # Staying at the last count would be a step as large as the microseisms or the coda.
        at = -filters.LOOKAHEAD_S - _PADDING_S
        recent = np.concatenate([earlier, *parts])[at - _LEVEL_S : at]
        parts[-1][at] = -recent @ _rising(np.arange(_LEVEL_S), _LEVEL_S)
        return self._filter(parts, ended=True)

    def continuation(self) -> list[Segment]:
        """What the band-pass still holds of a finished run, if that was short and stood apart."""
        if self._whole is None or len(self._whole) < _SHORTEST_S or _ends_amid_waves(self._whole):
            return []
        self._doubt(Span(self.end, self.end + continued_s(self._fit.band_hz) + _PADDING_S + 3))
        out = self._run_filter([np.zeros(continued_s(self._fit.band_hz))])
        return [out] if len(out.samples) else []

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

    def _filter(self, parts: list[Floats], ended: bool = False) -> Segment:
        if self._whole is not None:
            whole = np.concatenate([self._whole, *parts])
            self._whole = whole if len(whole) < _LONGEST_CUT_S else None
            parts = [whole] if self._holding else parts
        if self._holding:
            if len(whole) < _HEAD_S and not ended:
                return Segment(self._epoch.channel, 0, 1.0, whole[:0])
            self._holding = False
            if quiet_s := _quiet_start_s(whole[:_HEAD_S]):
                self._ramp_s = min(self._ramp_s, quiet_s)
                self._usable_from = self._began - STILL_S
                self._doubt(Span(self._usable_from, self._settled))
                parts = [np.zeros(STILL_S), whole]
        self._next_second = (self._gridder.second or 0) - sum(map(len, parts))
        return self._run_filter(parts)

    def _run_filter(self, parts: list[Floats]) -> Segment:
        first, count, kept = self._next_second, sum(map(len, parts)), len(self._history)
        if not count:
            return Segment(self._epoch.channel, 0, 1.0, np.zeros(0))
        rising = min(self._began + self._ramp_s - first, count)
        # The last part is often long, and is copied only if it has to be changed.
        *earlier, last = [*parts, np.zeros(0)] if rising > 0 else parts
        head = np.concatenate([self._history, *earlier])
        if rising > 0:
            age = np.maximum(first - self._began + np.arange(rising), 0)
            head[kept : kept + rising] *= _rising(age, self._ramp_s)
        self._history = np.concatenate([head[-kept:], last[-kept:]])[-kept:]
        self._next_second, chain = first + count, self._fit.chain
        velocity, self._state = chain.run(head[kept - chain.lag :], last, self._state)
        out = Segment(self._epoch.channel, first - filters.LOOKAHEAD_S, 1.0, velocity)
        return out.between(self._usable_from, np.inf)


@compiled
def _changes(held: Floats, samples: Numbers, before: float, gain: float) -> Floats:
    """Those that are `held`, followed by those from `before` through the samples."""
    return np.concatenate([held, np.diff(samples.astype(float), prepend=before) * gain])


def continued_s(band_hz: tuple[float, float]) -> int:
    """How far a short record is continued: the filter's delay, and the quiet end of a window."""
    return round(filters.group_delay_s(band_hz)) + 60


def _rising(age_s: Numbers, length_s: int) -> Floats:
    return np.asarray(np.sin(np.pi / 2 * age_s / length_s) ** 2)


def _quiet_start_s(changes: Floats) -> int:
    """How long a record that looks cut around an event is quiet at first; 0 for any other."""
    if len(changes) < _SHORTEST_S:
        return 0
    size = np.abs(changes)
    start = np.sqrt(np.mean(size[2:10] ** 2))
    if size.max() > _ONSET_RATIO * start:
        onset = np.argmax(size > max(_ONSET_RATIO * start, size.max() / 10))
        return int(np.clip(onset - 2, 4, _LONGEST_RAMP_S))
    if len(changes) >= _HEAD_S:
        return 0
    amid_waves = start > _LOUD_RATIO * np.quantile(_loudness(changes), 0.2)
    return 0 if amid_waves else _LONGEST_RAMP_S


def _ends_amid_waves(changes: Floats) -> bool:
    loudness = _loudness(changes)
    return bool(loudness[-1] > max(_LOUD_RATIO * np.quantile(loudness, 0.2), loudness.max() / 2))


def _loudness(changes: Floats) -> Floats:
    """The running RMS, without the first and last values, which the record fills only in part."""
    squares = changes[2 : -filters.LOOKAHEAD_S - _PADDING_S - 3] ** 2
    return np.asarray(np.sqrt(np.convolve(squares, np.full(_LEVEL_S, 1 / _LEVEL_S), "valid")))
