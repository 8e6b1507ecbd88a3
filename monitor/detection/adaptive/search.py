"""Fits the best event, subtracts it and searches again, until nothing is left."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.config.science import Detection
from monitor.core import geo
from monitor.core.arrays import Bools, Floats, zero_for_nan
from monitor.core.finding import Finding
from monitor.core.times import Span
from monitor.detection.adaptive.confirmation import strength_of
from monitor.detection.adaptive.describe import Describer
from monitor.detection.adaptive.fit import Fit
from monitor.detection.adaptive.fitting import Fitter
from monitor.detection.adaptive.likelihood import Sifted
from monitor.detection.adaptive.rivals import Rivals, RivalSearch
from monitor.detection.adaptive.subtraction import fitted_waves
from monitor.detection.adaptive.trigger import Trigger
from monitor.detection.association import bursts, ranking
from monitor.detection.matches import Matches
from monitor.detection.residual import Record, Residual, Wave
from monitor.templates.bank import Bank

# An event is subtracted from this score up, whether or not it is reported.
_SUBTRACTED_SHARE = 0.4
# The records are searched again this far from a subtracted event.
_AROUND_S = 450
# What a template leaves of an event looks like a smaller event at nearly the same time. Another
# event's waves must come this long before or after, or in a band too narrow for that, 1.2 cycles
# of its width.
_LEAST_APART_S = 60
# The bound on the work: the fits that are tried for each hour of seeds, and in any case.
_FITS_AN_HOUR = 60
_LEAST_FITS = 8
# A fit is not made again if the log of the weight that the rivals give to its place is above this,
# and that place then keeps this much of the probability.
_FAVOURED, _SETTLED = -2, 0.6


@dataclass(frozen=True, eq=False)
class _Event:
    fit: Fit
    waves: dict[int, Wave]
    seeds: Matches
    # What it was fitted from, if no other event had been subtracted there.
    sifted: Sifted | None


class AdaptiveSearch:
    # Rivals are looked for in records up to this long before and after an event's windows.
    echo_s = 900.0
    # Later cycles are judged on what there is of their windows, so there is little to wait for.
    ripe_s = 10

    def __init__(self, bank: Bank, settings: Detection) -> None:
        self._bank, self._settings = bank, settings
        self._trigger = Trigger(bank, settings)
        self._rivals = RivalSearch(bank, settings)
        self._describer = Describer(bank, settings)
        self._least_score = _SUBTRACTED_SHARE * self._describer.threshold
        self._fitter = Fitter(bank, settings, self._trigger.matcher.pairs, self._least_score)
        self.reach_s = 2 * self._trigger.reach_s + 100
        self.quiet_s = 1400.0
        self._apart_s = max(_LEAST_APART_S, 1.2 / (bank.band_hz[1] - bank.band_hz[0]))

    def matches(self, rings: Sequence[Record], span: Span) -> Matches:
        return self._trigger.seeds(rings, span)

    def findings(self, burst: Matches, rings: Sequence[Record], without: int = -1) -> list[Finding]:
        events = self._pursue(burst, rings, without)
        if self._settings.overlapping_events:
            self._refit(events, rings, without)
        least = self._describer.threshold / 2
        return [
            self._conclude(event, self._less(rings, events, event), rings, without)
            for event in events
            if event.fit.score >= least
        ]

    def confirmable_scores(self, rings: Sequence[Record], span: Span) -> list[float]:
        """The discounted scores of the fits that enough stations saw, whatever their rivals."""
        strengths = (
            strength_of(event.fit, None, self._bank, self._settings.neighbour_km)
            for burst in bursts(self.matches(rings, span), self.quiet_s)
            for event in self._pursue(burst, rings, -1)
        )
        return [round(each.discounted, 2) for each in strengths if not each.lack]

    def _conclude(
        self, event: _Event, rest: Sequence[Record], rings: Sequence[Record], without: int
    ) -> Finding:
        """Try the rivals, and choose among the templates again if they point elsewhere."""
        fit, curves = event.fit, event.fit.curves
        km = geo.distance_km(*fit.place, *self._bank.positions[curves.stations].T)
        nearest = curves.stations[np.lexsort((km, ~fit.taking_part[fit.best]))].tolist()
        rivals = self._rivals.search(fit.place, fit.time, fit.duration_s, nearest, rest, rings)
        if rivals and (upheld := _upheld(fit, rivals)):
            fit = upheld
        elif rivals:
            sifted = event.sifted if _untouched(rest, rings) else None
            if sifted := sifted or self._fitter.sift(event.seeds, rest, rings, without):
                fit = self._fitter.fit(sifted, rivals, self._describer.threshold / 2) or fit
        return self._describer.finding(fit, rivals, rest)

    def _pursue(self, seeds: Matches, rings: Sequence[Record], without: int) -> list[_Event]:
        within = Span(seeds.time.min() - _AROUND_S, seeds.time.max() + _AROUND_S)
        events: list[_Event] = []
        for _ in range(_LEAST_FITS + int(_FITS_AN_HOUR * np.ptp(seeds.time) / 3600)):
            if not len(seeds):
                break
            seeds = seeds[ranking(seeds)]
            near = seeds.between(seeds.time[0] - _AROUND_S, seeds.time[0] + _AROUND_S)
            rest = self._less(rings, events, around=seeds.time[0])
            sifted = self._fitter.sift(near, rest, rings, without)
            fit = self._fitter.fit(sifted, least_score=self._least_score) if sifted else None
            if not fit or not self._is_apart(fit, events):
                seeds = seeds[~self._shares_waves(seeds, seeds[:1], self._apart_s)]
                continue
            waves = fitted_waves(fit, self._bank)
            events.append(_Event(fit, waves, near, sifted if _untouched(rest, rings) else None))
            if not self._settings.overlapping_events:
                seeds = seeds[~self._shares_waves(seeds, seeds[:1], self._bank.window_s)]
                continue
            span = Span(
                max(near.time[0] - _AROUND_S, within.start),
                min(near.time[0] + _AROUND_S, within.end),
            )
            new = self._trigger.seeds(self._less(rings, events, around=fit.time), span, rings)
            for event in events if len(new) else ():
                new = new[~self._shares_waves(new, event.seeds[:1], self._apart_s)]
            seeds = Matches.join([seeds.outside(*span), new])
        return events

    def _refit(self, events: list[_Event], rings: Sequence[Record], without: int) -> None:
        """Fit each event again without its neighbours, which were not all known the first time."""
        for n, event in enumerate(events):
            time = event.fit.time
            if all(abs(other.fit.time - time) > 2 * _AROUND_S for other in events[n + 1 :]):
                continue
            rest = self._less(rings, events, event)
            seeds = self._trigger.seeds(rest, Span(time - 200, time + 200), rings)
            seeds = seeds[self._shares_waves(seeds, event.seeds[:1], self._apart_s / 2)]
            seeds = seeds[ranking(seeds)] if len(seeds) else event.seeds
            sifted = self._fitter.sift(seeds, rest, rings, without)
            fit = self._fitter.fit(sifted) if sifted else None
            if fit and self._is_apart(fit, [other for other in events if other is not event]):
                waves = fitted_waves(fit, self._bank)
                events[n] = _Event(fit, waves, seeds, None)

    def _less(
        self,
        rings: Sequence[Record],
        events: Sequence[_Event],
        but: _Event | None = None,
        around: float = 0,
    ) -> list[Record]:
        """The records less the events near a time, or less the neighbours of one."""
        time = but.fit.time if but else around
        near = [e for e in events if e is not but and abs(e.fit.time - time) < self.quiet_s]
        waves = ([e.waves[k] for e in near if k in e.waves] for k in range(len(rings)))
        return [
            Residual(ring, own) if own else ring for ring, own in zip(rings, waves, strict=True)
        ]

    def _shares_waves(self, seeds: Matches, one: Matches, within_s: float) -> Bools:
        """Which seeds have their windows where another has, at the station that is clearest."""
        apart_s = np.abs(self._opens(seeds) - self._opens(one))
        clearest = np.fmax(seeds.c, 0).argmax(axis=1)
        own = apart_s[np.arange(len(seeds)), clearest] < within_s
        return np.asarray(own | (apart_s[:, np.fmax(one.c[0], 0).argmax()] < within_s))

    def _opens(self, seeds: Matches) -> Floats:
        lead_s = self._bank.lead_s.take(seeds.template, axis=0)
        return np.asarray(seeds.time[:, None] + zero_for_nan(seeds.delay_s) + lead_s)

    def _is_apart(self, fit: Fit, events: Sequence[_Event]) -> bool:
        """Whether most of a fit's stations saw it at another time than they saw each event."""
        own = fit.arrivals(self._bank)
        return all(
            2 * (np.abs(event.fit.arrivals(self._bank) - own) < self._apart_s)[fit.stations].sum()
            < len(fit.stations)
            for event in events
            if abs(event.fit.time - fit.time) < self.quiet_s
        )


def _upheld(fit: Fit, rivals: Rivals) -> Fit | None:
    """The fit with its places weighed by the rivals, unless they point elsewhere."""
    favour = rivals.favour(np.column_stack([fit.place, fit.elsewhere[:2]]))
    own, others = fit.weight * np.exp(favour[0]), fit.elsewhere[2] * np.exp(favour[1:])
    total = own.sum() + others.sum()
    if favour[0] < _FAVOURED or own.sum() < _SETTLED * total:
        return None
    elsewhere = np.vstack([fit.elsewhere[:2], others / total])
    return replace(fit, weight=own / total, elsewhere=elsewhere)


def _untouched(rest: Sequence[Record], rings: Sequence[Record]) -> bool:
    return all(own is ring for own, ring in zip(rest, rings, strict=True))
