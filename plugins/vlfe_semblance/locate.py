"""The epicentre from which the arrays' slowness vectors radiate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from monitor.plugin import KM_PER_DEGREE, Floats, azimuth_deg, distance_km, wrap_longitude
from vlfe_semblance.beam import Arrival
from vlfe_semblance.network import SubArray
from vlfe_semblance.settings import SemblanceSettings

_TURNS = np.radians(np.arange(0, 360, 22.5))
_FINEST_KM = 0.2
_MOST_MOVES = 100


@dataclass(frozen=True, slots=True)
class Epicentre:
    latitude: float
    longitude: float
    cylindrical: float
    plane: float


def cylindrical_index(weights: Floats, observed: Floats, predicted: Floats) -> Floats:
    """Equation 2, with directions in radians and arrays along the last axis."""
    return np.asarray((weights * np.cos(observed - predicted)).sum(-1) / weights.sum(-1))


def plane_index(weights: Floats, observed: Floats) -> float:
    """Equation 6."""
    return float(abs(weights @ np.exp(1j * observed)) / weights.sum())


class Locator:
    """A grid search, then a climb in the steepest of 16 directions with a shrinking step."""

    def __init__(self, arrays: Sequence[SubArray], settings: SemblanceSettings) -> None:
        self._settings = settings
        self._places = np.array([(array.latitude, array.longitude) for array in arrays])
        step, lat = settings.grid_deg, self._places[:, 0]
        rows = np.arange(-(90 // step), 90 // step + 1) * step
        nodes = []
        for row in rows[np.abs(rows[:, None] - lat).min(1) * KM_PER_DEGREE <= settings.margin_km]:
            line = np.column_stack(np.broadcast_arrays(row, np.arange(-180, 180, step)))
            nodes.append(line[self._nearest_km(line) <= settings.margin_km])
        # The arrays' own centres keep the grid from being empty, however coarse it is.
        self._nodes = np.concatenate([*nodes, self._places[:1]])
        self._node_km, self._node_away = _paths(self._nodes, self._places)

    def locate(self, arrivals: Sequence[Arrival]) -> Epicentre | None:
        """The best epicentre, or None if it lies outside the region searched."""
        used = [arrival.array for arrival in arrivals]
        places = self._places[used]
        coherence = np.array([arrival.semblance for arrival in arrivals])
        observed = np.array([np.arctan2(a.east_s_km, a.north_s_km) for a in arrivals])
        weights = self._weights(coherence, self._node_km[:, used])
        values = cylindrical_index(weights, observed, self._node_away[:, used])
        here, best = self._nodes[values.argmax()], values.max()
        step_km = self._settings.grid_deg * KM_PER_DEGREE / 2
        for _ in range(_MOST_MOVES):
            across = max(np.cos(np.radians(here[0])), 0.01)
            moves = np.column_stack([np.cos(_TURNS), np.sin(_TURNS) / across])
            trials = here + moves * step_km / KM_PER_DEGREE
            trials[:, 0] = trials[:, 0].clip(-90, 90)
            reach_km, away = _paths(trials, places)
            values = cylindrical_index(self._weights(coherence, reach_km), observed, away)
            if values.max() > best:
                here, best = trials[values.argmax()], values.max()
            elif (step_km := step_km / 2) < _FINEST_KM:
                break
        if self._nearest_km(here[None])[0] > self._settings.margin_km:
            return None
        plane = plane_index(self._weights(coherence, _paths(here[None], places)[0][0]), observed)
        return Epicentre(float(here[0]), wrap_longitude(float(here[1])), float(best), plane)

    def _weights(self, coherence: ArrayLike, reach_km: Floats) -> Floats:
        """Equation 5. Unbounded, it would make a perfect fit of the spot just behind any array."""
        return np.asarray(coherence / np.maximum(reach_km, self._settings.arrays.radius_km))

    def _nearest_km(self, points: Floats) -> Floats:
        return np.asarray(distance_km(points[:, :1], points[:, 1:], *self._places.T).min(axis=1))


def _paths(sources: Floats, places: Floats) -> tuple[Floats, Floats]:
    """Distances, and the directions in which waves from each source pass each place."""
    ends = (places[:, 0], places[:, 1], sources[:, :1], sources[:, 1:])
    return distance_km(*ends), np.radians(azimuth_deg(*ends) + 180)
