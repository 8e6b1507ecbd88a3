"""Cuts out samples that were never measured: NaN, and one value written over a gap."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from monitor.conditioning.bridging import follows
from monitor.core.arrays import Bools, Floats, Ints, Numbers
from monitor.core.compiled import compiled
from monitor.core.waveform import Segment

# One value repeated for longer than this is fill, however quiet the record around it.
FLAT_S = 30
# A shorter stretch is judged by this many sample-to-sample changes next to it.
_CONTEXT = 12
# It is fill if it lies this many usual changes from the samples on both sides,
_JUMP_RATIO = 8
# or if so many equal samples would come by chance less than once in 10 to this power.
_IMPROBABLE = 6


class FillRemover:
    """Takes one channel's samples in order, and yields those that were measured.

    The newest value is held back until another follows it. None is yielded for a stretch of over
    `FLAT_S`, so that later stages need not wait for its end.
    """

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        # Samples that were dealt with already, as context, and then those that are held back.
        self._tail: Segment | None = None
        self._done = 0
        # Whether the tail lies in a long flat stretch that has not ended yet.
        self._stuck = False

    def feed(self, segment: Segment) -> Iterator[Segment | None]:
        for part in self._finite_parts(segment):
            if self._tail and not follows(self._tail, part):
                yield from self.finish()
            yield from self._judge(self._joined(part), ended=False)

    def finish(self) -> Iterator[Segment | None]:
        """Yield what is held back, as the next sample will not follow it."""
        if self._tail:
            yield from self._judge(self._tail, ended=True)
        self._tail, self._done, self._stuck = None, 0, False

    def _finite_parts(self, segment: Segment) -> list[Segment]:
        if segment.samples.dtype.kind != "f" or (finite := np.isfinite(segment.samples)).all():
            return [segment]
        self._counts["dead_samples"] += int(len(finite) - finite.sum())
        edges = np.flatnonzero(np.diff(finite, prepend=False, append=False)).tolist()
        return [segment.part(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True)]

    def _joined(self, segment: Segment) -> Segment:
        if self._tail is None:
            return segment
        start = segment.start - len(self._tail.samples) / segment.rate_hz
        samples = np.concatenate([self._tail.samples, segment.samples])
        return Segment(segment.channel, start, segment.rate_hz, samples)

    def _judge(self, whole: Segment, ended: bool) -> Iterator[Segment | None]:
        samples, done = whole.samples, self._done
        size, longest = len(samples), round(FLAT_S * whole.rate_hz)
        firsts, stops = _equal_runs(samples)
        if self._stuck:
            done = int(stops[0])
            self._counts["dead_samples"] += done - self._done
        ready = size if ended else size - 1
        if len(stops) and stops[-1] == size and not ended:
            too_long = size - firsts[-1] > longest or done == size
            ready = size if too_long else int(firsts[-1])
        if not ended and ready < size:
            # A stretch at the very start is judged by the changes after it, which must have come.
            early = firsts[(firsts <= _CONTEXT) & (firsts >= done) & (stops + _CONTEXT >= size)]
            ready = int(early.min(initial=ready))
        ready = max(ready, done)
        if (chosen := (firsts >= done) & (stops <= ready)).any():
            firsts, stops = firsts[chosen], stops[chosen]
            fill = (stops - firsts > longest) | _is_fill(samples, firsts, stops)
            for first, stop in zip(firsts[fill].tolist(), stops[fill].tolist(), strict=True):
                if first > done:
                    yield whole.part(done, first)
                if stop - first > longest:
                    yield None
                self._counts["dead_samples"] += stop - first
                done = stop
        if ready > done:
            yield whole.part(done, ready)
        kept = whole.part(max(ready - _CONTEXT - 1, 0))
        self._tail = Segment(kept.channel, kept.start, kept.rate_hz, kept.samples.copy())
        self._done = min(ready, _CONTEXT + 1)
        self._stuck = ready == size and not ended


def measured(segments: Iterable[Segment]) -> list[Segment]:
    """One channel's segments, which must be in order and not overlap, less NaN and fill."""
    remover = FillRemover(Counter())
    parts = [part for segment in segments for part in remover.feed(segment)]
    return [part for part in (*parts, *remover.finish()) if part]


@compiled
def _equal_runs(samples: Numbers) -> tuple[Ints, Ints]:
    """The first and stop indices of each run of equal samples. A lone zero counts as one."""
    marked = samples == 0
    same = samples[1:] == samples[:-1]
    marked[1:] |= same
    marked[:-1] |= same
    members = np.flatnonzero(marked)
    if not members.size:
        return members, members
    new = (np.diff(members) > 1) | (samples[members[1:]] != samples[members[:-1]])
    return members[np.append(True, new)], members[np.append(new, True)] + 1


def _is_fill(samples: Numbers, firsts: Ints, stops: Ints) -> Bools:
    """Whether each run is too long, or too far from its neighbours, to have come by chance."""
    fill = np.zeros(len(firsts), bool)
    # Quiet records of whole counts are full of short runs, which need no closer look.
    least_jump = _JUMP_RATIO if samples.dtype.kind != "f" else 0
    doubtful, jump, coincidences, usual, count = _surroundings(
        samples, firsts, stops, least_jump, _CONTEXT
    )
    if len(doubtful):
        spread = np.maximum(np.maximum(usual, np.minimum(jump, _JUMP_RATIO * usual)) / count, 1)
        improbable = (coincidences > 2) & (coincidences * np.log10(spread) >= _IMPROBABLE)
        fill[doubtful] = improbable | (jump > _JUMP_RATIO * np.maximum(usual, count))
    return fill


@compiled
def _surroundings(
    samples: Numbers, firsts: Ints, stops: Ints, least_jump: float, context: int
) -> tuple[Ints, Floats, Ints, Floats, Floats]:
    """The runs that hold over two coincidences, or lie over `least_jump` from both neighbours.

    Each comes with that jump, its coincidences, the usual change beside it and the size of a count.
    """
    last, value = len(samples) - 1, samples[firsts].astype(float)
    jump_in = np.where(firsts > 0, np.abs(samples[firsts - 1] - value), np.inf)
    jump_out = np.where(stops <= last, np.abs(samples[np.minimum(stops, last)] - value), np.inf)
    jump = np.minimum(jump_in, jump_out)
    coincidences = stops - firsts - 1 + (value == 0)
    doubtful = np.flatnonzero(((coincidences > 2) | (jump > least_jump)) & np.isfinite(jump))
    begins = np.where(firsts > context, firsts - context - 1, stops)[doubtful]
    beside = samples[np.minimum(begins[:, None] + np.arange(context + 1), last)].astype(float)
    changes = np.sort(np.abs(np.diff(beside)))
    usual = changes[:, context // 2]
    # One count, in whatever unit the samples have, is at most the least step between changes.
    steps = np.diff(changes, prepend=0)
    count = np.where(steps > 1e-3 * usual[:, None], steps, np.inf).min(axis=1)
    return doubtful, jump[doubtful], coincidences[doubtful], usual, count
