import re
from datetime import UTC, date, datetime

import numpy as np
import pytest
from obspy import UTCDateTime

from monitor import api
from tests.support.catalogues import MARKUP, replayed
from tests.support.needs import ROOT


@pytest.fixture
def case(tmp_path_factory):
    return replayed(tmp_path_factory)


def test_the_manuals_example_runs(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/python-api.md").read_text(), re.S)[1]
    names = {}
    exec(example.replace('"demo/case.yaml"', repr(str(case[0]))), names)
    assert names["config"].detection.profile == "paper"
    assert [round(event.mw, 1) for event in names["slow"]] == pytest.approx([4.7, 4.6], abs=0.11)
    assert [e.preferred_magnitude().mag for e in names["catalog"]] == [e.mw for e in names["slow"]]
    assert len(api.events("state")) == 4


@pytest.mark.parametrize(
    "end",
    ["2024-03-01T10:00+09:00", datetime(2024, 3, 1, 1, tzinfo=UTC), UTCDateTime(2024, 3, 1, 1)],
)
def test_times_are_taken_in_any_usual_form(case, end):
    assert len(api.events(str(case[1]), start=date(2024, 3, 1), end=end)) == 2


def test_evidence_and_revisions(case):
    event = api.events(case[1], template=MARKUP, min_mw=np.float32(4))[0]
    assert api.revisions(case[1], event.id)[-1] == event
    assert [e.station for e in api.evidence(case[1], event.id)] == [
        p.station for p in event.stations
    ]
    assert len(api.to_obspy([])) == 0


def test_overrides_take_python_values(case):
    config = api.load_config(case[0], {"stations": ("XX.A..LH", "XX.B..LH"), "replay.end": None})
    assert (config.stations, config.replay.end) == (("XX.A..LH", "XX.B..LH"), None)


def test_mistakes_are_named(case, tmp_path):
    for call, cause in (
        (lambda: api.events(tmp_path), "no catalogue"),
        (lambda: api.events(case[1], event_class="slow"), "event_class: 'slow'"),
        (lambda: api.events(case[1], start="yesterday"), "start: 'yesterday'"),
        (lambda: api.evidence(case[1], "nobody"), "no event 'nobody'"),
        (lambda: api.replay(case[0], tmp_path, start="2025-01-01"), "before the end"),
    ):
        with pytest.raises(api.InputError, match=cause):
            call()
