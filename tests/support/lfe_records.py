"""The real LFE records, and the trials on them that tests and benchmarks share."""

import csv
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from monitor.core.geo import distance_km
from monitor.core.quake import Quake
from monitor.core.waveform import Segment, station_of
from tests.support.lfe import RATE, START, packets, run
from vlfe_lfe_common.conditioning import band_pass
from vlfe_lfe_common.found import Pick
from vlfe_lfe_common.velocity import read_velocity_model
from vlfe_lfe_match.detector import MatchDetector
from vlfe_lfe_match.settings import MatchSettings
from vlfe_lfe_match.templates import from_waveforms
from vlfe_lfe_picker.examples import TrainingSet
from vlfe_lfe_picker.locator import Locator
from vlfe_lfe_picker.settings import GridSettings
from vlfe_lfe_picker.simulation import BAND_HZ, simulate_noise

PAPER_GRID = GridSettings(latitude=48.7, longitude=-123.75)


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def read_segments(path):
    """Two-letter channel codes, as the Alpine file has, get their middle letter back."""
    import obspy

    segments = []
    for trace in obspy.read(path):
        name = trace.id if len(trace.stats.channel) == 3 else f"{trace.id[:-1]}H{trace.id[-1]}"
        start, rate = trace.stats.starttime.timestamp, trace.stats.sampling_rate
        segments.append(Segment(name, start, rate, trace.data))
    return segments


@dataclass(frozen=True)
class Stacked:
    family: str
    quake: Quake
    segments: list


@cache
def cascadia(data):
    stacks = []
    for row in rows(data / "cascadia-lfe/templates.csv"):
        segments = read_segments(data / f"cascadia-lfe/stacks/{row['template']}.mseed")
        place = (float(row[key]) for key in ("lat", "lon", "depth_km"))
        quake = Quake(row["template"], segments[0].start, *place, np.nan)
        stacks.append(Stacked(row["family"], quake, segments))
    return stacks


@dataclass(frozen=True)
class MatchTrial:
    planted: int
    found: int
    reversed_detections: int
    reversed_expected: float


def match_trial(data, snr, seed=0):
    """Set each stack once into Gaussian noise, and look for it at 7 sigma.

    `snr` is a station's RMS in the 4 s window over that of the noise, both at 2-8 Hz.
    """
    from scipy.stats import norm

    stacks = cascadia(data)
    templates = from_waveforms([(s.quake, s.segments) for s in stacks], window_s=4)
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((len(templates.channels), round((62 * len(stacks) + 120) * RATE)))
    noise /= band_pass(noise[0], templates.band_hz, RATE).std()
    stations = np.array([station_of(channel) for channel in templates.channels])
    times = {}
    for row, stack in enumerate(stacks):
        first = round((60 + 62 * row) * RATE)
        times[stack.quake.id] = START + first / RATE
        for segment in stack.segments:
            rms = templates.waveforms[row, stations == station_of(segment.channel)].std()
            column = templates.channels.index(segment.channel)
            noise[column, first : first + len(segment.samples)] += snr / rms * segment.samples
    feed = packets(
        [Segment(c, START, RATE, noise[i]) for i, c in enumerate(templates.channels)], 6000
    )
    settings = MatchSettings(templates="cascadia", block_s=600, decluster_s=0)
    found = run(MatchDetector(templates, settings), feed)
    own = {f.template for f in found if abs(f.time - times[f.template]) < 0.11}
    backwards = replace(templates, waveforms=templates.waveforms[..., ::-1])
    false = run(MatchDetector(backwards, settings), feed)
    expected = float(norm.sf(settings.threshold_sigma) * len(templates) * noise.shape[1])
    return MatchTrial(len(stacks), len(own), len(false), expected)


@cache
def automatic_picks(data):
    """(family, 60 s at one station, index of S) wherever a stack shows S beyond doubt.

    S is the peak of the 1 s envelope. It must be four times the median, and within 2 s of the
    move-out at 3.57 km/s that the stack's other stations give.
    """
    places = {row["station"]: row for row in rows(data / "cascadia-lfe/stations.csv")}
    picked = []
    for stack in cascadia(data):
        quake, found = stack.quake, []
        for station in sorted({station_of(segment.channel) for segment in stack.segments}):
            own = [s for s in stack.segments if station_of(s.channel) == station]
            own.sort(key=lambda segment: segment.channel, reverse=True)
            motion = band_pass(np.array([s.samples[:1200] for s in own], float), BAND_HZ, RATE)
            envelope = np.sqrt(np.convolve((motion**2).sum(axis=0), np.hanning(21), "same"))
            site = places[station.split(".")[1]]
            across = distance_km(
                quake.latitude, quake.longitude, float(site["lat"]), float(site["lon"])
            )
            origin_s = envelope.argmax() / RATE - np.hypot(across, quake.depth_km) / 3.57
            if envelope.max() >= 4 * np.median(envelope):
                found.append((origin_s, motion, int(envelope.argmax())))
        middle = np.median([origin_s for origin_s, *_ in found]) if found else 0
        picked += [
            (stack.family, m, at) for origin_s, m, at in found if abs(origin_s - middle) <= 2
        ]
    return picked


def picker_examples(data, snr_range, copies, seed=0):
    """Picked stacks set into simulated noise, with the family as the event.

    The ratio is the RMS from 1.5 s before the pick to 2.5 s after over the noise's, at 1-8 Hz.
    Noise examples hold the other 30 s of the same stack, so its own noise tells nothing.
    """
    rng = np.random.default_rng(seed)
    waveforms, arrivals, events = [], [], []
    for family, motion, at in automatic_picks(data):
        centred = np.roll(motion, 300 - at, axis=1)
        centred = centred / centred[:, 270:350].std()
        for _ in range(copies):
            snr = np.exp(rng.uniform(*np.log(snr_range)))
            for half, arrival_s in zip(np.split(centred, 2, axis=1), (15, np.nan), strict=True):
                waveforms.append(snr * half + simulate_noise(rng, 600))
                arrivals.append((np.nan, arrival_s))
                events.append(family)
    provenance = "real Cascadia stacks with automatic picks, in simulated noise"
    return TrainingSet(
        np.array(waveforms, np.float32),
        np.array(arrivals),
        np.array(events),
        RATE,
        BAND_HZ,
        provenance,
    )


def vancouver_locator(data, model_name):
    folder = data / "vancouver-island"
    stations = {
        row["station"]: (float(row["latitude"]), float(row["longitude"]))
        for row in rows(folder / "stations.csv")
    }
    return Locator(
        read_velocity_model(folder / f"savard2018_{model_name}.csv"), stations, PAPER_GRID
    )


def vancouver_families(data, phases):
    """(latitude, longitude, picks) of each family. The picks' clock does not start at origin."""
    folder = data / "vancouver-island"
    picks = {}
    for row in rows(folder / "picks.csv"):
        if row["phase"] in phases:
            pick = Pick(row["station"], row["phase"], START + float(row["template_time_s"]))
            picks.setdefault(row["family"], []).append(pick)
    return [
        (float(r["lat"]), float(r["lon"]), picks[r["family"]])
        for r in rows(folder / "families.csv")
    ]


def epicentre_errors_km(locator, families):
    located = [(lat, lon, locator.locate(picks)) for lat, lon, picks in families]
    return np.array([distance_km(lat, lon, at.latitude, at.longitude) for lat, lon, at in located])
