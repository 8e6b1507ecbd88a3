import socket
import subprocess
import sys

import pytest

from monitor.cli.playback import playback
from monitor.core.errors import InputError
from monitor.simulation.playback.source import open_source
from monitor.sources.miniseed import encode
from monitor.sources.seedlink import SeedLinkClient
from tests.support.needs import ROOT
from tests.support.streams import PATIENCE_S, PATTERNS, noise, samples_of, settings, take

SEGMENTS = noise(length_s=1000)
COMMAND = "import typer; from monitor.cli.playback import playback; typer.run(playback)"


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "records").mkdir()
    (folder / "README").write_text("Simulated")
    for segment in SEGMENTS:
        name = f"{segment.channel}.D.2017.195" if "TATO" in segment.channel else segment.channel
        (folder / name).write_bytes(b"".join(encode(segment)))
    return folder


def test_a_folder_is_served_at_the_printed_address_until_stopped(folder):
    options = ["--speed", "max", "--seedlink", "127.0.0.1:0", "--http", ":0"]
    command = [sys.executable, "-c", COMMAND, folder, *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT) as process:
        try:
            printed = dict(process.stdout.readline().split() for _ in range(2))
            packets = take(SeedLinkClient(settings(printed["seedlink:"]), PATTERNS), until=SEGMENTS)
        finally:
            process.terminate()
        assert process.wait(PATIENCE_S) == 0
    assert printed["archive:"].startswith("http://127.0.0.1:")
    assert sorted(samples_of(each.segment for each in packets)) == sorted(samples_of(SEGMENTS))


def test_a_configuration_gives_its_channels_and_metadata(folder, tmp_path):
    (tmp_path / "region.yaml").write_text(
        "stations: [IU.TATO.00.LH, TW.NACB..LH]\narchive: records\ninventory: stations.xml\n"
        "classification: {stations: [{channel: TW.NACB..BHZ}]}\n"
    )
    source = open_source(tmp_path / "region.yaml", tmp_path / "cache")
    assert source.patterns == (*PATTERNS, "TW.NACB..BHZ")
    assert source.inventory == (tmp_path / "stations.xml",)
    assert len(source.archive.spans(source.patterns)) == 6


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"speed": "fast"}, "--speed"),
        ({"start": "noon"}, "--start"),
        ({"start": "2020-01-02", "end": "2020-01-01"}, "before the end"),
        ({"seedlink": "localhost"}, "HOST:PORT"),
        ({"channel": ["GE.*"]}, "No channel fits"),
        ({"tls_cert": ROOT / "pyproject.toml"}, "no PEM certificate"),
        ({"inventory": [ROOT / "pyproject.toml"]}, "StationXML"),
    ],
)
def test_bad_options_are_named(folder, options, reason):
    with pytest.raises(InputError, match=reason):
        playback(folder, **options)


def test_a_port_in_use_is_named(folder):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(InputError, match=f"Cannot listen on {address}"):
            playback(folder, seedlink=address, http=":0")
