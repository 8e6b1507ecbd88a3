"""Gathers the peaks that one template has at several stations into matches, and locates them."""

from dataclasses import dataclass

import numpy as np

from monitor.characterise.location import Offsets, locate, timing_error_s
from monitor.config.science import Detection
from monitor.core.arrays import Bools, Floats, Ints
from monitor.detection.columns import Columns, best_of_each
from monitor.detection.pairs import Pairs
from monitor.detection.scanner import Peaks
from monitor.templates.bank import Bank


@dataclass(frozen=True, eq=False)
class Matches(Columns):
    """A peak at an anchor station, at `time`, with its partners. Tables are [match, station]."""

    anchor: Ints
    # NaN for a station that takes no part.
    delay_s: Floats
    c: Floats
    mw_difference: Floats
    snr: Floats
    prelude: Floats
    # Filled in by `Matcher.judge`.
    score: Floats
    confirmed: Bools

    @classmethod
    def none(cls, stations: int) -> "Matches":
        whole, real, table = np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros((0, stations))
        return cls(whole, real, whole, table, table, table, table, table, real, real > 0)

    def put(self, which: Ints, peaks: Peaks) -> None:
        """Make each peak the part that its station has in a match."""
        at = which, peaks.station
        self.delay_s[at], self.c[at] = peaks.time - self.time[which], peaks.c
        self.mw_difference[at] = peaks.mw_difference
        self.snr[at], self.prelude[at] = peaks.snr, peaks.prelude

    def drop(self, which: Ints, station: Ints) -> None:
        for table in (self.delay_s, self.c, self.mw_difference, self.snr, self.prelude):
            table[which, station] = np.nan

    @property
    def scale(self) -> Floats:
        """The signed factor that best fits the template to the record at each station."""
        sign = 1 - 2 * (self.row[:, None] & 1)
        return np.asarray(sign * self.c * 10 ** (1.5 * self.mw_difference))

    @property
    def station_count(self) -> Ints:
        return np.asarray((~np.isnan(self.c)).sum(axis=1))


class Matcher:
    """The paper's rule: two pairs that share a station confirm. Any station may be that one."""

    def __init__(self, bank: Bank, settings: Detection) -> None:
        self.bank, self.settings = bank, settings
        self.pairs = Pairs(bank, settings)

    def gather(self, peaks: Peaks, allowance_s: float = 0.0) -> Matches:
        """One match for each peak that is in a pair, with its best partner at each station."""
        stations = len(self.bank.stations)
        i, j = self.pairs.passing(peaks, allowance_s)
        anchor, partner = np.concatenate([i, j]), np.concatenate([j, i])
        best = best_of_each(anchor * stations + peaks.station[partner], peaks.c[partner])
        anchors, which = np.unique(anchor[best], return_inverse=True)
        own, count = peaks[anchors], len(anchors)
        dt, c, mw, snr, early = np.full((5, count, stations), np.nan)
        score, sure = np.zeros(count), np.zeros(count, dtype=bool)
        matches = Matches(own.row, own.time, own.station, dt, c, mw, snr, early, score, sure)
        matches.put(np.arange(count), own)
        matches.put(which, peaks[partner[best]])
        return matches

    def judge(self, matches: Matches) -> Matches:
        """Score the matches and say which are confirmed."""
        self.drop_skipped_cycles(matches)
        matches.score[:] = np.nansum(matches.c, axis=1)
        matches.confirmed[:] = matches.station_count >= 3
        return matches

    def locate(self, matches: Matches) -> Offsets:
        template = matches.template
        return locate(
            matches.delay_s,
            timing_error_s(matches.c, self.bank.band_hz),
            self.bank.azimuth_deg[template],
            self.bank.distance_km[template],
            self.pairs.reach_km[template],
            self.settings.phase_velocity_km_s,
        )

    def drop_skipped_cycles(self, matches: Matches) -> None:
        """With four stations or more, leave out those that no common epicentre explains."""
        quarter_cycle_s = 0.5 / sum(self.bank.band_hz)
        which = np.flatnonzero(matches.station_count > 3)
        while which.size:
            some = matches[which]
            residual = np.abs(self.locate(some).residual_s)
            # A skipped cycle spreads over all residuals; blame goes to the poorer correlations.
            blame = np.nan_to_num(residual * np.sqrt(1.01 - some.c**2))
            blame[np.arange(len(some)), some.anchor] = 0
            bad = residual.max(axis=1) > quarter_cycle_s
            matches.drop(which[bad], blame[bad].argmax(axis=1))
            which = which[bad & (some.station_count > 4)]
