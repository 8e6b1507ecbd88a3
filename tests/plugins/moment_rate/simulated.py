"""Simulated slow sources, made from the layered Green's functions and set into real noise."""

from dataclasses import replace

import numpy as np
from scipy import signal

from monitor.conditioning.filters import bandpass
from monitor.conditioning.station import condition
from monitor.config.inputs import ArchiveSource, Fdsn
from monitor.core.geo import azimuth_deg, displace, distance_km
from monitor.core.greens import tensor_from_mechanism
from monitor.core.metadata import Inventory
from monitor.core.quake import Mechanism, Quake, moment_nm
from monitor.core.waveform import Request
from monitor.sources.archive import open_archive
from monitor.sources.inventory import load_inventory
from vlfe_moment_rate.records import Record

BAND_HZ = (0.02, 0.05)
EVENT = Quake("slow", 1_600_000_000.4, 33.0, 136.6, 12, 4.0, Mechanism(240, 12, 100))
PLACES = [
    displace(EVENT.latitude, EVENT.longitude, east, north)
    for east, north in [(-85, 70), (-20, 135), (60, 175), (165, 190), (-205, 105)]
]
SECONDS, BEFORE_S = 800, 300
# Each pulse is (start, length, share of the moment), in seconds.
SOURCES = {
    "one of 20 s": [(0, 20, 1)],
    "one of 30 s": [(0, 30, 1)],
    "one of 45 s": [(0, 45, 1)],
    "one of 60 s": [(0, 60, 1)],
    "two in 20 s": [(0, 10, 0.5), (10, 10, 0.5)],
    "two in 40 s": [(0, 20, 0.6), (22, 18, 0.4)],
    "two in 60 s": [(0, 20, 0.4), (35, 25, 0.6)],
}


def duration_s(pulses):
    return max(start + length for start, length, _ in pulses)


def conditioned(folder, inventory, station, span, cache):
    """A station's real Z, N and E in the band, through the product's own readers."""
    archive = open_archive([ArchiveSource(source=str(folder))], Fdsn(), cache)
    segments = archive.read([Request(f"{station}?", span[0] - 600, span[1] + 60)])
    return condition(segments, station, inventory, BAND_HZ, span)


def real_noise(data, cache, hours=24):
    """IU.ANMO from 11 July 2014 as [trial, station, component, time], earthquakes and all."""
    start, station = 1_405_040_400, "IU.ANMO.00.LH"
    files = [str(path) for path in (data / "gsn" / "resp").glob(f"RESP.{station}?")]
    # RESP files give no orientation, and noise needs none that is true.
    axes = {"Z": (0, -90), "1": (0, 0), "2": (90, 0)}
    inventory = Inventory(
        replace(e, azimuth_deg=axes[e.channel[-1]][0], dip_deg=axes[e.channel[-1]][1])
        for e in load_inventory(files, [f"{station}?"], Fdsn(), cache).epochs
    )
    trials = hours * 3600 // (SECONDS * len(PLACES))
    span = (start, start + trials * len(PLACES) * SECONDS)
    zne = conditioned(data / "gsn" / "sds", inventory, station, span, cache)
    return zne.reshape(3, trials, len(PLACES), SECONDS).transpose(1, 2, 0, 3)


def records(library, pulses, noise, mw=4.0, event=EVENT, shape=np.hanning):
    """The pulses are raised cosines unless told, so never the shape that is fitted."""
    rate = np.zeros(duration_s(pulses) + 1)
    for start, length, share in pulses:
        rate[start : start + length + 1] += share * shape(length + 1) / shape(length + 1).sum()
    tensor, first = (
        tensor_from_mechanism(event.mechanism, moment_nm(mw)),
        int(event.time) - BEFORE_S,
    )
    delay_s = event.time - first - rate @ np.arange(len(rate))
    made = []
    for i, place in enumerate(PLACES):
        source = (event.latitude, event.longitude)
        path = (
            distance_km(*source, *place),
            azimuth_deg(*source, *place),
            azimuth_deg(*place, *source),
        )
        step = library.synthesize(tensor, event.depth_km, *path, samples=SECONDS, delay_s=delay_s)
        zne = signal.sosfilt(bandpass(BAND_HZ), signal.lfilter(rate, 1, step))
        made.append(Record(f"XX.S{i}..LH", *place, first, zne + noise[i]))
    return made
