"""The SeedLink server against other people's clients, and against bare commands."""

import socket
from itertools import islice

import pytest
from obspy import UTCDateTime
from obspy.clients.seedlink.basic_client import Client
from seedlink_client import Protocol, SeedLink

from monitor.core.times import iso
from monitor.sources.miniseed import decode_record
from monitor.sources.seedlink.wire import Data, Parser
from tests.support.playback import playback
from tests.support.streams import PATIENCE_S, PATTERNS, T0, MemoryArchive, noise, samples_of

SEGMENTS = noise()
ARCHIVE = MemoryArchive(SEGMENTS)
VERSIONS = pytest.mark.parametrize("protocol", [Protocol.V3, Protocol.V4])


def peer(server, protocol, **options):
    return SeedLink("127.0.0.1", server.port, timeout=PATIENCE_S, protocol=protocol, **options)


def talk(server, *commands):
    """All that the server sends until it hangs up."""
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE_S) as connection:
        connection.sendall("".join(f"{command}\r" for command in commands).encode())
        return connection.makefile("rb").read()


def fetch(server, *commands):
    """(number, segment) for each packet of a finite transfer in version 3."""
    frames = Parser(3).feed(talk(server, *commands).lstrip(b"OK\r\n"))
    assert frames[-1].reason == "END"
    return [(each.sequence, decode_record(each.record)) for each in frames if type(each) is Data]


@VERSIONS
@pytest.mark.parametrize(("family", "miniseed"), [("ringserver", 3), ("seiscomp", 2)])
def test_seedlink_client_gets_every_sample_once_in_order_of_record_ends(protocol, family, miniseed):
    with (
        playback(ARCHIVE, PATTERNS, family=family, miniseed=miniseed) as server,
        peer(server, protocol, dialup=True) as client,
    ):
        client.add_stream("IU_TATO", "00_L_H_?")
        client.add_stream("TW_NACB", "*_L_H_?")
        packets = list(client.collect(reconnect=False))
    segments = [decode_record(bytes(packet.payload)) for packet in packets]
    assert sorted(samples_of(segments)) == sorted(samples_of(SEGMENTS))
    assert [each.end for each in segments] == sorted(each.end for each in segments)
    assert {packet.record().formatversion for packet in packets} == {miniseed}
    counted = [each for each in packets if family == "ringserver" or each.station_id == "IU_TATO"]
    assert [packet.seqnum for packet in counted] == list(range(1, len(counted) + 1))


@VERSIONS
def test_seedlink_client_resumes_from_its_state_file_and_lists_streams(protocol, tmp_path):
    numbers = []
    with playback(ARCHIVE, PATTERNS) as server:
        for turn in range(2):
            with peer(server, protocol) as client:
                client.add_stream("*_*" if protocol is Protocol.V4 else "IU_TATO")
                if turn:
                    client.recover_state(str(tmp_path / "state"))
                numbers += [each.seqnum for each in islice(client.collect(reconnect=False), 10)]
                client.save_state(str(tmp_path / "state"))
        with peer(server, protocol) as client:
            answer = client.info_dict("STREAMS")
        stations = answer.get("seedlink", answer)["station"]
        every = fetch(server, *["STATION TATO IU"] * (protocol is Protocol.V3), "FETCH", "END")
    assert numbers == [number for number, _ in every[:20]]
    assert [len(station["stream"]) for station in stations] == [3, 3]


def test_obspy_gets_a_window_and_the_list_of_channels():
    start = UTCDateTime(T0 + 1000)
    with playback(ARCHIVE, PATTERNS) as server:
        client = Client("127.0.0.1", server.port, timeout=PATIENCE_S)
        (trace,) = client.get_waveforms("IU", "TATO", "00", "LHN", start, start + 999)
        listed = client.get_info(level="channel")
    assert trace.data.tolist() == SEGMENTS[1].samples[1000:2000].tolist()
    assert [".".join(codes) for codes in listed] == sorted(each.channel for each in SEGMENTS)


@pytest.mark.parametrize(("family", "backlog"), [("ringserver", False), ("seiscomp", True)])
def test_only_a_ringserver_ignores_all_but_the_newest_number(family, backlog):
    with playback(ARCHIVE, PATTERNS, family=family) as server:
        server.skip_to()
        asks = "STATION TATO IU", "FETCH 2", "STATION NACB TW", "FETCH 0x40", "END"
        first = next(number for number, each in fetch(server, *asks) if "TATO" in each.channel)
    assert first == 2 if backlog else first >= 0x40


def test_selectors_choose_and_exclude():
    with playback(ARCHIVE, PATTERNS) as server:
        got = fetch(server, "SELECT --LH?.D", "SELECT 00LHZ", "SELECT !--LHE", "FETCH")
    assert {each.channel for _, each in got} == {"IU.TATO.00.LHZ", "TW.NACB..LHZ", "TW.NACB..LHN"}


def test_bad_commands_are_refused_and_the_connection_goes_on():
    bad = ["JUMP", "SELECT TOO.LONG", "DATA xyz", "TIME 2017,13,1,0,0,0", "TIME 1", "STATION X Y"]
    with playback(ARCHIVE, PATTERNS, family="seiscomp") as server:
        listed = b"IU TATO IU.TATO\r\nTW NACB TW.NACB\r\nEND"
        assert talk(server, *bad, "CAT", "BYE") == b"ERROR\r\n" * len(bad) + listed
        replies = talk(server, "SLPROTO 4.0", "FETCH", f"DATA -1 {iso(T0)}", "BYE").split(b"\r\n")
    assert [reply.split()[1] for reply in replies[1:3]] == [b"UNSUPPORTED", b"ARGUMENTS"]
