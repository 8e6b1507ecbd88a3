"""The FDSN services against obspy's client."""

import httpx
import obspy
import pytest
from obspy import UTCDateTime
from obspy.clients.fdsn import Client
from obspy.clients.fdsn.header import FDSNNoDataException

from monitor.core.times import iso
from monitor.sources.miniseed import decode
from tests.support.playback import playback
from tests.support.streams import PATTERNS, T0, MemoryArchive, noise

SEGMENTS = noise()
ZERO = UTCDateTime(T0)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("metadata")
    obspy.read_inventory().write(str(folder / "example.xml"), "STATIONXML")
    (folder / "README").write_text("Not metadata")
    with playback(
        MemoryArchive(SEGMENTS), PATTERNS, start=T0 + 8000, inventory=(folder,)
    ) as server:
        yield server


@pytest.fixture(scope="module")
def web(server):
    with httpx.Client(base_url=f"{server.http}/fdsnws/", trust_env=False, timeout=60) as client:
        yield client


def test_get_and_post_give_the_samples_through_the_end_time(server):
    client = Client(server.http)
    (trace,) = client.get_waveforms("I?", "TATO", "*", "LHN,BHZ", ZERO + 7000, ZERO + 7500).merge()
    assert trace.data.tolist() == SEGMENTS[1].samples[7000:7501].tolist()
    bulk = [("TW", "NACB", "", "LH?", ZERO, ZERO + 9), ("IU", "*", "00", "LHZ", ZERO, ZERO + 19)]
    assert sorted(map(len, client.get_waveforms_bulk(bulk))) == [10, 10, 10, 20]


def test_nothing_later_than_the_clock_is_served():
    with playback(MemoryArchive(SEGMENTS), PATTERNS, start=T0 + 5000) as server:
        client, codes = Client(server.http), ("TW", "NACB", "", "LHZ")
        assert len(client.get_waveforms(*codes, ZERO, ZERO + 9000)[0]) == 5000
        with pytest.raises(FDSNNoDataException):
            client.get_waveforms(*codes, ZERO + 5500, ZERO + 9000)
        server.skip_to(T0 + 6000)
        assert len(client.get_waveforms(*codes, ZERO + 5500, ZERO + 9000)[0]) == 500


def test_faults_apply_to_the_next_requests_in_turn(server, web):
    for answer, requests in [(204, 1), (429, 2), (500, 1), ("partial", 1)]:
        server.faults.fail_dataselect(answer, requests)
    line = f"TW NACB -- LHZ {iso(T0)} {iso(T0 + 99)}"
    answers = [web.post("dataselect/1/query", content=line) for _ in range(6)]
    assert [answer.status_code for answer in answers] == [204, 429, 429, 500, 200, 200]
    assert [len(decode(each.content, "answer")[0].samples) for each in answers[4:]] == [50, 100]


def test_stations_are_selected_by_code_time_place_and_level(server):
    client, when = Client(server.http), UTCDateTime(2010, 1, 1)
    found = client.get_stations_bulk([("BW", "RJOB", "", "EH?", when, when + 1)], level="response")
    assert sorted(found.get_contents()["channels"]) == [f"BW.RJOB..EH{each}" for each in "ENZ"]
    expected = obspy.read_inventory().get_response("BW.RJOB..EHZ", when)
    assert found.get_response("BW.RJOB..EHZ", when) == expected
    for form in ("xml", "text"):
        (network,) = client.get_stations(minlatitude=49, format=form)
        assert [(station.code, len(station)) for station in network] == [("WET", 0)]
    with pytest.raises(FDSNNoDataException):
        client.get_stations(network="XX")


@pytest.mark.parametrize(
    ("query", "status"),
    [
        ("dataselect/1/query?start=yesterday", 400),
        ("dataselect/1/query?start=2020-01-01&end=2019-01-01", 400),
        ("dataselect/1/query?colour=red", 400),
        ("dataselect/1/query?net=XX&nodata=404", 404),
        ("station/1/query?level=deep", 400),
        ("station/1/query?minlat=south", 400),
    ],
)
def test_bad_requests_are_told_so(web, query, status):
    assert web.get(query).status_code == status
