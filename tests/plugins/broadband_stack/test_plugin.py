import json

import pytest

from tests.support import lfe
from tests.support.lfe_broadband import RATE, planted_sources
from tests.support.lfe_cases import lfe_case
from tests.support.plugins import command
from vlfe_lfe_common.tables import write_quakes


def test_a_list_and_an_archive_give_a_slope_and_a_figure(tmp_path, capsys):
    events, segments = planted_sources(slope=1, count=60, snr=6)
    section = {"stations": lfe.STATIONS[0], "velocity_model": "velocities.csv"}
    section |= {"window_s": 800, "rate_hz": RATE}
    path, out = lfe_case(tmp_path, segments, {"broadband-stack": section}), tmp_path / "out"
    write_quakes(listed := tmp_path / "lfes.csv", events)
    assert command("broadband-stack", "stack", path, "--catalog", listed, "--out", out) == 0
    spectrum = json.loads((out / "spectrum.json").read_text())
    assert spectrum["slope"] == pytest.approx(1, abs=0.2)
    assert [stack["windows"] for stack in spectrum["stacks"]] == [60, 60]
    assert "the nearer model: brownian" in capsys.readouterr().out
    assert (out / "stack.png").read_bytes().startswith(b"\x89PNG")

    strict = "--set=plugins.broadband-stack.spectrum.min_rms_ratio=1000"
    options = "--stacks", out / "stacks.npz", "--out", out, strict
    assert command("broadband-stack", "spectrum", path, *options) == 0
    assert json.loads((out / "spectrum.json").read_text())["nearer_model"] == "undetermined"
    assert "No slope" in capsys.readouterr().out
