from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from monitor.core.errors import InputError
from monitor.core.greens import TERMS, GreensLibrary, tensor_from_mechanism
from monitor.core.quake import Mechanism
from monitor.sources.greens import read_greens
from tests.support.quakes import read

EXPLOSION = (1, 1, 1, 0, 0, 0)


def pulse(times_s):
    return np.exp(-((times_s / 40) ** 2)) * np.cos(2 * np.pi * 0.02 * times_s)


def library(dt_s=4.0, terms=("EXZ",)):
    """Pulses that travel at 3.9 km/s, twice as large from the deeper source."""
    distances_km, times_s = np.array([800.0, 900.0]), np.arange(0, 600, dt_s)
    velocity = np.zeros((2, 2, 10, len(times_s)))
    for term in terms:
        waves = pulse(times_s - distances_km[:, None] / 3.9)
        velocity[:, :, TERMS.index(term)] = [waves, 2 * waves]
    return GreensLibrary(velocity, np.array([10.0, 30.0]), distances_km, dt_s)


@pytest.mark.parametrize("dt_s", [4.0, 2.5, 1.0, 0.3])
@pytest.mark.parametrize("km", [800, 837, 900])
def test_upsampling_moveout_delay_and_depth(dt_s, km):
    up = library(dt_s).synthesize(EXPLOSION, 21, km, 0, 180, samples=900, delay_s=10.4)[0]
    np.testing.assert_allclose(up, 2 * pulse(np.arange(900) - 10.4 - km / 3.9), atol=1e-4)


def test_a_long_source_is_weaker_but_not_later():
    brief, long = (library().synthesize(EXPLOSION, 0, 819, 0, 0, duration_s=d)[0] for d in (0, 30))
    assert brief.argmax() == long.argmax() == 210
    assert long.max() == pytest.approx(np.sinc(0.02 * 15) ** 2, abs=0.02)


def test_radial_is_away_and_transverse_is_to_its_right():
    radial = library(terms=["EXR"]).synthesize(EXPLOSION, 0, 819, 90, 270)
    transverse = library(terms=["SST"]).synthesize((0, 0, 0, 0, 0, -1), 0, 819, 0, 180)
    np.testing.assert_allclose([radial[:, 210], transverse[:, 210]], [[0, 0, 1]] * 2, atol=1e-6)


def test_no_extrapolation():
    with pytest.raises(InputError, match="covers 800 to 900 km"):
        library().synthesize(EXPLOSION, 10, 901, 0, 180)


def test_tensors_of_gcmt_planes_resemble_gcmt_tensors(data, tmp_path):
    weights = np.sqrt([1, 1, 1, 2, 2, 2])
    cosines = []
    for quake in read(tmp_path, (data / "gcmt" / "ryukyu_2005-2023.ndk").read_bytes()):
        ours, theirs = (
            weights * tensor_from_mechanism(quake.mechanism, 1),
            weights * quake.tensor_nm,
        )
        assert ours @ ours == pytest.approx(2)
        cosines.append(ours @ theirs / np.sqrt(2 * theirs @ theirs))
    # A pure CLVD, the farthest that a deviatoric tensor is from its double couple, gives 0.866.
    assert min(cosines) > 0.86
    assert np.median(cosines) > 0.98


def test_a_distance_left_out_of_a_real_library_is_recovered(data):
    whole = read_greens(data / "greens" / "layered.npz")
    half = replace(whole, velocity=whole.velocity[:, ::2], distances_km=whole.distances_km[::2])
    tensor = tensor_from_mechanism(Mechanism(240, 30, 100), 1e16)
    band = butter(4, (0.0125, 0.03), "band", fs=1, output="sos")
    for km in (220, 620, 1500):
        exact, blend = (sosfilt(band, g.synthesize(tensor, 18, km, 20, 200)) for g in (whole, half))
        assert np.linalg.norm(blend - exact) < 0.05 * np.linalg.norm(exact)
