"""Records with waves added to them or taken out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from monitor.conditioning.ring import Ring
from monitor.core.arrays import Floats, Numbers, zero_for_nan
from monitor.core.greens import edge_taper
from monitor.templates.bank import MARGIN_S


class Record(Protocol):
    def read(self, start: int, end: int) -> Floats:
        """Z, N and E over these seconds, as a new array with NaN where there is no data."""

    def view(self, start: int, end: int) -> Floats:
        """The same, perhaps without a copy. It must not be changed or kept."""


@dataclass(frozen=True, eq=False)
class Wave:
    start: int
    samples: Floats

    @property
    def end(self) -> int:
        return self.start + int(self.samples.shape[1])


@dataclass(frozen=True, eq=False)
class Residual:
    """A record less some waves."""

    original: Record
    waves: Sequence[Wave]

    def read(self, start: int, end: int) -> Floats:
        record = self.original.read(start, end)
        for wave in self.waves:
            first, stop = max(start, wave.start), min(end, wave.end)
            if first < stop:
                part = wave.samples[:, first - wave.start : stop - wave.start]
                record[:, first - start : stop - start] -= part
        return record

    view = read


def faded(records: Numbers) -> Floats:
    """One station of a template, with the outer halves of its margins faded."""
    taper = edge_taper(records.shape[-1], MARGIN_S / 2, MARGIN_S / 2)
    return np.asarray(zero_for_nan(records) * taper)


def add_template(ring: Ring, records: Floats, window_start: float, scale: float) -> None:
    """Add one station of a template at any fraction of a second."""
    wave = faded(records) * scale
    start, fraction = divmod(window_start - MARGIN_S, 1)
    wave[:, 1:] = (1 - fraction) * wave[:, 1:] + fraction * wave[:, :-1]
    ring.write(int(start), ring.read(int(start), int(start) + wave.shape[1]) + wave)
