import csv
from dataclasses import replace

import numpy as np
import pytest

from monitor.core.cells import parse_time
from monitor.plugin import Detection, Quake, Request, distance_km, open_context
from tests.support.plugins import live, write_config
from vlfe_backprojection import projection
from vlfe_backprojection.detector import BackprojectionDetector
from vlfe_backprojection.echoes import EchoFilter
from vlfe_backprojection.plugin import PLUGIN
from vlfe_backprojection.settings import Settings


def truth(folder):
    rows = csv.DictReader((folder / "truth.csv").read_text().splitlines())
    return [
        Quake(
            "",
            parse_time(r["time"]),
            *(float(r[k]) for k in ("latitude", "longitude", "depth_km", "mw")),
        )
        for r in rows
    ]


def apart_km(one, other):
    return distance_km(one.latitude, one.longitude, other.latitude, other.longitude)


class Real:
    def __init__(self, folder, state):
        self.truth = truth(folder)
        with open_context("backprojection", Settings, folder / "case.yaml", state) as context:
            patterns = PLUGIN.channels(context.settings, context.stations)
            self._bank = context.templates(context.stations, (0.02, 0.05), 300)
            self._inventory = context.inventory(patterns)
            self.segments = context.archive.read([Request(p, 0, 2e9) for p in patterns])

    def run(self, segments=None, piece_s=1800, quakes=(), late=lambda s: 0, **settings):
        detector = BackprojectionDetector(
            self._bank, self._inventory, Settings(**settings), quakes=lambda: quakes
        )
        parts = [
            segment.part(at, at + piece_s)
            for segment in segments or self.segments
            for at in range(0, len(segment.samples), piece_s)
        ]
        parts.sort(key=lambda part: part.start + late(part))
        return [event for part in parts for event in detector.feed(part)] + detector.finish()


@pytest.fixture(scope="module")
def korea(data, tmp_path_factory):
    return Real(data / "punggye-ri", tmp_path_factory.mktemp("korea"))


def test_the_four_real_tests_and_the_reversed_collapse_are_found(korea):
    found = korea.run(reversed_polarity=True)
    assert [event.reversed_polarity for event in found] == [False] * 4 + [True]
    for event, true in zip(found, korea.truth, strict=True):
        assert apart_km(event, true) < 15
        assert abs(event.time - true.time) < 5 and abs(event.mw - true.mw) < 0.1


def test_the_real_guerrero_event_is_found_far_from_its_template(data, tmp_path):
    case = Real(data / "guerrero", tmp_path)
    found = case.run()
    assert [apart_km(e, true) < 40 for e, true in zip(found, case.truth, strict=True)] == [True] * 2
    assert found[0].details["from_template_km"] > 60


def test_cutting_and_a_late_station_change_nothing(korea):
    last = [segment for segment in korea.segments if segment.start > 1.5e9]
    cut = korea.run(last, 112, late=lambda part: 400 * ("MDJ" in part.channel))
    assert len(cut) == 2 and cut == korea.run(last)


def test_three_stations_suffice_and_two_do_not(korea):
    first = [segment for segment in korea.segments if segment.start < 1.3e9]
    dead = [replace(s, samples=0 * s.samples) if s.channel.startswith("IC") else s for s in first]
    [event] = korea.run(dead, 300)
    assert len(event.stations) == 3 and abs(event.time - korea.truth[0].time) < 5
    assert korea.run([segment for segment in dead if "INCN" not in segment.channel]) == []


def test_known_earthquakes_are_removed(korea):
    elsewhere = replace(korea.truth[1], latitude=30)
    found = korea.run(quakes=[korea.truth[0], elsewhere])
    assert len(found) == 4 and abs(found[0].time - elsewhere.time) < 5


def test_the_screen_drops_no_time_that_a_plain_search_passes():
    rng, settings = np.random.default_rng(0), Settings(reach_km=20, threshold=0.3)
    margin, seconds = projection.margin_s(settings), np.arange(900)
    hz, phases = rng.uniform(0.02, 0.05, (2, 4, 8, 1))
    waves = lambda t, k: 0.1 * np.cos(2 * np.pi * hz[k] * t + 1000 * phases[k]).sum(axis=0)  # noqa: E731
    c = np.array([waves(seconds, k) for k in range(4)], dtype=np.float32)
    grid = projection.grid_about(
        33, 136, np.array([(35, 136), (33, 139), (32, 133), (36, 138)]), settings
    )
    times, live = seconds[margin:-margin], np.ones((4, 900 - 2 * margin), bool)
    plain = np.array(
        [
            np.mean([waves(t + grid.delays[:, k] / 4, k) for k in range(4)], axis=0).max()
            for t in times
        ]
    )
    means, _ = projection.project(projection.finer(c), live, grid, times * 4)
    assert means == pytest.approx(plain, abs=2e-3)
    passing = projection.upper_bound(c[None], live[None], settings)[0] >= 0.3
    assert (plain >= 0.3).any() and passing[plain >= 0.3].all() and not passing.all()


def test_a_far_weaker_detection_beside_a_strong_one_is_an_echo():
    peaks = {900: 0.6, 1000: 0.97, 1150: 0.9, 1290: 0.5, 1500: 0.5}
    events = [Detection(time=t, latitude=0, longitude=0, correlation=c) for t, c in peaks.items()]
    echoes = EchoFilter(300)
    kept = [e for event in events for e in echoes.release([event], event.time + 10)]
    assert [e.time for e in kept + echoes.release([], np.inf)] == [1000, 1150, 1500]


def test_it_runs_live_with_the_core_off(data, korea, tmp_path):
    folder = data / "punggye-ri"
    own = {
        "stations": sorted({segment.channel[:-1] for segment in korea.segments}),
        "templates": {"catalog": folder / "templates.csv"},
    }
    places = {"inventory": folder / "stations.xml", "archive": folder / "waveforms"}
    path = write_config(tmp_path, **places, plugins={"backprojection": own})
    with live(path, tmp_path, end=1.5e9) as (daemon, inbox, _):
        daemon.until(lambda: len(inbox.final()) >= 3)
        for alert, event in zip(inbox.final(), korea.run()[:3], strict=True):
            assert (alert["method"], alert["mw"]) == ("backprojection", event.mw)
            assert (alert["latitude"], alert["longitude"]) == (event.latitude, event.longitude)
