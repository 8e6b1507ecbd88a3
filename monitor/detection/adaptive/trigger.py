"""Finds the times at which two stations' records resemble one template, whatever their phase."""

import math
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from monitor.config.science import Detection
from monitor.core.arrays import Bools, Floats, Ints, Numbers, zero_for_nan
from monitor.core.compiled import compiled
from monitor.core.times import Span
from monitor.detection.adaptive.hearing import Hearing, Windows
from monitor.detection.matches import Matcher, Matches
from monitor.detection.residual import Record
from monitor.detection.scanner import Peaks
from monitor.templates.bank import MARGIN_S, Bank

# Windows times templates that are matched at once, which bounds the memory.
_BATCH = 200_000
# Keeps a template that has no weight in some band from a division by zero.
_TINY = 1e-30


class Trigger:
    """Its c is that of the envelopes, so a peak's time is good to some seconds only."""

    def __init__(self, bank: Bank, settings: Detection) -> None:
        self._bank, self._settings = bank, settings
        self._hearing = Hearing(bank.band_hz, bank.window_s, settings)
        filters, taken = self._hearing.filters, self._hearing.taken
        self._step_s = step_s = filters.step_s
        self.matcher = Matcher(bank, settings)
        self._allowance_s = 1.5 * step_s
        self.reach_s = self.matcher.pairs.longest_delay_s + self._allowance_s
        first = MARGIN_S - filters.reach * step_s
        stop = MARGIN_S + (taken[-1] + filters.reach) * step_s
        self._kernels = []
        for k in range(len(bank.stations)):
            own = np.flatnonzero(bank.usable[:, k])
            records = np.array([bank.templates[i].records[k, :, first:stop] for i in own])
            bands = filters.apply(zero_for_nan(records).reshape(3 * len(own), stop - first))
            bands = bands.reshape(len(own), 3, *bands.shape[1:])
            kernels = bands[..., taken].transpose(2, 1, 3, 0).conj()
            energies = np.ascontiguousarray((np.abs(kernels) ** 2).sum(axis=2))
            kernels = np.concatenate(list(kernels.swapaxes(0, 1)), 1)
            parts = np.ascontiguousarray(np.stack([kernels.real, kernels.imag], 2))
            self._kernels.append((own, parts, energies))
        # By two stations: how many steps after a window of the first its partner may start. One
        # step more keeps the neighbours that tell whether a value is a peak.
        self._apart = {
            (a, b): (
                math.ceil((apart_s.min() - self.reach_s) / step_s - 1),
                math.floor((apart_s.max() + self.reach_s) / step_s + 1 + 1e-6),
            )
            for a, b in permutations(range(len(bank.stations)), 2)
            if (both := bank.usable[:, a] & bank.usable[:, b]).any()
            for apart_s in [bank.lead_s[both, b] - bank.lead_s[both, a]]
        }
        self._earliest_s = (bank.lead_s.min(axis=0) - 2 * self.reach_s).tolist()
        self._latest_s = (bank.lead_s.max(axis=0) + 2 * self.reach_s).tolist()

    def seeds(
        self, rings: Sequence[Record], span: Span, originals: Sequence[Record] = ()
    ) -> Matches:
        """The pairs with an origin time in a span. The noise is that of `originals`, if given."""
        firsts = [int((span.start + lead_s) // self._step_s) - 1 for lead_s in self._earliest_s]
        stops = [int((span.end + lead_s) // self._step_s) + 2 for lead_s in self._latest_s]
        rows = zip(rings, originals or rings, firsts, stops, strict=True)
        heard = [self._hearing.windows(*row) for row in rows]
        least = max(self._settings.min_snr**2, 1e-9)
        loud = [firsts[k] + (own.power >= least).nonzero()[0] for k, own in enumerate(heard)]
        peaks = {}
        for k in sorted(range(len(loud)), key=lambda k: len(loud[k])):
            # From here on, only the windows in which this station has peaks can be partners.
            loud[k] = loud[k][self._has_partner(k, loud)]
            if len(loud[k]):
                peaks[k], loud[k] = self._peaks(k, heard[k], firsts[k], loud[k])
        found = [peaks[k] for k in sorted(peaks) if len(peaks[k])]
        if len(found) < 2:
            return Matches.none(len(heard))
        seeds = self.matcher.gather(Peaks.join(found), self._allowance_s).between(*span)
        seeds.score[:] = -np.log1p(-0.95 * np.fmax(seeds.c, 0) ** 2).sum(axis=1)
        return seeds

    def _has_partner(self, k: int, loud: Sequence[Ints]) -> Bools:
        """The screen: a window can be in a pair only if another station's is loud in time."""
        found = np.full(len(loud[k]), not self._settings.screen)
        for other, steps in enumerate(loud):
            if apart := self._apart.get((k, other)):
                found |= any_within(loud[k], steps, *apart)
                # In a large network, the first few stations settle nearly every window.
                if np.count_nonzero(found) == len(found):
                    break
        return found

    def _peaks(self, k: int, heard: Windows, first: int, steps: Ints) -> tuple[Peaks, Ints]:
        """The local maxima in time of each template's c among some windows, and where they are."""
        templates, kernels, energies = self._kernels[k]
        least, batch = self._settings.station_threshold**2, max(_BATCH // (len(templates) + 1), 32)
        at, parts = steps - first, []
        for n in range(0, len(at), batch):
            # Each batch has one more window at both ends, to tell whether its own are peaks.
            some = slice(max(n - 1, 0), n + batch + 1)
            i, *columns = template_peaks(heard, at[some], kernels, energies, least, _TINY)
            inner = slice(*i.searchsorted([n - some.start, n + batch - some.start]))
            parts.append([column[inner] for column in (i + some.start, *columns)])
        i, j, c, mw_difference = (np.concatenate(column) for column in zip(*parts, strict=True))
        template = templates[j]
        peaks = Peaks(
            row=2 * template,
            time=steps[i] * self._step_s - self._bank.lead_s[:, k][template],
            station=np.full(len(i), k),
            c=c,
            mw_difference=mw_difference,
            snr=np.full(len(i), np.inf),
            prelude=np.zeros(len(i)),
        )
        return peaks, steps[np.bincount(i, minlength=len(steps)) > 0]


@compiled
def any_within(own: Ints, others: Ints, least: int, most: int) -> Bools:
    """Whether any of the others is from `least` to `most` greater. Both must be in order."""
    return np.asarray(others.searchsorted(own + least) < others.searchsorted(own + most, "right"))


@compiled
def template_peaks(
    heard: Windows, at: Ints, kernels: Numbers, energies: Numbers, least: float, tiny: float
) -> tuple[Ints, Ints, Floats, Floats]:
    """Among the windows `at`: the place, template, c and difference in Mw of each peak of c².

    Only peaks from `least` up count. The templates are `kernels` [band, component and sample,
    real/imaginary, template], with `energies` [band, component, template].
    """
    weights = heard.weights[..., at].transpose(1, 2, 0)
    energy = heard.power[at] * (len(weights) * kernels.shape[1])
    windows = heard.signal[..., at[:, None] + heard.taken].transpose(1, 2, 0, 3)
    windows = (windows * weights[..., None]).reshape(*weights.shape[:2], kernels.shape[1])
    products = windows @ (kernels[:, :, 0] + 1j * kernels[:, :, 1])
    own = weights @ energies + np.float32(tiny)
    explained = (products.real**2 + products.imag**2) / own
    height = explained.sum(axis=0) / energy[:, None]
    peak, adjacent = height >= least, (np.diff(at) == 1)[:, None]
    peak[1:] &= ~(adjacent & (height[:-1] > height[1:]))
    peak[:-1] &= ~(adjacent & (height[1:] > height[:-1]))
    i, j = np.nonzero(peak)
    share = explained[:, i, j].astype(float)
    size = (share * np.sqrt(share / own[:, i, j])).sum(axis=0) / share.sum(axis=0)
    return i, j, np.minimum(np.sqrt(height[i, j].astype(float)), 1), np.log10(size) / 1.5
