import pytest
from pydantic import ValidationError

from monitor.config.loading import load_config
from monitor.config.seedlink import SeedLinkServer


@pytest.mark.parametrize(
    ("text", "host", "port", "tls"),
    [
        (" Example.org ", "example.org", 18000, False),
        ("tls://example.org/", "example.org", 18500, True),
        ("[::1]:9", "::1", 9, False),
    ],
)
def test_addresses(text, host, port, tls):
    server = SeedLinkServer.model_validate(text)
    assert (server.host, server.port, server.tls) == (host, port, tls)
    assert SeedLinkServer.model_validate(server.model_dump()) == server


@pytest.mark.parametrize(
    "value",
    [
        *["", "a:0", "a:99999", "a:b", "a b:1", "a..b:1", "wss://a/seedlink", "me:secret@a:1"],
        {"address": "a", "ca_file": "ca.pem"},
        {"address": "a", "protocol": 3, "credentials_env": "LOGIN"},
        {"address": "a", "stations": "TATO"},
    ],
)
def test_bad_servers_are_refused(value):
    with pytest.raises(ValidationError):
        SeedLinkServer.model_validate(value)


@pytest.mark.parametrize(
    ("stations", "served"),
    [([], "ABC"), ("tw.*", "BC"), ("TW.NACB.--.LH", "B"), (["*.*.*.BHZ", "IU.TATO"], "AC")],
)
def test_stations_limit_what_a_server_is_asked_for(stations, served):
    patterns = {"A": "IU.TATO.00.LH?", "B": "TW.NACB..LH?", "C": "TW.NACB..BHZ"}
    server = SeedLinkServer(address="a", stations=stations)
    assert "".join(name for name, pattern in patterns.items() if server.serves(pattern)) == served


def test_a_file_mixes_addresses_and_mappings(tmp_path):
    (tmp_path / "region.yaml").write_text(
        "stations: [IU.TATO.00.LH, TW.NACB..LH]\n"
        "seedlink: [a:1, {address: 'tls://b', protocol: '4', ca_file: ca.pem}]\n"
    )
    first, second = load_config(tmp_path / "region.yaml").seedlink
    assert (first.address, first.protocol) == ("a:1", "auto")
    assert (second.protocol, second.ca_file) == (4, str(tmp_path / "ca.pem"))
