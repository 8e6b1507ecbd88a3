"""Takes events out of the records, so that another in the same window can show."""

from collections.abc import Sequence

import numpy as np

from monitor.conditioning.ring import Ring
from monitor.core.arrays import Bools, Floats
from monitor.detection.matches import Matches
from monitor.templates.bank import MARGIN_S, Bank

# What is left of an event that its template does not quite fit looks like a smaller event at
# nearly the same time. A second event must be clear of that in time and in size.
_LEAST_APART_CYCLES = 1.2
_MW_BELOW_FIRST = 0.5


def add_template(ring: Ring, records: Floats, window_start: float, scale: float) -> None:
    """Add one station of a template, with its margins faded, at any fraction of a second."""
    wave = np.nan_to_num(records.astype(float)) * scale
    fade = np.sin(np.pi / 2 * np.arange(MARGIN_S // 2) / (MARGIN_S // 2)) ** 2
    wave[:, : len(fade)] *= fade
    wave[:, -len(fade) :] *= fade[::-1]
    start, fraction = divmod(window_start - MARGIN_S, 1)
    wave[:, 1:] = (1 - fraction) * wave[:, 1:] + fraction * wave[:, :-1]
    ring.write(int(start), ring.read(int(start), int(start) + wave.shape[1]) + wave)


def without(events: Matches, bank: Bank, rings: Sequence[Ring], start: int, end: int) -> list[Ring]:
    """Copies of a stretch of the rings with each match's fitted template subtracted."""
    copies = [Ring(3, end - start) for _ in rings]
    for copy, ring in zip(copies, rings, strict=True):
        copy.write(start, ring.read(start, end))
    starts = events.time[:, None] + events.delay_s + bank.lead_s[events.template]
    for i, k in np.argwhere(~np.isnan(starts)).tolist():
        records = bank.templates[events.template[i]].records[k]
        add_template(copies[k], records, starts[i, k], -events.scale[i, k])
    return copies


def distinct(found: Matches, first: Matches, others: Matches, bank: Bank) -> Bools:
    """Which matches in the residual of `first` are neither its remains nor one of `others`."""

    def arrivals(matches: Matches) -> Floats:
        return np.asarray(matches.time[:, None] + bank.lead_s[matches.template])

    def size(matches: Matches) -> Floats:
        fitted = np.nanmean(np.log10(np.abs(matches.scale)), axis=1) / 1.5
        return np.asarray(bank.mw[matches.template] + fitted)

    least_s = _LEAST_APART_CYCLES / (bank.band_hz[1] - bank.band_hz[0])
    apart = np.abs((arrivals(found) + found.delay_s)[:, None] - arrivals(others))
    clear = ~(apart < least_s).any(axis=(1, 2))
    return np.asarray(clear & (size(found) >= size(first) - _MW_BELOW_FIRST))
