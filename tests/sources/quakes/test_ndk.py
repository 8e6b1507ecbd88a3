import gzip
import io
import re
from dataclasses import astuple

import pytest

from monitor.core.errors import InputError
from monitor.core.quake import Mechanism, magnitude
from monitor.core.times import iso
from tests.support.quakes import NDK, read


def test_awkward_records_are_read_whole(tmp_path):
    first, second = read(tmp_path, NDK)
    assert (first.id, iso(first.time)) == ("C202001020304A", "2020-01-02T03:04:08.000Z")
    assert (first.latitude, first.longitude, first.depth_km) == (24, 122.5, 25.5)
    assert first.mw == pytest.approx(magnitude(4e16))
    assert iso(second.time) == "2020-12-31T23:59:59.000Z"
    assert (second.latitude, second.longitude, second.depth_km) == (-10.2, -179.95, -1.2)
    assert second.tensor_nm == pytest.approx((-2e16, 2e16, 0, 0, 0, 0))
    assert second.mechanism == Mechanism(270, 45, -90)
    assert (first.surface_wave_only, second.surface_wave_only) == (False, True)


def test_other_ways_of_saving_give_the_same(tmp_path):
    clean = read(tmp_path, NDK)
    assert read(tmp_path, gzip.compress(NDK.replace("\n", "\r\n").encode())) == clean
    assert read(tmp_path, ("Search results\n\n" + NDK.replace("\nSWEQ", "\n\nSWEQ"))) == clean
    assert read(tmp_path, NDK.replace(" ", "\u00a0")) == clean
    assert read(tmp_path, re.sub(" +", " ", NDK.partition("SWEQ")[0])) == clean[:1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NDK.rpartition("V10")[0], "line 9: the file ends after 4"),
        (NDK[:-16], "line 10: expected the moment and nodal planes"),
        (NDK.replace("24.00", "2x.00"), "line 3: expected the centroid"),
        (NDK.replace("2020/01", "2020/13"), "line 1: expected the date"),
        (NDK.partition("\n")[2], "line 1: expected the date"),
    ],
    ids=["short", "cut", "letter", "month", "headless"],
)
def test_damage_is_reported_by_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"list0, {message}"):
        read(tmp_path, text)


def test_gcmt_agrees_with_obspy_as_ndk_and_as_quakeml(data, tmp_path):
    import obspy

    content = (data / "gcmt" / "global_2005-2023.ndk.gz").read_bytes()
    ours = {quake.id: quake for quake in read(tmp_path, content)}
    assert len(ours) == 41_078
    lines = gzip.decompress(content).splitlines(keepends=True)
    sample = b"".join(b"".join(lines[n : n + 5]) for n in range(0, len(lines), 5 * 700))
    catalogue = obspy.read_events(io.BytesIO(sample), format="NDK")
    catalogue.write(xml := io.BytesIO(), "QUAKEML")
    converted = {quake.id: quake for quake in read(tmp_path, xml.getvalue())}
    assert len(catalogue) == len(converted) == 59
    assert any(quake.surface_wave_only for quake in converted.values())
    for event in catalogue:
        name, origin = event.resource_id.id.split("/")[-2], event.preferred_origin()
        solution = event.focal_mechanisms[0]
        plane, tensor = solution.nodal_planes.nodal_plane_1, solution.moment_tensor.tensor
        for quake in (ours[name], converted[name]):
            place = (origin.time.timestamp, origin.latitude, origin.longitude, origin.depth / 1000)
            assert astuple(quake)[1:5] == pytest.approx(place, abs=1e-4, rel=0)
            assert quake.mw == pytest.approx(event.magnitudes[0].mag, abs=0.006)
            assert quake.mechanism == Mechanism(plane.strike, plane.dip, plane.rake)
            parts = [tensor[f"m_{part}"] for part in ("rr", "tt", "pp", "rt", "rp", "tp")]
            assert quake.tensor_nm == pytest.approx(parts)
        assert ours[name].surface_wave_only == converted[name].surface_wave_only
