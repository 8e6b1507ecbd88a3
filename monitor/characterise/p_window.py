"""Where and when an event's P wave is looked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.config.science import PStation
from monitor.core import geo
from monitor.core.metadata import Inventory
from monitor.core.p_wave import window_closes_s
from monitor.core.waveform import Request

# The record reaches back to the P wave of a rival source 1,500 km farther away, and on until the
# event's own surface waves have passed.
_BEFORE_S = 220
_SURFACE_KM_S = 3.5
_AFTER_S = 60


def p_travel_time_s(distance_km: float, depth_km: float) -> float:
    """The first of the direct wave and Pn: within a few seconds of iasp91 out to 2,000 km."""
    km = math.hypot(distance_km, depth_km)
    return min(km / (6.0 if depth_km < 35 else 6.6), km / 8.2 + 6.5)


def s_after_p_s(distance_km: float) -> float:
    """When the strongest shear waves come: S nearby, and Lg farther out."""
    return max(distance_km / 3.9 - p_travel_time_s(distance_km, 0), 0)


@dataclass(frozen=True, slots=True)
class PWindow:
    """Where an event's P wave is expected on one channel."""

    channel: str
    p_time: int
    distance_km: float

    @property
    def closes_s(self) -> int:
        return window_closes_s(self.distance_km)

    @property
    def request(self) -> Request:
        later_s = self.distance_km / _SURFACE_KM_S - p_travel_time_s(self.distance_km, 0)
        return Request(
            self.channel, self.p_time - _BEFORE_S, self.p_time + round(later_s) + _AFTER_S
        )


def p_windows(
    stations: Sequence[PStation],
    inventory: Inventory,
    time: float,
    latitude: float,
    longitude: float,
    depth_km: float,
) -> list[PWindow]:
    """An event's window at each P station whose position is known."""
    windows = []
    for station in stations:
        position = inventory.position(station.channel)
        if position and np.isfinite(position).all():
            km = round(float(geo.distance_km(latitude, longitude, *position)))
            windows.append(
                PWindow(station.channel, round(time + p_travel_time_s(km, depth_km)), km)
            )
    return windows


def too_slow(rate_hz: float, band_hz: tuple[float, float]) -> str | None:
    """Why a sample rate cannot give a band, if it cannot."""
    if band_hz[1] > 0.45 * rate_hz:
        return f"{rate_hz:g} Hz is too slow for {band_hz[0]:g}-{band_hz[1]:g} Hz"
    return None
