import csv
import json
from types import SimpleNamespace

import numpy as np

from monitor.plugin import DAY_S
from monitor.simulation import demo_scenario, write_case
from tests.support.plugins import command, live, payloads
from vlfe_episodes.plugin import Settings
from vlfe_episodes.sink import EpisodeSink


def follow(quakes, days):
    """The day, topic and id of each notice, with a new sink for every call."""
    state, said = None, []
    for day in days:
        now = 1.6e9 + day * DAY_S
        context = SimpleNamespace(
            settings=Settings(),
            event_quakes=lambda wanted, now=now: [
                q for q in quakes if wanted.start <= q.time <= now
            ],
        )
        outcome = EpisodeSink(context).receive([], now, state)
        state = json.loads(json.dumps(outcome.state))
        said += [(day, n.topic, json.loads(n.payload)["id"]) for n in outcome.notices]
    return said, state


def test_history_is_not_news_but_an_episode_under_way_is(simulate):
    def episode(first, last):
        days = np.arange(first, last, 0.25)
        return simulate(days, np.zeros(len(days)), name=f"{first}-")

    quakes = [*episode(0, 5), *episode(80, 85), *episode(95, 160), *episode(200, 205)]
    said, state = follow(quakes, [*range(100, 190, 2), *range(220, 300, 2)])
    assert [each[:2] for each in said] == [
        (100, "started"),
        (164, "ended"),
        (220, "started"),
        (220, "ended"),
    ]
    assert said[0][2] == said[1][2] != said[2][2] and state["announced"] == []


def test_the_command_finds_the_real_episode_of_2010_in_an_imported_list(data, tmp_path, capsys):
    with (data / "cascadia-tremor/pnsn_nw_washington_2009_2018.csv").open() as file:
        lines = [line for line in file if line.startswith(("time", "2010"))]
    (tremor := tmp_path / "tremor.csv").write_text("".join(lines))
    options = "--start", "2010-07-01", "--out", tmp_path, "--no-figures"
    assert command("episodes", "--catalog", tremor, *options) == 0
    rows = csv.DictReader((tmp_path / "episodes.csv").read_text().splitlines())
    [major] = [row for row in rows if row["size"] == "major"]
    assert major["direction"] == "north-west" and 6 <= float(major["speed_km_day"]) <= 10
    assert major["id"] in capsys.readouterr().out
    assert command("episodes") == 2


def test_a_simulated_episode_starts_and_ends_live(tmp_path, capsys):
    path = write_case(demo_scenario(), tmp_path)
    # The first two VLFEs are 67 minutes apart, and the next comes 100 minutes later.
    section = "{link_km: 250, quiet_days: 0.048, min_events: 2, min_neighbours: 1}"
    settings = {"plugins.episodes": section}
    with live(path, tmp_path, settings, start=demo_scenario().span.start) as (daemon, inbox, _):
        ended = daemon.until(lambda: payloads(inbox, "notices/episodes/ended"))[0]
        started = payloads(inbox, "notices/episodes/started")[0]
        assert started["id"] == ended["id"]
        assert set(started["event_ids"]) <= {alert["id"] for alert in inbox.final()}
    assert command("episodes", "--state", daemon.state, f"--set=plugins.episodes={section}") == 0
    assert started["id"] in capsys.readouterr().out
