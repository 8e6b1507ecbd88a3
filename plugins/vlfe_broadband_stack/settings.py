"""Settings of the stack and of its spectrum."""

from typing import Self

from pydantic import Field, model_validator

from monitor.plugin import Band, PluginSettings, Section
from vlfe_lfe_common.settings import LocalFile, Stations


class StackSettings(Section):
    """How records are stacked."""

    stations: Stations = Field(
        min_length=1, description="Broadband stations or tiltmeters, as N.TBEH..BA."
    )
    window_s: int = Field(2000, ge=800, le=20_000, description="Centred on each S arrival.")
    rate_hz: int = Field(20, ge=1, le=100, description="The sampling rate of the stack.")
    weight_band_hz: Band = Field(
        (0.01, 0.05), description="A window's weight is one over its mean amplitude in this band."
    )
    edge_s: float = Field(100, ge=10, description="The ends of a window that the weight ignores.")
    high_pass_hz: float = Field(0.005, gt=0, le=0.1, description="Longer periods are removed.")

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if self.window_s - 2 * self.edge_s < 512:
            raise ValueError("window_s must exceed twice edge_s by 512 s, for the longest band")
        if self.weight_band_hz[1] > 0.4 * self.rate_hz:
            raise ValueError("weight_band_hz must end at or below 0.4 of rate_hz")
        return self


class SpectrumSettings(Section):
    """How amplitude is measured against frequency."""

    min_rms_ratio: float = Field(
        2,
        gt=0,
        description="A band holds signal if its RMS at the arrival is this many times more.",
    )
    slope_below_hz: float = Field(0.5, gt=0, description="Fit the slope to bands up to this.")
    corner_hz: float = Field(2, gt=0, description="The corner frequency of the ω² model.")
    brownian_time_s: float = Field(100, gt=0, description="The Brownian model's time constant.")


class Settings(StackSettings, PluginSettings):
    """`plugins.broadband-stack`."""

    velocity_model: LocalFile = Field(description="A 1-D or 3-D model, which gives the S times.")
    spectrum: SpectrumSettings = Field(SpectrumSettings(), description="How stacks are measured.")
