import numpy as np
import pytest

from monitor.characterise.location import error_ellipse, locate

VELOCITY = 4.15


def solve(azimuths_deg, east, north, distance_km=1e6, error_s=1e-3, noise_s=0.0, reach_km=1e5):
    azimuth = np.radians(azimuths_deg)
    x, y = distance_km * np.sin(azimuth), distance_km * np.cos(azimuth)
    delay = np.atleast_2d(7 + (np.hypot(x - east, y - north) - distance_km) / VELOCITY + noise_s)
    shape = delay.shape
    tables = (np.broadcast_to(v, shape).astype(float) for v in (error_s, azimuths_deg, distance_km))
    return delay, locate(delay, *tables, np.full(len(delay), reach_km), VELOCITY)


def test_three_distant_stations_give_equation_10():
    azimuths = np.array([300.0, 45, 270])
    (delay,), offsets = solve(azimuths, 30, -20)
    sine, cosine = np.sin(np.radians(azimuths)), np.cos(np.radians(azimuths))
    system = np.column_stack([sine[0] - sine[1:], cosine[0] - cosine[1:]])
    expected = np.linalg.solve(system, VELOCITY * (delay[1:] - delay[0]))
    np.testing.assert_allclose(offsets.values[0], [7, *expected], atol=0.01)


def test_near_stations_are_not_taken_for_distant_ones():
    _, offsets = solve(np.array([10.0, 100, 200, 290]), 60, 40, distance_km=150)
    np.testing.assert_allclose(offsets.values[0], [7, 60, 40], atol=0.2)


def test_stations_at_one_azimuth_give_a_long_ellipse_and_no_wild_point():
    noise_s = np.array([0.0, 2, 0])
    _, offsets = solve(np.array([270.0, 270.5, 90]), 10, 0, 400, 1.0, noise_s, reach_km=100)
    major, minor, azimuth = error_ellipse(offsets.covariance[0])
    assert np.hypot(*offsets.values[0, 1:]) < 30
    assert major > 80 > 15 > minor
    assert min(azimuth, 180 - azimuth) < 5


def test_the_ellipse_holds_nine_in_ten():
    noise_s = np.random.default_rng(0).normal(0, 1, (2000, 4))
    _, offsets = solve(np.array([0.0, 60, 130, 200]), 0, 0, 500, 1.0, noise_s)
    major, minor, azimuth = error_ellipse(offsets.covariance.mean(axis=0))
    turn = np.radians(azimuth)
    east, north = offsets.values[:, 1:].T
    along, across = (
        east * np.sin(turn) + north * np.cos(turn),
        east * np.cos(turn) - north * np.sin(turn),
    )
    assert np.mean(np.hypot(along / major, across / minor) < 1) == pytest.approx(0.9, abs=0.03)
