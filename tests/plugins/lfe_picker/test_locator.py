from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import lfe
from tests.support.lfe_records import epicentre_errors_km, vancouver_families, vancouver_locator
from vlfe_lfe_common.found import Pick
from vlfe_lfe_picker.association import associate
from vlfe_lfe_picker.locator import Locator
from vlfe_lfe_picker.settings import AssociationSettings, GridSettings

GRID = GridSettings(
    latitude=lfe.CENTRE[0], longitude=lfe.CENTRE[1], east_km=40, north_km=42, depth_km=(20, 45)
)
RULES = AssociationSettings()


@pytest.fixture(scope="module")
def locator():
    return Locator(lfe.MODEL, lfe.PLACES, GRID)


def picks(event, phase="S", stations=lfe.STATIONS):
    speed = {"P": lfe.VP, "S": lfe.VS}[phase]
    return [Pick(name, phase, event.time + lfe.path_km(event, name) / speed) for name in stations]


@pytest.mark.parametrize("model", ["1d_median", "3d"])
def test_the_vancouver_island_families(data, model):
    locator = vancouver_locator(data, model)
    for phases, limit_km in (("S", 2.5), ("PS", 1.5)):
        errors = epicentre_errors_km(locator, vancouver_families(data, phases))
        assert len(errors) == 130
        assert np.median(errors) <= limit_km


@given(seed=st.integers(0, 9999), count=st.integers(3, 18), error_s=st.sampled_from([0, 0.3, 5]))
def test_the_search_finds_the_least_misfit_of_all_nodes(locator, seed, count, error_s):
    rng = np.random.default_rng(seed)
    event = lfe.quake("", 0, *rng.uniform((-30, -30, 10), (30, 30, 50)))
    chosen = (picks(event) + picks(event, "P"))[:count]
    chosen = [replace(pick, time=pick.time + rng.normal(0, error_s)) for pick in chosen]
    delta = np.array([p.time - locator.times_s(p.station, p.phase).astype(float) for p in chosen])
    misfits = np.abs(delta - delta.mean(axis=0)).mean(axis=0)
    location = locator.locate(chosen)
    assert (location.misfit_s, misfits[location.node]) == pytest.approx(
        [misfits.min()] * 2, abs=1e-4
    )


def test_a_poor_location_says_so(locator):
    event = lfe.quake("", 0, 4, -6)
    good = locator.locate(picks(event) + picks(event, "P"))
    assert lfe.separation_km(good, event) < 0.01
    assert good.time == pytest.approx(event.time, abs=0.01, rel=0)
    assert good.error_km < 1.5
    assert not good.on_edge
    assert locator.locate(picks(event)[:3]).error_km > 2
    assert locator.locate(picks(lfe.quake("", 0, 35))).on_edge


def test_association_takes_three_stations_within_the_window(locator):
    three = picks(lfe.quake("", 0))[:3]
    assert len(associate(three, locator, RULES)) == 1
    assert associate([*three[:2], replace(three[0], time=three[0].time + 3)], locator, RULES) == []
    assert associate([*three[:2], replace(three[2], time=three[0].time + 15)], locator, RULES) == []


def test_association_drops_a_stray_pick_and_adds_p(locator):
    event = lfe.quake("", 0, 4, -6)
    good = picks(event)[1:] + picks(event, "P")[:4]
    stray = [
        Pick(lfe.STATIONS[0], "S", event.time + 16),
        Pick(lfe.STATIONS[7], "P", event.time + 2),
    ]
    (found,) = associate(good + stray, locator, RULES)
    assert set(found.picks) == set(good)
    assert lfe.separation_km(found, event) < 0.01


@pytest.mark.parametrize(("every_s", "fewest"), [(16, 9), (18, 12), (40, 12)])
def test_a_train_of_events_is_told_apart(locator, every_s, fewest):
    events = [lfe.quake("", every_s * index) for index in range(12)]
    rng = np.random.default_rng(0)
    train = [replace(p, probability=rng.uniform(0.2, 1)) for event in events for p in picks(event)]
    found = associate(train, locator, RULES)
    # Closer than the window and the move-out together, a window can hold parts of two events.
    assert fewest <= len(found) <= 12
    assert all(min(abs(f.time - event.time) for event in events) < 0.1 for f in found)
