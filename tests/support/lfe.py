"""A simulated network for the LFE plugins, and ways to feed a detector."""

from dataclasses import dataclass

import numpy as np

from monitor.core.geo import displace, distance_km
from monitor.core.metadata import Epoch, Inventory, Response
from monitor.core.quake import Quake
from monitor.core.waveform import Segment, matches
from vlfe_lfe_common.velocity import VelocityModel
from vlfe_lfe_picker.simulation import simulate_lfe, simulate_noise

START = 1_600_000_020.0
RATE = 20.0
CENTRE = (33.6, 132.9)
VP, VS = 6.3, 3.6
MODEL = VelocityModel.uniform(VP, VS)
_SITES = [(2, 3), (25, 5), (-20, 18), (-8, -28), (14, -20), (8, 33), (-35, -8), (38, 28), (-3, 14)]
PLACES = {f"XX.S{i}..HH": displace(*CENTRE, *site) for i, site in enumerate(_SITES)}
STATIONS = tuple(PLACES)
FLAT = Response(np.array([1e-3, 100]), np.ones(2, complex))


def epoch(channel, place, response=FLAT, start=0.0, end=np.inf):
    azimuth, dip = {"Z": (0, -90), "N": (0, 0), "E": (90, 0)}[channel[-1]]
    return Epoch(channel, start, end, *place, azimuth, dip, None, response)


INVENTORY = Inventory(epoch(name + c, place) for name, place in PLACES.items() for c in "ZNE")


@dataclass
class MemoryArchive:
    segments: list

    def read(self, requests):
        parts = [
            segment.between(request.start, request.end)
            for request in requests
            for segment in self.segments
            if matches(request.pattern, segment.channel)
        ]
        return sorted((p for p in parts if len(p.samples)), key=lambda p: (p.channel, p.start))

    def spans(self, patterns):
        return None


def quake(name, after_s, east_km=0.0, north_km=0.0, depth_km=32.0, mw=1.0):
    return Quake(name, START + after_s, *displace(*CENTRE, east_km, north_km), depth_km, mw)


def path_km(event, station):
    across = distance_km(event.latitude, event.longitude, *PLACES[station])
    return float(np.hypot(across, event.depth_km))


def separation_km(one, other):
    across = distance_km(one.latitude, one.longitude, other.latitude, other.longitude)
    return float(np.hypot(across, one.depth_km - other.depth_km))


def records(events, seconds, snr, stations=STATIONS, seed=0):
    """Simulated noise with LFEs on straight rays. A station's S wave has one shape for all."""
    rng = np.random.default_rng(seed)
    segments = []
    for station in stations:
        motion = simulate_noise(rng, round(seconds * RATE))
        for event in events:
            reach = path_km(event, station)
            at = (event.time + reach / VS - START - 20) * RATE
            first = int(np.floor(at))
            shape = np.random.default_rng(STATIONS.index(station))
            lfe = simulate_lfe(shape, 800, 20 - reach / VS + reach / VP, 20)
            turn = np.exp(-2j * np.pi * np.fft.rfftfreq(800) * (at - first))
            size = snr * 10 ** (1.5 * (event.mw - 1))
            motion[:, first : first + 800] += size * np.fft.irfft(np.fft.rfft(lfe) * turn)
        segments += [Segment(station + c, START, RATE, motion[i]) for i, c in enumerate("ZNE")]
    return segments


def packets(segments, size, jitter_s=0.0, seed=0):
    """Pieces in order of time, each held up by a random delay."""
    rng = np.random.default_rng(seed)
    pieces = [s.part(i, i + size) for s in segments for i in range(0, len(s.samples), size)]
    return sorted(pieces, key=lambda piece: piece.end + rng.uniform(0, jitter_s))


def run(detector, segments):
    return [found for segment in segments for found in detector.feed(segment)] + detector.finish()
