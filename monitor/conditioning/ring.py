"""A fixed-size memory of the newest samples, addressed by time."""

from collections.abc import Iterator

import numpy as np

from monitor.core.arrays import Floats

NEVER = -(2**62)


class Ring:
    """Rows of samples at whole seconds. What is missing or forgotten reads as NaN."""

    def __init__(self, rows: int, capacity_s: int) -> None:
        # The memory is taken at the first write, so that it can be what another ring has let go.
        self._values = np.empty((rows, 0))
        self._capacity_s = capacity_s
        self.start = self.end = NEVER
        # The first second ever written takes the first slot, so that rings which never fill use
        # the same part of their memory each time, and the rest is not paged in.
        self._first = 0
        # Just past the newest real sample that has been overwritten.
        self.forgotten_until = NEVER

    def write(self, start: int, values: Floats) -> None:
        for part, slots in self.room(start, start + values.shape[-1]):
            slots[:] = values[..., part]

    def room(self, start: int, end: int) -> list[tuple[slice, Floats]]:
        """The ring's own memory for some seconds, which the caller must fill at once.

        Each piece of it comes with the part of the seconds that it is for.
        """
        if self.end == NEVER:
            self._values = np.empty((len(self._values), self._capacity_s))
            self.start = self.end = self._first = start
        oldest = max(end, self.end) - self._capacity_s
        if oldest > self.start:
            lost = np.flatnonzero(~np.isnan(self.view(self.start, min(oldest, self.end))[0]))
            if lost.size:
                self.forgotten_until = self.start + int(lost[-1]) + 1
        if start < oldest:
            self.forgotten_until = max(self.forgotten_until, min(end, oldest))
        if start > self.end or end < self.start:
            blank = (self.end, start) if start > self.end else (end, self.start)
            for slots, _ in self._slots(max(blank[0], oldest), blank[1], 0):
                self._values[:, slots] = np.nan
        self.start, self.end = max(min(self.start, start), oldest), max(self.end, end)
        return [
            (part, self._values[:, slots])
            for slots, part in self._slots(max(start, oldest), end, start)
        ]

    def view(self, start: int, end: int) -> Floats:
        """`read` with no copy if possible. Use it before the next write, and do not change it."""
        held = self._held(start, end)
        return self.read(start, end) if held is None else held

    def read(self, start: int, end: int) -> Floats:
        if (held := self._held(start, end)) is not None:
            return held.copy()
        out = np.empty((len(self._values), max(end - start, 0)))
        first, stop = max(start, self.start), min(end, self.end)
        out[:, : first - start] = out[:, max(stop - start, 0) :] = np.nan
        for slots, part in self._slots(first, stop, start):
            out[:, part] = self._values[:, slots]
        return out

    def _held(self, start: int, end: int) -> Floats | None:
        """The ring's own memory, if it holds all these seconds in one piece."""
        slot = (start - self._first) % self._capacity_s
        if self.start <= start <= end <= self.end and slot + end - start <= self._capacity_s:
            return self._values[:, slot : slot + end - start]
        return None

    def _slots(self, start: int, end: int, origin: int) -> Iterator[tuple[slice, slice]]:
        """Where these seconds lie in the ring, and in an array that begins at `origin`."""
        while start < end:
            slot = (start - self._first) % self._capacity_s
            count = min(end - start, self._capacity_s - slot)
            yield slice(slot, slot + count), slice(start - origin, start - origin + count)
            start += count
