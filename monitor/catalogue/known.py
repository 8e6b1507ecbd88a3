"""Marks the events that an outside catalogue lists too."""

from bisect import bisect_left
from collections.abc import Sequence

from monitor.catalogue.revising import Reviser
from monitor.config.science import KnownEarthquakes
from monitor.core import geo
from monitor.core.quake import Quake
from monitor.core.solution import Solution


class KnownMarker:
    def __init__(
        self, reviser: Reviser, quakes: Sequence[Quake], settings: KnownEarthquakes
    ) -> None:
        self._reviser, self._settings = reviser, settings
        self._quakes = sorted(quakes, key=lambda quake: quake.time)
        self._times = [quake.time for quake in self._quakes]

    def mark(self, event_id: str, solution: Solution) -> None:
        self._mark(event_id, solution.seconds, solution.latitude, solution.longitude)

    def mark_all(self) -> None:
        """Revise stored events, as outside catalogues list earthquakes long after they happen."""
        if not self._times:
            return
        rows = self._reviser.database.run(
            "SELECT id, time, latitude, longitude, json_extract(body, '$.known_as') FROM events "
            "WHERE time BETWEEN ? AND ?",
            *(self._times[0] - self._settings.within_s, self._times[-1] + self._settings.within_s),
        )
        for event_id, time, latitude, longitude, known_as in rows.fetchall():
            if self._match(time, latitude, longitude) not in (None, known_as):
                self._mark(event_id, time, latitude, longitude)
                self._reviser.revise(event_id)

    def _mark(self, event_id: str, time: float, latitude: float, longitude: float) -> None:
        name = self._match(time, latitude, longitude)
        self._reviser.annotate(event_id, "known", {"known_as": name} if name else None)

    def _match(self, time: float, latitude: float, longitude: float) -> str | None:
        first, stop = (
            bisect_left(self._times, time + s * self._settings.within_s) for s in (-1, 1)
        )
        near = [
            (abs(quake.time - time), quake.id)
            for quake in self._quakes[first:stop]
            if geo.distance_km(latitude, longitude, quake.latitude, quake.longitude)
            <= self._settings.within_km
        ]
        return min(near)[1] if near else None
