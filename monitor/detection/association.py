"""Many templates, and several cycles of each, answer one event. This makes them one."""

from collections.abc import Iterator

import numpy as np

from monitor.core import geo
from monitor.core.arrays import Bools, Ints
from monitor.detection.columns import best_of_each
from monitor.detection.matches import Matches
from monitor.templates.bank import Bank

_FAR_BETTER = 1.3
_ANOTHER_PLACE_KM = 100


def bursts(matches: Matches, quiet_s: float) -> list[Matches]:
    """Split at each lull so long that no event can have matches on both sides of it."""
    order = np.argsort(matches.time, kind="stable")
    lulls = np.flatnonzero(np.diff(matches.time[order]) > quiet_s) + 1
    return [matches[part] for part in np.split(order, lulls) if part.size]


def ranking(matches: Matches) -> Ints:
    """Best first. Scores are rounded so that a tie is settled by the bank's order, not by noise
    in the last bit."""
    score = np.round(matches.score, 9)
    return np.lexsort((matches.anchor, matches.time // 4, matches.row, -score, ~matches.confirmed))


def _refuted(matches: Matches, bank: Bank) -> Bools:
    """Confirmed matches of waves that a pair explains far better from quite another place.

    Among hundreds of templates, a wrong one will find some wiggle at a third station.
    """
    top = int(matches.score.argmax())
    if matches.confirmed[top]:
        return np.zeros(len(matches), dtype=bool)
    epicentres = bank.epicentres[matches.template]
    far = geo.distance_km(*epicentres[top], *epicentres.T) > _ANOTHER_PLACE_KM
    return np.asarray(matches.confirmed & far & (matches.score * _FAR_BETTER < matches.score[top]))


def associate(matches: Matches, bank: Bank) -> Iterator[Matches]:
    """Yield each event's matches, one for each template, the best first.

    The best match claims every other that uses the same waves: whose window overlaps its own at
    some station. Then the best of the rest does the same.
    """
    matches = matches[ranking(matches)]
    starts = matches.time[:, None] + bank.lead_s[matches.template]
    used = ~np.isnan(matches.c)
    free = np.arange(len(matches))
    while free.size:
        first = free[0]
        overlap = (np.abs(starts[free] - starts[first]) < bank.window_s) & used[free]
        claimed, free = free[overlap.any(axis=1)], free[~overlap.any(axis=1)]
        claimed = claimed[~_refuted(matches[claimed], bank)]
        best = claimed[0]
        # A match many cycles away is an echo of the event: it is absorbed, but is no measurement.
        near = np.abs(starts[claimed] - starts[best]) < bank.window_s / 2
        members = claimed[(near | ~used[claimed]).all(axis=1)]
        yield matches[np.sort(members[best_of_each(matches.template[members], -1.0 * members)])]
