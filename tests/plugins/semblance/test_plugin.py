from monitor import api
from monitor.plugin import distance_km
from tests.support.plugins import alaska_case, live


def test_the_real_source_reaches_the_broker(data, tmp_path):
    with live(alaska_case(data, tmp_path), tmp_path) as (daemon, inbox, _):
        daemon.until(lambda: [a for a in inbox.final() if a["class"] == "undetermined"])
        [alert] = inbox.final()
    assert alert["method"] == "semblance" and alert["details"]["cylindrical_index"] > 0.99
    assert distance_km(alert["latitude"], alert["longitude"], 61.24, -147.96) < 25


def test_a_replay_sets_a_listed_earthquake_apart(data, tmp_path):
    (tmp_path / "listed.csv").write_text("id,time,lat,lon\nslide,2021-08-09T07:45:50,61.24,-147.96")
    listed = {"catalog": "listed.csv"}
    api.replay(alaska_case(data, tmp_path, known_earthquakes=listed), tmp_path / "state")
    [event] = api.events(tmp_path / "state")
    assert event.event_class == "earthquake" and event.known_as == event.listed_as == "slide"
