"""Tables held as one array a column, so that no Python loop runs over their rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.core.arrays import Floats, Ints, Numbers


@dataclass(frozen=True, eq=False)
class Columns:
    """Subclasses add arrays of the same length."""

    # Twice the template's index, plus one for its reversed twin.
    row: Ints
    # When the event began, if it lay where the template does.
    time: Floats

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, which: Numbers | slice) -> Self:
        if isinstance(which, slice):
            return type(self)(*(column[which] for column in vars(self).values()))
        # This is several times faster than indexing, above all with a mask.
        rows = which.nonzero()[0] if which.dtype == bool else which
        return type(self)(*(column.take(rows, axis=0) for column in vars(self).values()))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(column) for column in columns))

    @property
    def template(self) -> Ints:
        return self.row >> 1

    def between(self, start: float, end: float) -> Self:
        return self[(self.time >= start) & (self.time < end)]

    def outside(self, start: float, end: float) -> Self:
        return self[(self.time < start) | (self.time >= end)]

    def near(self, others: "Columns", bound_s: Floats) -> tuple[Ints, Ints]:
        """Each (index in `others`, index here) of the same row, within that other's bound."""
        base = others.time.min()
        stride = 2 * (np.abs(np.r_[self.time, others.time] - base).max() + bound_s.max() + 2)
        keys, own = others.row * stride + others.time - base, self.row * stride + self.time - base
        order = np.argsort(own)
        owner, at = ranges(*np.searchsorted(own[order], [keys - bound_s - 1, keys + bound_s + 1]))
        close = np.abs(self.time[order[at]] - others.time[owner]) <= bound_s[owner]
        return owner[close], order[at][close]


def ranges(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every (i, j) with first[i] <= j < stop[i]."""
    counts = np.maximum(stop - first, 0)
    owner = np.repeat(np.arange(len(first)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts - first)[owner]


def best_of_each(group: Ints, merit: Floats) -> Ints:
    """The index of the greatest merit in each group; the earlier wins a tie."""
    order = np.lexsort((-merit, group))
    ordered, is_first = group[order], np.ones(len(order), dtype=bool)
    is_first[1:] = ordered[1:] != ordered[:-1]
    return np.asarray(order[is_first])
