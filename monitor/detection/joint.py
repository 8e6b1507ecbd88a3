"""The adaptive rule: a strong pair, weaker stations in support, and one score for them all."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from monitor.conditioning.ring import Ring
from monitor.config.science import Detection
from monitor.core.arrays import Floats
from monitor.detection.columns import best_of_each, ranges
from monitor.detection.matches import Matcher, Matches
from monitor.detection.scanner import Scanner
from monitor.templates.bank import Bank

# Half the independent samples in a window of the default band and length, which makes the score
# about a log-likelihood ratio.
_WEIGHT = 12
# Paths and radiation differ, so a station's amplitude may stray this far (in Mw) at no cost.
_MW_SLACK = 0.1
# No template fits better than this, however clean the record.
_LEAST_RESIDUAL = 0.002
# A station must add this much to the score to count as having seen the event.
_LEAST_SHARE = 1.0
# Noise reaches a score this much higher e times less often. A template with more than three
# stations gives noise a chance with each trio of them, and pays for that.
_SCORE_PER_E_FOLD = 4
# A fitted amplitude is too noisy for a magnitude below this correlation.
_LEAST_C_FOR_MW = 0.5
# With no noise at all, an event some way from its template correlates about this well.
_USUAL_FIT = 0.9

# Gives the times in a station's own record that go with the times of some matches.
Clock = Callable[[int, Floats], Floats]


def station_scores(matches: Matches) -> Floats:
    """[match, station]: the log of how much of each record one common source explains.

    Stations must agree on the amplitude, which a transient at one of them or a teleseism at all
    of them does not. What is explained is set against the residual or against the minutes just
    before, whichever is louder, so a wave train that was already under way scores little.
    """
    c = matches.c
    own = matches.mw_difference + np.log10(c) / 1.5
    trust = np.nan_to_num(c**2 / (1.1 - c**2))
    off = np.nansum(own * trust, axis=1, keepdims=True) / trust.sum(axis=1, keepdims=True) - own
    amplitude = c * 10 ** (1.5 * np.sign(off) * np.maximum(np.abs(off) - _MW_SLACK, 0))
    explained = np.maximum(2 * c * amplitude - amplitude**2, 0)
    unexplained = np.maximum(np.maximum(1 - explained, _LEAST_RESIDUAL), matches.prelude)
    return np.asarray(_WEIGHT * np.log1p(explained / unexplained))


class JointMatcher(Matcher):
    """Three stations still confirm, but two strong ones lower the bar for the third."""

    def __init__(self, bank: Bank, settings: Detection) -> None:
        super().__init__(bank, settings)
        self.threshold = settings.score_threshold
        trios = [max(math.comb(count, 3), 1) for count in bank.usable.sum(axis=1)]
        self._handicap = _SCORE_PER_E_FOLD * np.log(trios)
        if (wanted := settings.false_alarms_per_month) and bank.background:
            self.threshold = bank.background.threshold(wanted)

    def support(
        self,
        matches: Matches,
        scanners: Sequence[Scanner],
        rings: Sequence[Ring],
        clock: Clock = lambda station, time: time,
    ) -> None:
        """Give each match its best peak, however weak, at each station that is not yet in it."""
        for k, (scanner, ring) in enumerate(zip(scanners, rings, strict=True)):
            which = np.flatnonzero(
                np.isnan(matches.c[:, k]) & self.bank.usable[matches.template, k]
            )
            if not which.size:
                continue
            some = matches[which]
            some = replace(some, time=clock(k, some.time))
            bound_s = self.pairs.delay_bound_s(some.template, some.anchor, k)
            first = scanner.cells_of(some.template, some.time - bound_s - 1)
            last = scanner.cells_of(some.template, some.time + bound_s + 1)
            owner, cells = ranges(first, last + 1)
            peaks = scanner.peaks(
                ring, cells, some.template[owner], self.settings.support_threshold
            )
            owner, peak = peaks.near(some, bound_s)
            best = best_of_each(owner, peaks.c[peak])
            chosen, owner = peaks[peak[best]], owner[best]
            shift_s = matches.time[which[owner]] - some.time[owner]
            matches.put(which[owner], replace(chosen, time=chosen.time + shift_s))

    def judge(self, matches: Matches) -> Matches:
        """Score the matches, and keep those in which at least a pair stands."""
        matches.drop(*np.nonzero(station_scores(matches) < _LEAST_SHARE))
        matches = self._with_a_pair(matches)
        self.drop_skipped_cycles(matches)
        matches = self._with_a_pair(matches)
        doubt = self.locate(matches).misfit + self._handicap[matches.template]
        matches.score[:] = np.nansum(station_scores(matches), axis=1) - doubt
        matches.confirmed[:] = (matches.station_count >= 3) & (matches.score >= self.threshold)
        return matches[matches.score >= self.threshold / 2]

    def station_magnitudes(self, matches: Matches, template_mw: Floats) -> Floats:
        """From the RMS less the noise, kept near the fitted amplitude in case the noise rose."""
        signal = np.sqrt(np.maximum(1 - matches.snr**-2, 0))
        share = np.clip(signal, matches.c, matches.c / _USUAL_FIT)
        mw = template_mw[matches.template] + matches.mw_difference + np.log10(share) / 1.5
        least = min(_LEAST_C_FOR_MW, self.settings.station_threshold)
        return np.where(matches.c >= least, mw, np.nan)

    def _with_a_pair(self, matches: Matches) -> Matches:
        strong = (matches.c >= self.settings.station_threshold).sum(axis=1)
        return matches[
            (strong >= 2) & ~np.isnan(matches.c[np.arange(len(matches)), matches.anchor])
        ]
