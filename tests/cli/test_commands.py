import csv
import io
import json
import re

import pytest

from monitor.config.loading import load_config
from monitor.simulation import demo_scenario, write_case
from tests.support.needs import ROOT
from tests.support.terminal import exported, run


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return write_case(demo_scenario(), tmp_path_factory.mktemp("case"))


@pytest.fixture(scope="module")
def replayed(case):
    return run("replay", case, "--state", case.parent / "state", "--workers", 1)


@pytest.fixture
def state(case, replayed):
    return case.parent / "state"


def test_replay_shows_progress_and_a_summary(replayed):
    assert "Scanning 2024-03-01: 100%" in replayed.stderr
    assert "10 confirmed (5 earthquake, 5 vlfe), 0 candidates; 10 new" in replayed.stdout


def test_events_are_filtered_and_written_in_each_form(state):
    everything = exported(state)
    required = "id revision time latitude longitude depth_km mw status class stress_drop_ratio"
    assert {*required.split(), "method", "template", "correlation"} <= set(everything[0])
    some = exported(state, "--class", "vlfe", "--min-mw", 4.65, "--start", "2024-03-01T01:00")
    assert 0 < len(some) < 5
    assert some == [e for e in everything[1:] if e["class"] == "vlfe" and e["mw"] >= 4.65]
    rows = csv.DictReader(io.StringIO(run("events", "--state", state, "--format", "csv").stdout))
    assert [(r["id"], float(r["mw"])) for r in rows] == [(e["id"], e["mw"]) for e in everything]
    table = run("events", "--state", state).stdout.splitlines()
    assert [line.split()[-1] for line in table[1:]] == [event["id"] for event in everything]


def test_templates_are_built_and_listed_with_reasons(case, tmp_path):
    listed = tmp_path / "more.csv"
    listed.write_text("id,time,lat,lon,depth,mw\n[b]lost,2023-12-01T00:00:00Z,33,136,10,5\n")
    catalog = f"templates.catalog=[templates.csv, {listed}]"
    done = run("templates", "build", case, "--state", tmp_path, "--set", catalog)
    assert "5 templates in use, 1 left out" in done.stdout
    shown = run("templates", "list", "--state", tmp_path).stdout
    assert "[b]lost" in shown
    assert "XX.EAST..LH: no data" in shown
    lines = run("templates", "list", "--state", tmp_path, "--jsonl").stdout.splitlines()
    assert [json.loads(line)["class"] for line in lines].count("earthquake") == 5


def test_check_says_what_each_station_has_and_lacks(case):
    stations = "stations=[XX.EAST..LH, XX.NORTH..LH, XX.WEST..LH, XX.GONE..LH]"
    report = run("check", case, "--set", stations).stdout
    assert "5 of 5 tried" in report
    assert "XX.GONE..LH: not in the inventory" in report
    assert "XX.GONE..LH: the archive has no data" in report
    assert "Azimuthal gap" in report
    failed = run("check", case, "--set", "stations=[XX.EAST..LH, XX.GONE..LH]", status=2)
    assert "fewer than two stations" in failed.stderr


def test_sensitivity_rises_with_magnitude(case, state):
    done = run("sensitivity", case, "--state", state, "--mw", "2.5,5", "--csv")
    trials = list(csv.DictReader(io.StringIO(done.stdout)))
    assert {(trial["mw"], trial["found"]) for trial in trials} == {
        ("2.5", "false"),
        ("5.0", "true"),
    }
    shares = run("sensitivity", case, "--state", state, "--mw", "2.5,5").stdout.splitlines()
    assert shares[2].split()[-2:] == ["0%", "100%"]
    assert len(shares) > 4


def test_init_writes_a_valid_file_and_overwrites_nothing(tmp_path):
    path = tmp_path / "region.yaml"
    run("init", path)
    assert load_config(path).name == "my-region"
    assert "exists already" in run("init", path, status=2).stderr
    path.write_text(re.sub(r"# (\w+: )", r"\1", path.read_text()))
    assert load_config(path).detection.false_alarms_per_month == 1


def test_the_papers_configuration_is_valid():
    assert load_config(ROOT / "configs/ryukyu.yaml").detection.window_s == 300


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "detection.windw_s=100"], "window_s"),
        (["--start", "yesterday"], "--start: 'yesterday' is not a time"),
        (["--start", "2030-01-01", "--end", "2030-01-02"], "no data of two of the stations"),
        (["--set", "archive=nowhere"], "nowhere"),
    ],
)
def test_bad_input_exits_with_2_and_says_why(case, tmp_path, arguments, message):
    assert message in run("replay", case, "--state", tmp_path, *arguments, status=2).stderr
