from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.conditioning.ring import Ring
from monitor.conditioning.station import condition
from monitor.core.metadata import Inventory
from tests.conditioning.test_channel import BAND, FLAT, T0
from tests.support.bench import segment

ZNE = np.random.default_rng(0).normal(size=(3, 1500))
UPRIGHT = {"Z": (0, -90), "N": (0, 0), "E": (90, 0)}


def through(sensors):
    """Record the same ground motion with sensors given as letter: (azimuth, dip)."""
    epochs, segments = [], []
    for letter, (azimuth, dip) in sensors.items():
        a, d = np.radians([azimuth, dip])
        axis = np.array([-np.sin(d), np.cos(d) * np.cos(a), np.cos(d) * np.sin(a)])
        name = f"XX.ONE..LH{letter}"
        epochs.append(replace(FLAT, channel=name, azimuth_deg=azimuth, dip_deg=dip))
        segments.append(segment(axis @ ZNE, T0, channel=name))
    return condition(segments, "XX.ONE..LH", Inventory(epochs), BAND, (T0 + 300, T0 + 1400))


@pytest.mark.parametrize(
    "sensors",
    [
        {"Z": (0, -90), "N": (238, 0), "E": (328, 0)},
        {"2": (10, 0), "1": (100, 0), "Z": (0, -90)},
        {"Z": (0, 90), "1": (332, 0), "2": (62, 0)},
        {"U": (0, -35.26), "V": (120, -35.26), "W": (240, -35.26)},
        UPRIGHT | {"1": (20, 0), "2": (110, 0)},
    ],
)
def test_metadata_decides_the_axes_and_not_the_names(sensors):
    expected = through(UPRIGHT)
    assert expected.std() > 0.1
    np.testing.assert_allclose(through(sensors), expected, atol=1e-9)


def test_parallel_horizontals_give_a_warning_and_no_data(caplog):
    assert np.isnan(through({"Z": (0, -90), "1": (0, 0), "2": (0, 0)})).all()
    assert "not at right angles" in caplog.text


@given(st.lists(st.tuples(st.integers(-40, 120), st.integers(1, 45)), min_size=1, max_size=8))
def test_the_ring_holds_the_newest_seconds_and_nothing_else(writes):
    ring, plain = Ring(1, 30), {}
    for n, (start, count) in enumerate(writes):
        values = 1000.0 * n + np.arange(count)
        ring.write(start, values)
        plain |= dict(zip(range(start, start + count), values, strict=True))
    oldest = max(plain) - 29
    expected = [plain.get(t, np.nan) if t >= oldest else np.nan for t in range(-50, 170)]
    np.testing.assert_array_equal(ring.read(-50, 170)[0], expected)
    assert ring.forgotten_until > max((t for t in plain if t < oldest), default=-np.inf)
