import numpy as np
import pytest

from monitor.core.errors import InputError
from vlfe_lfe_common.frame import Frame
from vlfe_lfe_common.traveltimes import TravelTimes
from vlfe_lfe_common.velocity import VelocityModel, read_velocity_model

FRAME = Frame(-20, 179.9)
POINTS = np.random.default_rng(0).uniform((-40, -40, 5), (40, 40, 45), (200, 3))


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "model.csv"
    path.write_text(text, encoding)
    return read_velocity_model(path)


@pytest.mark.parametrize("eastward", [0, 0.005])
def test_times_match_the_formula_for_a_constant_gradient(tmp_path, eastward):
    gradient = np.array([eastward, 0, 0.02])
    if eastward:
        sites = [(east, north) for east in (-90, 0, 90) for north in (-90, 0, 90)]
        lines = [
            "{},{},{},9,{}".format(*FRAME.to_degrees(*site), z, 3 + gradient @ (*site, z))
            for site in sites
            for z in (0, 100)
        ]
        model = read(tmp_path, "\n".join(["lat,lon,depth,vp,vs", *lines]))
    else:
        model = read(tmp_path, "depth,vp,vs\n0,9,3\n100,9,5")
    station = np.array([11.3, -7.7, 0])
    times = TravelTimes(model, "S", FRAME, FRAME.to_degrees(*station[:2]), POINTS).at(POINTS)
    g, squared = np.linalg.norm(gradient), ((POINTS - station) ** 2).sum(axis=1)
    exact = np.arccosh(1 + g**2 * squared / 2 / (3 + POINTS @ gradient) / (3 + station @ gradient))
    assert times == pytest.approx(exact / g, abs=0.02)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("depth_km,vp,vs\n0,5.5,3\n10,5.5,3\n10,7,4\n", "utf-8"),
        ("My crust\nDepth (km);Vp (km/s);Vs (km/s)\n0;5,5;3\n10;5,5;3\n10;7;4\n", "utf-16"),
        ("depth,vp,vs\n10,7,4\n10,5.5,3\n0,5.5,3\n", "utf-8-sig"),
    ],
)
def test_a_depth_given_twice_is_a_discontinuity(tmp_path, text, encoding):
    model = read(tmp_path, text, encoding)
    assert model.profiles("P", np.array([9.9, 10.1, 50])).tolist() == [[5.5, 7, 7]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("depth,vp,vs\n0,5500,3000", "line 2: vp '5500' is not between"),
        ("depth,vp,vs\n0,3,5", "line 2: vs '5' is not below vp"),
        ("depth,vp,vs\n0,5,3\n-5,6,3", "positive downward"),
        ("depth,vp\n0,5", "no column for vs"),
        ("depth,vp,vs\n", "no rows"),
        ("depth,vp,vs,format_version\n0,5,3,2", "version 2"),
        ("lat,lon,depth,vp,vs\n0,0,0,5,3\n0,1,2,5,3", "line 3: this place has other depths"),
        ("lat,lon,depth,vp,vs\n0,0,0,5,3\n0,1,0,5,3", "one line"),
    ],
)
def test_a_bad_model_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_a_station_on_another_continent_is_refused():
    with pytest.raises(InputError, match="over 1000 km"):
        TravelTimes(VelocityModel.uniform(6, 3), "S", FRAME, (20, 100), POINTS)
