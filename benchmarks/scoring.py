"""Compares events with a simulation's truth."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.core import geo
from monitor.core.quake import Quake
from monitor.core.solution import Solution


@dataclass(frozen=True)
class Score:
    """Confirmed events only. One is found if it is the nearest within 60 s of a true one."""

    pairs: list[tuple[Solution, Quake]]
    false: list[Solution]

    @property
    def km(self) -> float:
        return statistics.median(_offset_km(*pair)[0] for pair in self.pairs)

    @property
    def dmw(self) -> float:
        return statistics.median(abs((event.mw or 0) - quake.mw) for event, quake in self.pairs)

    @property
    def inside_ellipse(self) -> float:
        """The share of true epicentres that lie within their event's 90% ellipse."""
        inside = []
        for event, quake in self.pairs:
            assert event.ellipse
            km, azimuth_deg = _offset_km(event, quake)
            turn = np.radians(azimuth_deg - event.ellipse.azimuth_deg)
            along = km * np.cos(turn) / event.ellipse.semi_major_km
            inside.append(np.hypot(along, km * np.sin(turn) / event.ellipse.semi_minor_km) <= 1)
        return float(np.mean(inside))


def _offset_km(event: Solution, quake: Quake) -> tuple[float, float]:
    places = event.latitude, event.longitude, quake.latitude, quake.longitude
    return float(geo.distance_km(*places)), float(geo.azimuth_deg(*places))


def score(events: Sequence[Solution], truth: Sequence[Quake]) -> Score:
    left, pairs = [event for event in events if event.status == "confirmed"], []
    for quake in truth:
        lags = [abs(event.seconds - quake.time) for event in left]
        if lags and min(lags) <= 60:
            pairs.append((left.pop(lags.index(min(lags))), quake))
    return Score(pairs, left)
