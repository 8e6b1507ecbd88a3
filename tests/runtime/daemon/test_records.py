"""The records with known answers give live what they give in replay, whatever goes wrong."""

import random
import time

import pytest

from tests.support.cases import Case


@pytest.fixture(scope="module", params=["punggye-ri", "ryukyu-simulated"])
def case(request, data, tmp_path_factory):
    overrides = ["replay.start=2017-01-01"] if request.param == "punggye-ri" else []
    case = Case(data / request.param / "case.yaml", tmp_path_factory.mktemp("case"), overrides)
    assert {"vlfe", "earthquake"} <= {event["class"] for event in case.events}
    return case


def test_a_subscriber_gets_the_events_of_a_replay(case, tmp_path):
    with case.chain(tmp_path) as chain:
        chain.check_same_as_replay()


def test_twenty_kills_amid_other_faults_lose_and_double_nothing(case, tmp_path):
    chance = random.Random(7)
    settings = {"daemon.stream_p": False}
    with case.chain(tmp_path, settings, pause_at=case.start, family="seiscomp") as chain:
        daemon, faults = chain.daemon, chain.server.faults
        start, end = chain.server.server.span
        daemon.until_ready()
        faults.stall(after_packets=20)
        for answer in (204, 429, 500, "partial") * 2:
            faults.fail_dataselect(answer)
        for kill, share in enumerate(sorted(chance.uniform(0, 0.9) for _ in range(20))):
            daemon.until(lambda: daemon.metric("vlfe_seedlink_connected") == 1)
            faults.pause_at(start + share * (end - start))
            if kill == 5:
                chain.broker.stop()
            if kill == 12:
                chain.broker.start()
            time.sleep(chance.uniform(0, 0.4))
            daemon.kill()
            daemon.start()
        daemon.until_ready()
        with daemon.full_disk():
            faults.pause_at(None)
            daemon.until(lambda: daemon.metric("vlfe_storage_ok") == 0)
        chain.check_same_as_replay()
        assert (faults.fired["stall"], faults.fired["dataselect"]) == (1, 8)
