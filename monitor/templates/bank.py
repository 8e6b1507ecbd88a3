"""Templates, and the bank that holds them as arrays for the engine."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from monitor.core import geo
from monitor.core.arrays import Bools, Floats, Ints, Numbers
from monitor.core.p_wave import PWave
from monitor.core.quake import Quake

# Kept on both sides of each window, so that templates can be searched for in each other.
MARGIN_S = 96

Kind = Literal["recorded", "synthetic", "stack"]


@dataclass(frozen=True, eq=False)
class Template:
    """One earthquake's conditioned records. Arrays have one entry for each of the stations."""

    quake: Quake
    # From the origin time to the first sample of the window.
    lead_s: Floats
    # [station, Z/N/E, sample] in m/s: the window and its margins, NaN where there was no data.
    records: Numbers
    # Why each unused station is unused.
    left_out: Mapping[str, str] = field(default_factory=dict)
    p_waves: Mapping[str, PWave] = field(default_factory=dict)
    kind: Kind = "recorded"
    provenance: str = ""
    # A digest of all that it was made from.
    key: str = ""

    @property
    def id(self) -> str:
        return self.quake.id

    @property
    def usable(self) -> bool:
        return len(self.lead_s) - len(self.left_out) >= 2

    @property
    def windows(self) -> Numbers:
        return self.records[..., MARGIN_S:-MARGIN_S]


@dataclass(frozen=True, eq=False)
class Kinship:
    """Row by row: template `family` detects template `member`."""

    family: Ints
    member: Ints
    # [row, station]: the member's magnitude less the family's, by amplitude; NaN if unmeasured.
    mw_difference: Floats


@dataclass(frozen=True, eq=False)
class Bank:
    """The usable templates. Derived arrays are indexed [template] or [template, station]."""

    stations: tuple[str, ...]
    # [station, latitude/longitude]; NaN for a station with no metadata.
    positions: Floats
    band_hz: tuple[float, float]
    templates: tuple[Template, ...]
    rejected: tuple[Template, ...] = ()
    kinship: Kinship | None = None
    # A digest of the settings that the kinship depends on.
    key: str = ""

    @property
    def window_s(self) -> int:
        return int(self.templates[0].windows.shape[-1])

    @cached_property
    def by_id(self) -> dict[str, Template]:
        return {template.id: template for template in self.templates}

    @cached_property
    def usable(self) -> Bools:
        return np.array([[s not in t.left_out for s in self.stations] for t in self.templates])

    @cached_property
    def lead_s(self) -> Floats:
        return np.array([template.lead_s for template in self.templates])

    @cached_property
    def mw(self) -> Floats:
        return np.array([template.quake.mw for template in self.templates])

    @cached_property
    def epicentres(self) -> Floats:
        return np.array([(t.quake.latitude, t.quake.longitude) for t in self.templates])

    @cached_property
    def distance_km(self) -> Floats:
        return geo.distance_km(*self.epicentres.T[..., None], *self.positions.T)

    @cached_property
    def azimuth_deg(self) -> Floats:
        return geo.azimuth_deg(*self.epicentres.T[..., None], *self.positions.T)

    def windows(self, station: int) -> Floats:
        """[template, Z/N/E, sample] at one station; zeros where the station is unused."""
        stacked = np.array([template.windows[station] for template in self.templates], dtype=float)
        stacked[~self.usable[:, station]] = 0
        return stacked
