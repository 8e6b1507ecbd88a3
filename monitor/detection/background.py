"""Counts false alarms with the stations shifted in time, so that nothing real lines up."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from monitor.conditioning.ring import Ring
from monitor.core.arrays import Floats
from monitor.core.times import DAY_S, Span
from monitor.detection.association import associate, bursts
from monitor.detection.joint import JointMatcher
from monitor.detection.matches import Matches
from monitor.detection.search import Search

# Shifts differ by at least this, so that one wave train never meets itself.
_LEAST_SHIFT_S = 400
# Peaks of this many shifts are paired in one go.
_AT_ONCE = 200_000


def shifted_scores(
    search: Search, rings: Sequence[Ring], span: Span, shifts: int
) -> tuple[list[float], float]:
    """The scores of all events confirmed in up to so many shifted copies, and their days together.

    Events of the unshifted record are left out first: two of them that met by chance would pass
    for a loud false alarm.
    """
    bank, length_s = search.bank, span.end - span.start
    settings = search.settings.model_copy(update={"false_alarms_per_month": None})
    matcher = JointMatcher(bank, settings.model_copy(update={"score_threshold": 0}))
    hits = search.hits(rings, span).between(*span)
    real = search.matches(hits, rings)
    minutes = np.ones(int(length_s // 60) + 1, dtype=bool)
    for minute in np.unique((real.time[real.confirmed] - span.start) // 60).astype(int):
        minutes[max(minute - 2, 0) : max(minute + 3, 0)] = False
    hits = hits[minutes[((hits.time - span.start) // 60).astype(int)]]
    peaks = search.peaks(hits, rings).between(*span)
    peaks = peaks[matcher.pairs.loud(peaks)]
    present = [~np.isnan(ring.read(int(span.start), int(span.end))[0]) for ring in rings]
    share = np.prod(np.sort(np.mean(present, axis=1))[-3:]) * minutes.mean() ** 2

    shifts = min(shifts, int(length_s // (_LEAST_SHIFT_S * len(rings))) - 1)
    steps_s = np.arange(1, shifts + 1) * (length_s / len(rings) / max(shifts + 1, 1))
    scores = []
    for some in np.array_split(steps_s, len(peaks) * max(shifts, 0) // _AT_ONCE + 1):
        # Copy n lies at 2n to 2n + 1 lengths; in it station k is moved on by k steps, in a circle.
        copy, index = np.divmod(np.arange(len(some) * len(peaks)), max(len(peaks), 1))
        moved = peaks[index]
        within = (moved.time - span.start + moved.station * some[copy]) % length_s
        matches = matcher.gather(replace(moved, time=within + 2 * copy * length_s))
        matcher.support(matches, search.scanners, rings, partial(_unshifted, span, some))
        scores += _event_scores(matcher.judge(matches), search)
    return scores, float(len(steps_s) * length_s * share / DAY_S)


def _unshifted(span: Span, steps_s: Floats, station: int, time: Floats) -> Floats:
    length_s = span.end - span.start
    copy, within = np.divmod(time, 2 * length_s)
    return np.asarray(span.start + (within - station * steps_s[copy.astype(int)]) % length_s)


def _event_scores(matches: Matches, search: Search) -> list[float]:
    return [
        round(float(event.score[0]), 2)
        for burst in bursts(matches[matches.confirmed], search.quiet_s)
        for event in associate(burst, search.bank)
    ]
