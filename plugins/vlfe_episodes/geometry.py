"""The along-strike frame, and the area that epicentres cover."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.plugin import Floats, Quake, azimuth_deg, distance_km

_COMPASS = (
    *("north", "north-east", "east", "south-east"),
    *("south", "south-west", "west", "north-west"),
)


@dataclass(frozen=True, slots=True)
class Frame:
    """An origin and a strike. Distance along strike grows towards `strike_deg`."""

    latitude: float
    longitude: float
    strike_deg: float

    def project(self, quakes: Sequence[Quake]) -> tuple[Floats, Floats]:
        """Kilometres along strike, and across it to the right."""
        ends = (self.latitude, self.longitude, *_coordinates(quakes))
        reach, turn = distance_km(*ends), np.radians(azimuth_deg(*ends) - self.strike_deg)
        return reach * np.cos(turn), reach * np.sin(turn)

    def unwrap(self, longitudes: Sequence[float]) -> Floats:
        """Longitudes that run on across the date line."""
        return np.asarray(
            (np.array(longitudes) - self.longitude + 180) % 360 - 180 + self.longitude
        )


@dataclass(frozen=True, slots=True)
class Area:
    """The convex hull of some epicentres, as latitudes and longitudes of its corners."""

    outline: tuple[tuple[float, float], ...]
    km2: float


def _coordinates(quakes: Sequence[Quake]) -> tuple[Floats, Floats]:
    return np.array([q.latitude for q in quakes]), np.array([q.longitude for q in quakes])


def unit_vectors(quakes: Sequence[Quake]) -> Floats:
    lat, lon = np.radians(_coordinates(quakes))
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def centre(quakes: Sequence[Quake]) -> tuple[float, float]:
    x, y, z = unit_vectors(quakes).mean(axis=0)
    return float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))


def frame_of(quakes: Sequence[Quake], strike_deg: float | None = None) -> Frame:
    """The frame about the epicentres' centre; with no strike, along their long axis."""
    latitude, longitude = centre(quakes)
    if strike_deg is None:
        north, east = Frame(latitude, longitude, 0).project(quakes)
        axis = np.degrees(np.arctan2(2 * north @ east, north @ north - east @ east)) / 2
        strike_deg = float(axis % 360)
    return Frame(latitude, longitude, strike_deg)


def activity_area(quakes: Sequence[Quake]) -> Area:
    from scipy.spatial import ConvexHull, QhullError

    try:
        hull = ConvexHull(np.column_stack(Frame(*centre(quakes), 0).project(quakes)))
    except QhullError:  # Epicentres on one point or one line enclose nothing.
        places = [(q.latitude, q.longitude) for q in quakes]
        return Area((min(places), max(places)), 0.0)
    corners = tuple(
        (quakes[i].latitude, quakes[i].longitude) for i in hull.vertices.ravel().tolist()
    )
    return Area(corners, float(hull.volume))


def compass(azimuth: float) -> str:
    return _COMPASS[round(azimuth / 45) % 8]
