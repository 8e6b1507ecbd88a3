"""The plane through a cloud of hypocentres."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.plugin import Floats, InputError, Quake
from vlfe_lfe_common.frame import hypocentres


@dataclass(frozen=True, slots=True)
class Plane:
    """It passes through the centroid, and dips to the right of its strike."""

    latitude: float
    longitude: float
    depth_km: float
    strike_deg: float
    dip_deg: float
    # The RMS difference in depth between the hypocentres and the plane.
    scatter_km: float = 0.0

    def offsets_km(self, along_km: Floats, down_km: Floats) -> Floats:
        """East, north and down from the centroid of points along strike and down dip."""
        strike, dip = math.radians(self.strike_deg), math.radians(self.dip_deg)
        along = (math.sin(strike), math.cos(strike), 0)
        down = (math.cos(strike) * math.cos(dip), -math.sin(strike) * math.cos(dip), math.sin(dip))
        return np.outer(along_km, along) + np.outer(down_km, down)


def fit_plane(quakes: Sequence[Quake]) -> Plane:
    """The plane with the least squared difference in depth from the hypocentres."""
    if len(quakes) < 3:
        raise InputError(f"a plane needs three or more events, and there are {len(quakes)}")
    frame, points = hypocentres(quakes)
    centre = points.mean(axis=0)
    across, down = (points - centre)[:, :2], points[:, 2] - centre[2]
    if np.linalg.svd(across, compute_uv=False)[1] < 0.01 * math.sqrt(len(quakes)):
        raise InputError("the epicentres lie on one line, so no plane can be fitted to them")
    gradient = np.linalg.lstsq(across, down)[0]
    return Plane(
        *frame.to_degrees(centre[0], centre[1]),
        depth_km=float(centre[2]),
        strike_deg=(math.degrees(math.atan2(*gradient)) - 90) % 360,
        dip_deg=math.degrees(math.atan(math.hypot(*gradient))),
        scatter_km=float(np.std(down - across @ gradient)),
    )
