"""Velocity models in one or three dimensions, and their CSV file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from monitor.plugin import Floats, InputError, Row
from vlfe_lfe_common.frame import Frame
from vlfe_lfe_common.tables import read_versioned_table

_VERSION = 1
_COLUMNS = {
    "depth_km": ("depth", "dep", "z", "z_km"),
    "vp": ("vp_km_s", "vp_kms", "p_velocity"),
    "vs": ("vs_km_s", "vs_kms", "s_velocity"),
    "latitude": ("lat",),
    "longitude": ("lon", "long", "lng"),
}


@dataclass(frozen=True, eq=False)
class VelocityModel:
    """Profiles of velocity in km/s. It is linear between nodes and constant beyond them."""

    depths_km: Floats
    # For "P" and "S": [profile, depth].
    velocities: Mapping[str, Floats]
    # [profile, latitude or longitude]; None in a 1-D model, which has one profile.
    places: Floats | None = None

    @classmethod
    def uniform(cls, vp: float, vs: float) -> "VelocityModel":
        return cls(np.zeros(1), {"P": np.array([[vp]]), "S": np.array([[vs]])})

    def profiles(self, phase: str, depths_km: Floats) -> Floats:
        """[profile, depth] at other depths."""
        rows = self.velocities[phase]
        return np.array([np.interp(depths_km, self.depths_km, row) for row in rows])

    def sample(self, phase: str, frame: Frame, axes: list[Floats]) -> Floats:
        """[east, north, depth] on a grid with these three axes."""
        from scipy.interpolate import griddata

        profiles = self.profiles(phase, axes[2])
        if self.places is None:
            return np.tile(profiles, (len(axes[0]), len(axes[1]), 1))
        known = frame.to_km(self.places[:, 0], self.places[:, 1])
        wanted = np.stack(np.meshgrid(axes[0], axes[1], indexing="ij"), axis=-1)
        inside = griddata(known, profiles, wanted)
        return np.where(np.isnan(inside), griddata(known, profiles, wanted, "nearest"), inside)


def read_velocity_model(path: Path) -> VelocityModel:
    """A table of depth, vp and vs; with latitude and longitude it is a 3-D model."""
    table = read_versioned_table(
        path, "velocity model", _VERSION, _COLUMNS, ("depth_km", "vp", "vs")
    )
    if table.has("latitude") or table.has("longitude"):
        table.require("latitude", "longitude")
    grouped: dict[tuple[float, ...], list[Row]] = {}
    for row in table:
        place: tuple[float, ...] = ()
        if table.has("latitude"):
            longitude = round(row.number("longitude", -180, 360) % 360, 8)
            place = (row.number("latitude", -90, 90), longitude)
        grouped.setdefault(place, []).append(row)
    profiles = [_profile(rows) for rows in grouped.values()]
    for profile, rows in zip(profiles, grouped.values(), strict=True):
        if not np.array_equal(profile[:, 0], profiles[0][:, 0]):
            raise rows[0].error(
                "this place has other depths than the first; every place needs the same depths"
            )
    places = np.array(list(grouped)) if len(grouped) > 1 else None
    if places is not None and np.linalg.matrix_rank(places - places[0], tol=1e-6) < 2:
        raise InputError(f"{path}: the places lie on one line; a 3-D model must cover an area")
    nodes = np.array(profiles)
    return VelocityModel(nodes[0, :, 0], {"P": nodes[..., 1], "S": nodes[..., 2]}, places)


def _profile(rows: list[Row]) -> Floats:
    """[node, depth or vp or vs] from the top down. A depth given twice is a discontinuity."""
    nodes = []
    for row in rows:
        vp, vs = row.number("vp", 0.1, 15), row.number("vs", 0.05, 10)
        if vs >= vp:
            raise row.error("is not below vp", "vs")
        nodes.append((row.number("depth_km", -10, 1000), vp, vs))
    if nodes[0][0] > nodes[-1][0]:
        nodes.reverse()
    if len(nodes) > 1 and max(node[0] for node in nodes) <= 0:
        raise rows[0].error("no depth is above zero; depths are in km and positive downward")
    return np.array(sorted(nodes, key=lambda node: node[0]))
