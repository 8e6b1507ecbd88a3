from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, correlate, sosfilt, welch

from monitor.core.errors import InputError
from monitor.core.geo import displace, distance_km
from monitor.core.quake import Mechanism, Quake
from monitor.core.times import Span
from monitor.simulation import Scenario, Source, Station, demo_scenario, random_scenario, simulate
from monitor.simulation.surface_waves import LOVE, RAYLEIGH
from monitor.sources.greens import read_greens

BAND = butter(4, (0.0125, 0.03), "band", fs=1, output="sos")
QUAKE = Quake("a", 1000.0, 0, 0, 18, 4.8, Mechanism(0, 90, 0))


def lone(km=500, bearing_deg=0, source=None, **options):
    """One source and one station, which is free of noise unless told otherwise."""
    turn = np.radians(bearing_deg)
    place = displace(0, 0, km * np.sin(turn), km * np.cos(turn))
    station = Station("XX.A..LH", *place, **{"noise_scale": 0} | options)
    return Scenario("lone", (station,), (), (source or Source(QUAKE),), Span(0, 2400))


def counts(scenario):
    return {s.channel[-3:]: s.samples.astype(float) for s in simulate(scenario).segments}


def long_periods(scenario):
    records = counts(scenario)
    return sosfilt(BAND, [records[channel] for channel in ("LHZ", "LHN", "LHE")])


def test_a_strike_slip_fault_radiates_love_along_it_and_rayleigh_between():
    up, north, east = long_periods(lone(bearing_deg=0)).std(axis=1)
    assert east > 100 * max(up, north)
    up, north, east = long_periods(lone(bearing_deg=45))
    assert up.std() > 100 * (north - east).std()


@pytest.mark.parametrize(("azimuth_deg", "row", "wave"), [(0, 2, LOVE), (45, 0, RAYLEIGH)])
def test_waves_travel_at_their_phase_and_group_velocities(azimuth_deg, row, wave):
    near, far = (np.fft.rfft(long_periods(lone(km, azimuth_deg))[row]) for km in (600, 650))
    lags = -np.angle(far / near)[71:74] / (2 * np.pi)  # Around 0.03 Hz.
    phase_km_s, group_km_s = 50 * 0.03 / lags[1], 50 * (2 / 2400) / (lags[2] - lags[0])
    assert phase_km_s == pytest.approx(4.4 if wave is LOVE else 3.9, abs=0.06)
    assert group_km_s == pytest.approx(wave.group_km_s(0.03), abs=0.05)
    assert 3.5 < group_km_s < 3.95


def test_analytic_waves_resemble_those_of_a_layered_earth(data):
    greens = read_greens(data / "greens" / "layered.npz")
    ratios, likenesses = [], []
    for seed in range(12):
        scenario = random_scenario(seed, stations=1, templates=1, events=0, days=0.02)
        quake = replace(
            scenario.templates[0].quake, time=1000, latitude=0, longitude=0, depth_km=18
        )
        scenario = lone(250 + 50 * seed, 30 * seed, Source(quake))
        ours, theirs = long_periods(scenario), long_periods(replace(scenario, greens=greens))
        ratios.append(ours.std() / theirs.std())
        near_zero = correlate(ours.ravel(), theirs.ravel(), "same")[3600 - 10 : 3600 + 11]
        likenesses.append(near_zero.max() / np.linalg.norm(ours) / np.linalg.norm(theirs))
    assert 0.65 < min(ratios) <= max(ratios) < 1.15
    assert np.median(likenesses) > 0.85


@pytest.mark.parametrize(("km", "arrival_s"), [(60, np.hypot(60, 18) / 6), (400, 56)])
def test_p_waves_start_on_time(km, arrival_s):
    vertical = np.abs(counts(lone(km, records_p=True))["BHZ"])
    onset_s = np.argmax(vertical > 0.002 * vertical.max()) / 20 - QUAKE.time
    assert 0 <= onset_s - arrival_s < 0.3


def test_a_vlfe_keeps_its_long_periods_and_loses_its_short_ones():
    ordinary, slow = (lone(200, 20, Source(QUAKE, pa), records_p=True) for pa in (3e6, 3e3))
    assert [s.truth[0].kind for s in (ordinary, slow)] == ["earthquake", "vlfe"]
    assert 0.85 < long_periods(slow).std() / long_periods(ordinary).std() < 1
    band = butter(4, (3, 5), "band", fs=20, output="sos")
    loud, faint = (sosfilt(band, counts(s)["BHZ"]).std() for s in (ordinary, slow))
    # Above the corner, amplitude goes as the stress drop to the power 2/3.
    assert (faint / loud) ** 1.5 == pytest.approx(1e-3, rel=0.5)


def test_noise_has_its_level_a_microseism_and_louder_horizontals():
    records = counts(replace(lone(noise_scale=1), events=(), span=Span(0, 40_000)))
    hz, (up, north) = welch(np.array([records["LHZ"], records["LHN"]]), nperseg=500)
    decibels = 10 * np.log10(up[1:] * (2 * np.pi * hz[1:] / 5e9) ** 2)
    assert np.interp([0.02, 0.2], hz[1:], decibels) == pytest.approx([-183.4, -128], abs=1.5)
    assert north[5:15].sum() > 2 * up[5:15].sum()


def test_recorded_noise_takes_the_place_of_simulated_noise():
    wave = 1e-6 * np.cos(2 * np.pi * 0.1 * np.arange(1001))
    scenario = replace(lone(noise_scale=2, azimuth_deg=90), events=())
    records = counts(replace(scenario, noise={"XX.A..LH": np.outer([1, 2, 3], wave)}))
    amplitudes = [records[channel].std() * 2**0.5 for channel in ("LHZ", "LH1", "LH2")]
    assert amplitudes == pytest.approx([1e4, 3e4, 2e4], rel=0.01)
    with pytest.raises(InputError, match="no station"):
        replace(scenario, noise={"XX.B..LH": np.zeros((3, 9))})


def test_a_seed_fixes_the_records_and_another_template_changes_none():
    def records(scenario):
        return {(s.channel, s.start): s.samples.tobytes() for s in simulate(scenario).segments}

    scenario = random_scenario(3, templates=2, events=2, days=0.05)
    assert scenario == random_scenario(3, templates=2, events=2, days=0.05)
    fewer = replace(scenario, templates=scenario.templates[:1])
    assert records(fewer).items() < records(scenario).items()
    assert not records(replace(scenario, seed=4)).items() & records(scenario).items()


def test_random_events_keep_apart_and_near_a_template():
    scenario = random_scenario(1, stations=5, templates=3, events=40, days=0.5)
    quakes = [source.quake for source in scenario.truth]
    assert len(quakes) == 40
    assert np.diff([quake.time for quake in quakes]).min() > 899.99
    places = np.array([(t.quake.latitude, t.quake.longitude) for t in scenario.templates]).T
    assert all(distance_km(q.latitude, q.longitude, *places).min() <= 20 for q in quakes)
    with pytest.raises(InputError, match="do not fit"):
        random_scenario(1, events=40, days=0.25)


def test_every_demo_event_stands_above_the_noise():
    demo = demo_scenario()
    slow = [source.quake.time - demo.span.start for source in demo.truth if source.kind == "vlfe"]
    assert len(slow) >= 3
    assert slow[0] < 3600
    segments = {s.channel: s for s in simulate(demo).segments if s.start == demo.span.start}
    for station in demo.stations:
        motion = sosfilt(BAND, [segments[channel].samples for channel in station.channels])
        for quake in (source.quake for source in demo.truth):
            km = distance_km(quake.latitude, quake.longitude, station.latitude, station.longitude)
            origin = int(quake.time - demo.span.start)
            window = motion[:, origin + int(km / 3.8) - 100 :][:, :300]
            assert 200 < km < 900
            assert window.std() > 3 * motion[:, origin - 700 : origin - 100].std()
