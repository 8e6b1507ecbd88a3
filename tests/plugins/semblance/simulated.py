"""Simulated networks, crossed by a pulse that spreads at one speed through Gaussian noise."""

import numpy as np

from monitor.core.geo import azimuth_deg, displace, distance_km
from monitor.core.metadata import Epoch, Inventory, Response
from monitor.core.waveform import Segment

START = 1_600_000_000
SPEED_KM_S = 3.3
_HZ = np.geomspace(1e-4, 10, 200)
SEISMOMETER = Response(_HZ, np.ones(len(_HZ), complex))
# A tiltmeter reads horizontal acceleration over g.
TILTMETER = Response(_HZ, 2j * np.pi * _HZ / 9.81)


def network(columns, rows, spacing_km=25, *, origin=(35.0, 137.0), tilt=False):
    """Stations on a jittered grid. Tiltmeters point anywhere, and some verticals point down."""
    rng, epochs = np.random.default_rng(0), []
    for i in range(columns * rows):
        cell = np.array([i % columns - (columns - 1) / 2, i // columns - (rows - 1) / 2])
        place = displace(*origin, *(cell + rng.uniform(-0.3, 0.3, 2)) * spacing_km)
        turn = rng.uniform(0, 270)
        axes = {"LAX": (turn + 90, 0), "LAY": (turn, 0)} if tilt else {}
        for code, axis in (axes or {"LHZ": (0, 90 if i % 3 == 0 else -90)}).items():
            response = TILTMETER if tilt else SEISMOMETER
            epochs.append(Epoch(f"XX.S{i:03}..{code}", 0, np.inf, *place, *axis, None, response))
    return Inventory(epochs)


def record(inventory, sources, seconds, *, noise=0.15, rate_hz=1.0, seed=0):
    """One segment a channel. A source is (seconds after `START`, latitude, longitude)."""
    rng, times = np.random.default_rng(seed), np.arange(round(seconds * rate_hz)) / rate_hz
    segments = []
    for epoch in inventory.epochs:
        velocity = rng.normal(0, noise * np.sqrt(rate_hz), len(times))
        for origin, *place in sources:
            path = (epoch.latitude, epoch.longitude, *place)
            lag = times - origin - distance_km(*path) / SPEED_KM_S
            # Horizontals see a Love wave, which moves across its path.
            across = np.sin(np.radians(epoch.azimuth_deg - azimuth_deg(*path)))
            share = -np.sign(epoch.dip_deg) or across
            velocity += share * np.exp(-((lag / 15) ** 2)) * np.cos(2 * np.pi * lag / 30)
        if epoch.response is TILTMETER:
            velocity = np.gradient(velocity, times) / 9.81
        segments.append(Segment(epoch.channel, START, rate_hz, velocity))
    return segments


def packets(segments, seconds, late_s=lambda channel: 0):
    """The samples in short records, in the order in which they would arrive."""
    parts = [
        segment.between(start, start + seconds)
        for segment in segments
        for start in np.arange(segment.start, segment.end, seconds)
    ]
    return sorted(parts, key=lambda part: part.end + late_s(part.channel))
