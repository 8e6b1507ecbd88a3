"""High-frequency P and S waves by the stochastic method (Boore 2003), from a Brune source."""

import math

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.quake import moment_nm
from monitor.simulation.scenario import SHEAR_VELOCITY_M_S, Source

RATE_HZ = 20

_DENSITY_KG_M3 = 2800.0
_P_VELOCITY_M_S = 6000.0
_KAPPA_S = 0.03


def p_travel_s(distance_km: float, depth_km: float) -> float:
    """The earlier of the direct wave and the one refracted under the crust."""
    return min(math.hypot(distance_km, depth_km) / 6.0, distance_km / 8.0 + 6.0)


def vertical_velocity(
    source: Source, distance_km: float, delay_s: float, random: np.random.Generator
) -> Floats:
    """Ground velocity in m/s at 20 Hz, whose first sample lies `delay_s` before the origin."""
    range_m = 1e3 * max(math.hypot(distance_km, source.quake.depth_km), 1.0)
    p_s = p_travel_s(distance_km, source.quake.depth_km)
    s_s = p_s * _P_VELOCITY_M_S / SHEAR_VELOCITY_M_S
    # Scattering draws the pulse out with distance.
    rise_s = 1.0 + source.rupture_s / 4 + distance_km / 200
    count = 512 * math.ceil((delay_s + s_s + 30 * rise_s) * RATE_HZ / 512)
    times_s = np.arange(count) / RATE_HZ - delay_s
    hz = np.fft.rfftfreq(count, 1 / RATE_HZ)
    rate_nm = 2 * np.pi * hz * moment_nm(source.quake.mw) / (1 + (hz / source.corner_hz) ** 2)
    quality = 200 * np.sqrt(np.maximum(hz, 1))
    velocity = np.zeros(count)
    # The last number is the mean radiation times the share that the surface turns vertical.
    for travel_s, width_s, speed_m_s, share in (
        (p_s, rise_s, _P_VELOCITY_M_S, 0.6),
        (s_s, 2 * rise_s, SHEAR_VELOCITY_M_S, 0.4),
    ):
        spreading = share / (4 * np.pi * _DENSITY_KG_M3 * speed_m_s**3 * range_m)
        spectrum = rate_nm * spreading * np.exp(-np.pi * hz * (travel_s / quality + _KAPPA_S))
        phases = np.exp(2j * np.pi * random.random(len(hz)))
        # Shaping the spectrum before the envelope keeps everything after the onset.
        since = np.maximum(times_s - travel_s, 0) / width_s
        envelope = since * np.exp(-since)
        envelope /= np.sqrt(np.mean(envelope**2))
        velocity += envelope * np.fft.irfft(spectrum * phases, count) * RATE_HZ
    return velocity
