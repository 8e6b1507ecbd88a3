"""Which earthquakes of a catalogue may become templates."""

from collections.abc import Sequence

import numpy as np

from monitor.config.templates import Selection
from monitor.core import geo
from monitor.core.arrays import Floats
from monitor.core.quake import Quake
from monitor.core.times import to_seconds

# Beyond this the surface waves have dispersed out of one window.
REGIONAL_KM = 2500


def select(
    quakes: Sequence[Quake], limits: Selection, centre: tuple[float, float], positions: Floats
) -> list[Quake]:
    """The quakes within the limits as seen from `centre`, and regional to two of the stations."""
    if not quakes:
        return []
    time, lat, lon, depth, mw = np.array(
        [(q.time, q.latitude, q.longitude, q.depth_km, q.mw) for q in quakes]
    ).T
    keep = (geo.distance_km(lat[:, None], lon[:, None], *positions.T) <= REGIONAL_KM).sum(1) >= 2
    degrees = geo.distance_km(*centre, lat, lon) / geo.KM_PER_DEGREE
    for values, bounds in (
        (degrees, limits.distance_deg),
        (depth, limits.depth_km),
        (mw, limits.mw),
    ):
        if bounds:
            keep &= (bounds[0] <= values) & (values <= bounds[1])
    if limits.azimuth_deg and (width := np.diff(limits.azimuth_deg)[0]) < 360:
        keep &= (geo.azimuth_deg(*centre, lat, lon) - limits.azimuth_deg[0]) % 360 <= width % 360
    if limits.start:
        keep &= time >= to_seconds(limits.start)
    if limits.end:
        keep &= time < to_seconds(limits.end)
    return [quake for quake, kept in zip(quakes, keep, strict=True) if kept]
