"""Settings of the semblance detector. The defaults are the paper's where it gives one."""

from typing import Literal, Self

from pydantic import Field, model_validator

from monitor.plugin import Band, Section, check_long_period_band


class ArraySettings(Section):
    """How stations are grouped into sub-arrays."""

    radius_km: float = Field(
        50, gt=0, le=300, description="An array holds the stations this close to a central one."
    )
    spacing_km: float | None = Field(
        None,
        ge=0,
        description="The least distance between array centres; half the radius if unset.",
    )
    min_stations: int = Field(10, ge=3, description="The fewest working stations in an array.")
    max_stations: int = Field(32, ge=3, le=200, description="The most; the nearest are kept.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_stations > self.max_stations:
            raise ValueError("min_stations must not exceed max_stations")
        return self


class SemblanceSettings(Section):
    """How coherent waves are found, located and merged into events."""

    components: Literal["vertical", "horizontal"] = Field(
        "vertical", description="Use each station's vertical, or its two horizontals (tiltmeters)."
    )
    arrays: ArraySettings = Field(ArraySettings(), description="How sub-arrays are formed.")
    band_hz: Band = Field((0.02, 0.05), description="The band that is stacked.")
    window_s: int = Field(60, ge=20, le=600, description="The length of a window.")
    step_s: int = Field(15, ge=1, le=600, description="The time from one window to the next.")
    max_slowness_s_km: float = Field(0.45, ge=0.1, le=1, description="The slowest wave sought.")
    min_semblance: float = Field(
        0.5, gt=0, le=1, description="An array takes part from this semblance up."
    )
    min_arrays: int = Field(5, ge=3, description="The fewest coherent arrays for a location.")
    min_cylindrical: float = Field(
        0.99, gt=0, lt=1, description="The cylindrical-wave index must exceed this."
    )
    max_plane: float = Field(
        0.85, gt=0, le=1, description="The plane-wave index must be below this."
    )
    grid_deg: float = Field(
        1, ge=0.1, le=5, description="The spacing of the first trial epicentres."
    )
    margin_km: float = Field(
        400, gt=0, le=2000, description="Epicentres are sought this far from the nearest array."
    )
    merge_s: float = Field(
        60, gt=0, le=600, description="Counts of one event follow each other within this time."
    )
    merge_km: float = Field(100, gt=0, description="Counts of one event lie within this distance.")
    min_counts: int = Field(1, ge=1, description="The fewest counts that make an event.")
    group_velocity_km_s: float = Field(
        3.2, ge=1, le=6, description="Turns the times of arrivals into an origin time."
    )
    match_s: float = Field(
        120, ge=0, description="An event is a catalogued earthquake if this close in time..."
    )
    match_km: float = Field(150, ge=0, description="...and this close in place.")
    patience_s: float = Field(
        600, ge=0, le=86_400, description="Go on without a station that is this late, in data time."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_long_period_band(self.band_hz, top_hz=0.1)
        if self.step_s > min(self.window_s, self.merge_s):
            raise ValueError("step_s must not exceed window_s or merge_s")
        return self
