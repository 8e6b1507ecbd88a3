"""An earthquake as somebody else's catalogue lists it."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Mechanism:
    """One nodal plane, in degrees."""

    strike: float
    dip: float
    rake: float


@dataclass(frozen=True, slots=True)
class Quake:
    """Time and place are the centroid's where the catalogue gives one."""

    id: str
    time: float
    latitude: float
    longitude: float
    depth_km: float
    mw: float
    mechanism: Mechanism | None = None
    # Mrr, Mtt, Mpp, Mrt, Mrp, Mtp in N m.
    tensor_nm: tuple[float, ...] | None = None
    # GCMT's SWEQ: found from its surface waves alone, so quite possibly a slow earthquake.
    surface_wave_only: bool = False


def moment_nm(mw: float) -> float:
    return float(10 ** (1.5 * mw + 9.1))


def magnitude(moment: float) -> float:
    """Mw of a moment in N m."""
    return (math.log10(moment) - 9.1) / 1.5
