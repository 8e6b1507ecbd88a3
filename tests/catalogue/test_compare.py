import csv
import io
import json

import pytest

from monitor import api
from monitor.catalogue.compare import compare
from monitor.core.errors import InputError
from monitor.core.geo import displace
from monitor.core.quake import Quake
from monitor.core.times import iso
from tests.support.catalogues import START, command, mixed, put, solution


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    return mixed(tmp_path_factory.mktemp("compare"))


@pytest.fixture
def other(tmp_path):
    rows = [
        ("=near", START - 4, *displace(23.5, 123.5, -10, 20), 4.3),
        ("unsized", START + 3600 - 8, *displace(25, 123.5, -30, 0), ""),
        ("antipodal", START + 7200, -23.5, -56.5, 6),
        ("late", START + 7200 + 101, 23.5, 123.5, 4),
        ("last-year", START - 3e7, 23.5, 123.5, 4),
        ("across", START + 25 * 3600 - 6, *displace(-18, 179.5, 70, 0), 4.4),
    ]
    lines = [",".join(map(str, (name, iso(time), *rest))) for name, time, *rest in rows]
    (path := tmp_path / "other.csv").write_text("\n".join(["id,time,lat,lon,mag", *lines]))
    return path


def test_differences_are_ours_less_theirs(state, other):
    result = json.loads(command("compare", other, "--state", state, "--format", "json"))
    assert (result["matched"], result["only_ours"], result["only_theirs"]) == (3, 3, 1)
    differences = result["differences"]
    assert differences["time_s"] == {"count": 3, "mean": 6, "standard_deviation": 2, "median": 6}
    assert differences["east_km"]["mean"] == pytest.approx((10 + 30 - 70) / 3, abs=0.1)
    assert differences["north_km"]["mean"] == pytest.approx(-20 / 3, abs=0.2)
    assert (differences["mw"]["count"], differences["mw"]["mean"]) == (2, pytest.approx(0.3))


def test_the_csv_lists_pairs_and_the_unmatched(state, other):
    text = command("compare", other, "--state", state, "--format", "csv", "--end", "2024-03-02")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [(row["id"][:2], row["other_id"]) for row in rows] == [
        *(("e0", "'=near"), ("e1", "unsized"), ("e2", ""), ("", "late"), ("e4", ""))
    ]
    assert float(rows[1]["distance_km"]) == pytest.approx(30)


def test_the_table_copes_with_one_match_and_with_none(state, other):
    assert "Matched 1 of 6" in command("compare", other, "--state", state, "--max-km", 25)
    assert "Matched 0 of 0" in command("compare", other, "--state", state, "--min-mw", 9)
    with pytest.raises(InputError, match="above zero"):
        command("compare", other, "--state", state, "--max-s", "nan")


def test_one_event_is_matched_once_and_to_the_nearest(tmp_path):
    put(tmp_path, "first", solution(0))
    put(tmp_path, "second", solution(60 / 3600))
    result = compare(api.events(tmp_path), [Quake("q", START + 50, 23.5, 123.5, 10, 4.5)])
    assert [match.event.id for match in result.matches] == ["second"]
    assert [event.id for event in result.only_ours] == ["first"]
