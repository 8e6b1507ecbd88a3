from dataclasses import replace

import numpy as np
import pytest

from monitor.core.errors import InputError
from tests.support import lfe
from tests.support.lfe import MemoryArchive, quake, records, run, separation_km
from vlfe_lfe_common.files import save_arrays
from vlfe_lfe_match.detector import MatchDetector
from vlfe_lfe_match.plane import fit_plane
from vlfe_lfe_match.settings import MatchSettings, PlaneGridSettings, WindowSettings
from vlfe_lfe_match.stacking import distance_weights, grid_templates
from vlfe_lfe_match.templates import TemplateSet, from_waveforms

EVENT = quake("one", 30)
TRACES = records([EVENT], 70, 10, lfe.STATIONS[:3])


def on_plane(name, after_s, east_km, north_km):
    """It dips 10° to the north-west."""
    rise = np.tan(np.radians(10)) * (north_km - east_km) / np.sqrt(2)
    return quake(name, after_s, east_km, north_km, 32 + rise)


def test_the_plane_has_the_planted_strike_and_dip():
    plane = fit_plane([on_plane("", 0, east, north) for east in (-3, 0, 3) for north in (-2, 2)])
    assert (plane.strike_deg, plane.dip_deg, plane.depth_km) == pytest.approx(
        (225, 10, 32), abs=0.01
    )
    assert plane.scatter_km < 1e-3


def test_events_on_a_line_give_no_plane():
    with pytest.raises(InputError, match="one line"):
        fit_plane([quake("", 0, east) for east in range(5)])


def test_weights_fall_as_in_equation_4():
    ((near, far),) = distance_weights(np.zeros((1, 3)), np.array([[1, 0, 0], [0, 0, 3.0]]), 0.7)
    assert far / near == pytest.approx(np.exp(-1.4))


def test_stacked_templates_find_and_place_new_events():
    rng = np.random.default_rng(0)
    known = [on_plane(str(i), 30 + 25 * i, *rng.uniform(-3, 3, 2)) for i in range(20)]
    templates = grid_templates(
        MemoryArchive(records(known, 560, 1.0)),
        lfe.INVENTORY,
        known,
        lfe.MODEL,
        WindowSettings(stations=lfe.STATIONS),
        PlaneGridSettings(length_km=6, width_km=6),
    )
    assert len(templates) == 25 * 25
    new = [on_plane("", 30 + 31.37 * i, *rng.uniform(-1.5, 1.5, 2)) for i in range(4)]
    found = run(
        MatchDetector(templates, MatchSettings(templates="t")), records(new, 170, 0.6, seed=1)
    )
    assert [event.time for event in found] == pytest.approx([e.time for e in new], abs=0.1, rel=0)
    assert max(map(separation_km, found, new)) < 0.35


def test_the_loudest_window_of_a_long_trace_is_its_s_wave():
    templates = from_waveforms([(EVENT, TRACES)], window_s=4)
    for channel, offset in zip(templates.channels, templates.offsets[0], strict=True):
        assert -2 < offset / 20 - lfe.path_km(EVENT, channel[:-1]) / lfe.VS < 0.5


def test_traces_on_another_clock_are_refused():
    with pytest.raises(InputError, match="clock of the traces"):
        from_waveforms([(replace(EVENT, time=0), TRACES)])


def test_one_short_trace_does_not_shorten_the_rest():
    with pytest.raises(InputError, match="HHZ lasts 2 s and others up to 70 s"):
        from_waveforms([(EVENT, [TRACES[0].part(0, 40), *TRACES[1:]])])


def test_a_set_comes_back_from_its_file(tmp_path):
    templates = from_waveforms([(EVENT, TRACES)], window_s=4)
    templates.save(tmp_path / "set")
    for name, value in vars(TemplateSet.load(tmp_path / "set")).items():
        assert np.array_equal(value, getattr(templates, name))


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: None, "cannot be read"),
        (lambda path: path.write_text("hello"), "is not a template set"),
        (lambda path: save_arrays(path, "broadband stack", 1, {}), "is not a template set"),
        (lambda path: save_arrays(path, "template set", 2, {}), "version 2"),
        (lambda path: save_arrays(path, "template set", 1, {}), "damaged"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, write, cause):
    write(tmp_path / "set.npz")
    with pytest.raises(InputError, match=cause):
        TemplateSet.load(tmp_path / "set.npz")
