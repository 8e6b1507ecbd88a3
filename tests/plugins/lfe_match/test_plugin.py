import pickle
from dataclasses import replace
from datetime import datetime

import numpy as np
import obspy
import pytest

from monitor import api
from monitor.config.inputs import Fdsn
from monitor.sources.quakes import read_quakes
from tests.support import lfe
from tests.support.lfe_cases import lfe_case, write_records
from tests.support.lfe_records import read_segments
from tests.support.plugins import command, live, payloads, write_config
from vlfe_lfe_common.tables import write_quakes
from vlfe_lfe_match.templates import TemplateSet

STATIONS = lfe.STATIONS[:7]
SECTION = {
    "templates": "templates.npz",
    "velocity_model": "velocities.csv",
    "windows": {"stations": STATIONS},
    "relocation": {"search_km": 3},
    "grid": {"length_km": 6, "width_km": 6, "spacing_km": 0.5},
}


def importing(folder, *options, **keys):
    path = write_config(folder, plugins={"lfe-match": {"templates": "templates.npz"}}, **keys)
    defaults = "--table", folder / "templates.csv", "--waveforms", folder / "cuts"
    return command("lfe-match", "import-templates", path, *defaults, *options)


def test_from_a_rough_list_to_a_catalogue_of_unlisted_lfes(tmp_path, caplog):
    places = [(-2, -2), (2, -1), (0, 0), (-1, 2), (2, 2), (1, -2), (-1, 0.5), (1.5, 1)]
    events = [
        lfe.quake(f"={i}", 40 + 35 * i, e, n, 32 + 0.2 * n) for i, (e, n) in enumerate(places)
    ]
    listed = [
        lfe.quake(f"={i}", 40 + 35 * i, e + (-1) ** i, n, 32 + 0.2 * n)
        for i, (e, n) in enumerate(places[:6])
    ]
    path = lfe_case(tmp_path, lfe.records(events, 400, 2, STATIONS), {"lfe-match": SECTION})
    rough, moved, figure = (tmp_path / name for name in ("rough.csv", "moved.csv", "moved.png"))
    write_quakes(rough, [*listed, lfe.quake("noise", 350)])

    options = "--catalog", rough, "--out", moved, "--figure", figure
    assert command("lfe-match", "relocate", path, *options) == 0
    relocated = read_quakes([str(moved)], Fdsn(), None)
    assert [quake.id for quake in relocated] == [quake.id for quake in listed]
    assert max(map(lfe.separation_km, relocated, events)) < 0.5
    assert "another: noise" in caplog.text and "\n'=0," in moved.read_text()
    assert figure.read_bytes().startswith(b"\x89PNG")

    assert command("lfe-match", "grid-templates", path, "--catalog", moved) == 0
    assert command("replay", path, "--state", tmp_path / "state") == 0
    found = api.events(tmp_path / "state")
    assert [e.seconds for e in found] == pytest.approx([e.time for e in events], abs=0.2, rel=0)
    assert max(map(lfe.separation_km, found, events)) < 1
    assert {(e.event_class, e.method, e.status) for e in found} == {
        ("lfe", "lfe-match", "confirmed")
    }

    options = "--state", tmp_path / "state", "--out", tmp_path / "own.npz"
    assert command("lfe-match", "event-templates", path, *options) == 0
    assert TemplateSet.load(tmp_path / "own.npz").names == tuple(e.id for e in found)


def test_lfes_reach_their_topic_and_start_an_episode(tmp_path):
    events = [lfe.quake(f"e{i}", 50 + 30 * i, mw=1 + i / 20) for i in range(10)]
    plugins = {"lfe-match": SECTION, "episodes": {}}
    path = lfe_case(tmp_path, lfe.records(events, 600, 2, STATIONS), plugins)
    write_quakes(tmp_path / "one.csv", events[-1:])
    assert command("lfe-match", "event-templates", path, "--catalog", tmp_path / "one.csv") == 0
    with live(path, tmp_path) as (daemon, inbox, _):
        [started] = daemon.until(lambda: payloads(inbox, "notices/episodes/started"))
        daemon.until(lambda: len(payloads(inbox, "lfe/confirmed")) >= len(events))
    alerts = payloads(inbox, "lfe/confirmed")
    times = [datetime.fromisoformat(alert["time"]).timestamp() for alert in alerts]
    assert times == pytest.approx([event.time for event in events], abs=0.06, rel=0)
    assert [alert["mw"] for alert in alerts] == pytest.approx([e.mw for e in events], abs=0.06)
    assert {(a["class"], a["method"], a["template"]) for a in alerts} == {
        ("lfe", "lfe-match", "e9")
    }
    assert started["event_ids"] == [alert["id"] for alert in alerts]
    assert not inbox.alerts()


def test_a_replay_finds_the_real_alpine_fault_repeat(data, tmp_path):
    segments = read_segments(data / "alpine-tremor/2010-08-20.mseed")
    start = datetime.fromisoformat("2010-08-20T06:54:10.45Z").timestamp()
    cuts = [segment.between(start, start + 6) for segment in segments]
    whole = [cut for cut in cuts if len(cut.samples) == 6 * cut.rate_hz]
    write_records(tmp_path / "cuts/first.mseed", whole, gain=1)
    write_records(tmp_path / "waveforms/all.mseed", segments, gain=1)
    (tmp_path / "templates.csv").write_text("template,lat,lon,depth\nfirst,-43.5,170.3,25\n")
    assert importing(tmp_path, archive="waveforms") == 0
    assert command("replay", tmp_path / "case.yaml", "--state", tmp_path / "state") == 0
    itself, repeat = api.events(tmp_path / "state")
    assert [itself.seconds, repeat.seconds] == pytest.approx(
        [start, start + 198.4], abs=0.03, rel=0
    )
    assert 0.65 < repeat.correlation < 0.75


def test_a_folder_of_sac_files_is_timed_from_the_given_origin(tmp_path):
    (folder := tmp_path / "cuts/a.1").mkdir(parents=True)
    (folder / ".DS_Store").write_text("not a record")
    for index, name in enumerate(("XX.S0..HHZ", "xx.s1.--.hhz")):
        header = {"sampling_rate": 20, "starttime": lfe.START + 7 + index}
        trace = obspy.Trace(np.random.default_rng(index).standard_normal(80), header)
        trace.id = name
        trace.write(str(folder / f"{index}.sac"), "SAC")
    (tmp_path / "templates.csv").write_text(
        "Name;Date;Time;Lat;Lon;Depth;Mag\na.1;2020-09-13;12:27:00;33,5;232,5;30;1,5\n"
    )
    assert importing(tmp_path) == 0
    made = TemplateSet.load(tmp_path / "templates.npz")
    assert made.channels == ("XX.S0..HHZ", "XX.S1..HHZ") and made.offsets.tolist() == [[140, 160]]
    assert [*made.places[0], *made.magnitudes] == [33.5, -127.5, 30, 1.5]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent", "line 2: template 'absent' has no file or folder"),
        ("../templates.csv", "has no file or folder"),
        ("pickled", "pickled.mseed: is neither miniSEED nor SAC"),
        ("flat", "template flat: no trace is long enough"),
    ],
)
def test_a_bad_ready_made_template_is_named(tmp_path, capsys, name, cause):
    segment = lfe.records([], 10, 0, STATIONS[:1])[0]
    write_records(tmp_path / "cuts/flat.mseed", [replace(segment, samples=np.zeros(200))])
    (tmp_path / "cuts/pickled.mseed").write_bytes(pickle.dumps(obspy.read()))
    (tmp_path / "templates.csv").write_text(f"template,lat,lon,depth\n{name},1,2,3\n")
    assert importing(tmp_path) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "templates.npz").exists()


def test_what_is_missing_is_named(tmp_path, capsys):
    path = lfe_case(tmp_path, [], {"lfe-match": SECTION})
    (flat := tmp_path / "flat.csv").write_text("time,lat,lon\n2020-09-13T12:28:00,33.6,132.9\n")
    cut = "lfe-match", "event-templates", path
    for arguments, cause in (
        (("replay", path, "--state", tmp_path / "state"), "templates.npz: no such template set"),
        (cut, "give --catalog"),
        ((*cut, "--catalog", flat), "12:28:00.000Z has no depth"),
        ((*cut, "--catalog", flat, "--end", "2019-01-01"), "has no LFE in the period"),
        ((*cut, "--set=plugins.lfe-match.velocity_model=null"), "needs `velocity_model`"),
        ((*cut, "--set=plugins.lfe-match.templates=http://127.0.0.1/a"), "not a URL"),
    ):
        assert command(*arguments) == 2
        assert cause in capsys.readouterr().err
