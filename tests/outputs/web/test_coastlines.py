import pytest
from matplotlib.path import Path

from monitor.outputs.web.coastlines import land_rings


@pytest.mark.parametrize(
    ("latitude", "longitude", "land"),
    [
        pytest.param(24.455, 122.99, True, id="Yonaguni"),
        pytest.param(24.3, 123.4, False, id="beside Yonaguni"),
        pytest.param(-16.87, 179.99, True, id="Taveuni, west of 180"),
        pytest.param(-16.83, -179.95, True, id="Taveuni, east of 180"),
        pytest.param(67, -178, True, id="Chukotka"),
        pytest.param(-16.85, -100, False, id="Pacific at Fiji's latitude"),
        pytest.param(67, 0, False, id="Norwegian Sea"),
        pytest.param(42, 50.5, False, id="Caspian"),
        pytest.param(-80, 90, True, id="Antarctica"),
    ],
)
def test_land_and_sea(latitude, longitude, land):
    turns = [(longitude + turn, latitude) for turn in (-360, 0, 360)]
    assert sum(Path(ring).contains_points(turns).sum() for ring in land_rings()) % 2 == land
