"""The client against the playback server, as each family and in each version."""

import ssl

import pytest
import trustme

from monitor.sources.seedlink import Position, SeedLinkClient
from tests.support.playback import playback
from tests.support.streams import (
    PATTERNS,
    T0,
    MemoryArchive,
    noise,
    run_until_reconnects,
    samples_of,
    settings,
    take,
)

SEGMENTS = noise()
ARCHIVE = MemoryArchive(SEGMENTS)
EVERY_SAMPLE = sorted(samples_of(SEGMENTS))


@pytest.fixture(params=["ringserver 3", "ringserver 4", "seiscomp 3", "seiscomp 4"])
def kind(request):
    """Like a real server, it gives no backlog to a client that does not ask for it."""
    family, protocol = request.param.split()
    return {"family": family, "protocol": int(protocol), "from_start": False}


def received(packets):
    return sorted(samples_of(packet.segment for packet in packets))


def saved(packets):
    stored = {packet.position.station: packet.position.to_json() for packet in packets}
    return [Position.from_json(text) for text in stored.values()]


def still_due(packets):
    """What follows, in each channel, the last of these packets."""
    ends = {packet.segment.channel: packet.segment.end for packet in packets}
    return [each.between(ends.get(each.channel, T0), each.end) for each in SEGMENTS]


def test_a_stall_in_mid_packet_and_drops_lose_and_double_nothing(kind, caplog):
    # The numbers pass version 3's limit on the way.
    with playback(ARCHIVE, PATTERNS, first_sequence=2**24 - 30, **kind) as server:
        server.faults.stall(after_packets=25)
        for count in (30, 0, 1, 40):
            server.faults.drop_connections(after_packets=count)
        client = SeedLinkClient(settings(server.seedlink, timeout_s=1.2), PATTERNS, start=T0)
        packets = take(client, until=SEGMENTS)
    assert server.faults.fired == {"stall": 1, "drop": 4}
    assert "stalled in mid-packet" in caplog.text
    assert received(packets) == EVERY_SAMPLE


def test_a_new_client_goes_on_exactly_from_stored_positions(kind):
    with playback(ARCHIVE, PATTERNS, miniseed=3, **kind) as server:
        first = take(SeedLinkClient(settings(server.seedlink), PATTERNS, start=T0), 50)
        server.skip_to()
        client = SeedLinkClient(settings(server.seedlink), PATTERNS, saved(first), start=T0)
        assert received(first + take(client, until=still_due(first))) == EVERY_SAMPLE


@pytest.mark.parametrize("shift", [-20, 20, 500_000])
def test_a_restarted_server_that_renumbered_loses_nothing(kind, shift):
    with playback(ARCHIVE, PATTERNS, first_sequence=100, **kind) as server:
        first = take(SeedLinkClient(settings(server.seedlink), PATTERNS, start=T0), 90)
    again = {"seedlink": ("127.0.0.1", server.port), "first_sequence": 100 + shift}
    with playback(ARCHIVE, PATTERNS, **kind, **again) as server:
        server.skip_to()
        client = SeedLinkClient(settings(server.seedlink, timeout_s=0.2), PATTERNS, saved(first))
        rest = take(client, until=still_due(first))
    assert set(received(first + rest)) == set(EVERY_SAMPLE)
    assert min(packet.segment.start for packet in rest) > T0


def test_an_added_station_gets_its_backlog_even_if_interrupted(kind):
    with playback(ARCHIVE, PATTERNS, **kind) as server:
        first = take(SeedLinkClient(settings(server.seedlink), PATTERNS[:1], start=T0), 70)
        server.faults.drop_connections(after_packets=100)
        server.skip_to()
        client = SeedLinkClient(settings(server.seedlink), PATTERNS, saved(first), start=T0)
        rest = take(client, until=still_due(first))
    assert set(received(first + rest)) == set(EVERY_SAMPLE)


def test_a_late_station_is_not_lost_over_a_drop(kind):
    with playback(ARCHIVE, PATTERNS, **kind) as server:
        server.faults.delay("TW.NACB", 2000)
        server.faults.drop_connections(after_packets=80)
        client = SeedLinkClient(settings(server.seedlink), PATTERNS, start=T0)
        assert received(take(client, until=SEGMENTS)) == EVERY_SAMPLE


def test_an_outage_longer_than_the_servers_memory_leaves_a_gap_and_goes_on(kind):
    with playback(ARCHIVE, PATTERNS, memory_s=2000, **kind) as server:
        server.faults.pause_at(T0 + 1500)
        first = take(SeedLinkClient(settings(server.seedlink), PATTERNS, start=T0), 20)
        server.faults.pause_at(None)
        server.skip_to(T0 + 8000)
        client = SeedLinkClient(settings(server.seedlink), PATTERNS, saved(first))
        rest = take(client, until=[each.between(T0 + 6000, each.end) for each in SEGMENTS])
    assert min(packet.segment.end for packet in rest) > T0 + 3500


def test_a_refused_station_and_a_damaged_record_stop_nothing_else(kind):
    with playback(ARCHIVE, PATTERNS, **kind) as server:
        server.faults.corrupt(after_packets=0)
        client = SeedLinkClient(settings(server.seedlink), ["GE.NONE..LH?", *PATTERNS], start=T0)
        take(client, until=[each.between(T0 + 800, each.end) for each in SEGMENTS])
    assert (client.bad_records, client.reconnects) == (1, 0)
    assert client.refused_stations == ({"GE.NONE"} if kind["family"] == "seiscomp" else set())


def test_tls_trusts_only_the_given_authority(tmp_path, caplog):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    with playback(ARCHIVE, PATTERNS, tls=context) as server:
        wary = settings(server.seedlink, ca_file=str(tmp_path / "other.pem"))
        run_until_reconnects(SeedLinkClient(wary, PATTERNS), 1)
        assert "CERTIFICATE_VERIFY_FAILED" in caplog.text
        trusting = settings(server.seedlink, ca_file=str(tmp_path / "ca.pem"))
        assert received(take(SeedLinkClient(trusting, PATTERNS), until=SEGMENTS)) == EVERY_SAMPLE


def test_answered_keepalives_hold_a_quiet_connection_until_it_counts_as_idle(kind, caplog):
    with playback(ARCHIVE, PATTERNS, **kind) as server:
        server.faults.pause_at(T0)
        quiet = settings(server.seedlink, keepalive_s=0.02, idle_s=0.15)
        client = SeedLinkClient(quiet, PATTERNS)
        run_until_reconnects(client, 1)
    assert "no record for 0.15 s" in caplog.text
    assert client.bad_records == 0
