"""From picks to located events."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from monitor.plugin import Span
from vlfe_lfe_common.found import Found, Pick
from vlfe_lfe_picker.locator import Location, Locator
from vlfe_lfe_picker.settings import AssociationSettings

# The second round finds events that lost to a window which then lost in its turn.
_ROUNDS = 2
_ALWAYS = Span(-np.inf, np.inf)


def context_s(settings: AssociationSettings) -> float:
    """Picks further than this from an event's first S pick have no bearing on its group."""
    return 2 * _ROUNDS * settings.window_s


def _weight(pick: Pick) -> float:
    return 1.0 if pick.probability is None else pick.probability


def group_picks(picks: Sequence[Pick], settings: AssociationSettings) -> list[list[Pick]]:
    """Sets of S picks, one a station, that lie within one window. No pick is in two.

    Every pick opens a window, and a window gives way to a better one that shares a pick with it.
    Unlike a sweep from the start, this gives the same groups wherever the record begins.
    """
    left = sorted({p for p in picks if p.phase == "S"}, key=lambda p: (p.time, p.station))
    groups: list[list[Pick]] = []
    for _ in range(_ROUNDS):
        times = [pick.time for pick in left]
        windows: list[list[Pick]] = []
        for first, opener in enumerate(left):
            inside = left[first : bisect_left(times, opener.time + settings.window_s, first)]
            best = {p.station: p for p in sorted(inside, key=lambda p: (_weight(p), -p.time))}
            if len(best) >= settings.min_stations:
                windows.append(sorted(best.values(), key=lambda p: (p.time, p.station)))
        windows.sort(key=lambda window: (-sum(map(_weight, window)), window[0].time))
        claimed: set[Pick] = set()
        for window in windows:
            if claimed.isdisjoint(window):
                groups.append(window)
            claimed.update(window)
        taken = {pick for group in groups for pick in group}
        left = [pick for pick in left if pick not in taken]
    return sorted(groups, key=lambda group: (group[0].time, group[0].station))


def associate(
    picks: Sequence[Pick], locator: Locator, settings: AssociationSettings, within: Span = _ALWAYS
) -> list[Found]:
    """The events whose group of S picks starts within a span."""
    p_picks = [pick for pick in picks if pick.phase == "P"] if settings.use_p else []
    p_picks.sort(key=lambda pick: (pick.time, pick.station))
    p_times = [pick.time for pick in p_picks]
    events = []
    for group in group_picks(picks, settings):
        if not within.start <= group[0].time < within.end:
            continue
        if not (fit := _fitting(group, locator, settings)):
            continue
        location, used = fit
        earliest = max(location.time, group[0].time - context_s(settings))
        nearby = p_picks[bisect_left(p_times, earliest) : bisect_left(p_times, group[-1].time)]
        if extra := _agreeing(nearby, location, locator, settings.max_residual_s):
            location, used = _fitting(used + extra, locator, settings) or fit
        events.append(as_found(location, used))
    return events


def as_found(location: Location, picks: Sequence[Pick]) -> Found:
    known = [pick.probability for pick in picks if pick.probability is not None]
    return Found(
        location.time,
        location.latitude,
        location.longitude,
        location.depth_km,
        stations=tuple(sorted({pick.station for pick in picks})),
        picks=tuple(sorted(picks, key=lambda pick: (pick.time, pick.station))),
        probability=sum(known) / len(known) if known else None,
        misfit_s=location.misfit_s,
        error_km=location.error_km,
        on_edge=location.on_edge,
    )


def _fitting(
    picks: list[Pick], locator: Locator, settings: AssociationSettings
) -> tuple[Location, list[Pick]] | None:
    """Drop the worst pick until the rest fit one source, or too few are left."""
    picks = list(picks)
    while sum(pick.phase == "S" for pick in picks) >= settings.min_stations:
        location = locator.locate(picks)
        residuals = np.abs(location.residuals_s)
        if residuals.max() <= settings.max_residual_s:
            return location, picks
        del picks[int(residuals.argmax())]
    return None


def _agreeing(
    picks: Sequence[Pick], location: Location, locator: Locator, tolerance_s: float
) -> list[Pick]:
    """At each station, the pick nearest to its predicted time, if it is near enough."""

    def error_s(pick: Pick) -> float:
        travel_s = float(locator.times_s(pick.station, pick.phase)[location.node])
        return abs(pick.time - location.time - travel_s)

    nearest = {pick.station: pick for pick in sorted(picks, key=error_s, reverse=True)}
    return [pick for pick in nearest.values() if error_s(pick) <= tolerance_s]
