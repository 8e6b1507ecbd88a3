import pytest

from monitor.core.errors import InputError
from tests.support.quakes import NDK, read

HEADER = "id,time,lat,lon,depth,mw\n"


def test_the_first_list_decides_and_later_ones_fill_blanks(tmp_path):
    mine = HEADER + "mine,2020-01-02T03:04:05Z,24.1,122.3,20,5.2"
    first, second = read(tmp_path, mine, NDK, NDK)
    assert (first.id, first.mw, first.mechanism.strike) == ("mine", 5.2, 270)
    assert second.id == "S202012312359A"


def test_a_doublet_stays_two(tmp_path):
    doublet = (
        HEADER + "late,2020-01-02T03:04:09Z,24,122.5,20,5\nearly,2020-01-02T03:04:02Z,24,122.5,20,5"
    )
    assert [quake.id for quake in read(tmp_path, NDK, doublet)][:2] == ["early", "C202001020304A"]


def test_one_id_for_two_earthquakes_is_refused(tmp_path):
    lists = [f"{HEADER}1,{year}-01-02T03:04:05Z,24,122,20,5" for year in (2020, 2021)]
    with pytest.raises(InputError, match=r"list1: the id '1' .* 2021.* 2020.*list0"):
        read(tmp_path, *lists)


def test_missing_ids_do_not_depend_on_the_order_of_rows(tmp_path):
    rows = [f",2020-01-02T03:04:05Z,{latitude},122,20,5\n" for latitude in (24, 30)]
    quakes = read(tmp_path, HEADER + "".join(rows))
    assert [quake.id for quake in quakes] == ["20200102T030405", "20200102T030405-2"]
    assert read(tmp_path, HEADER + "".join(reversed(rows))) == quakes


def test_an_id_must_be_fit_to_print(tmp_path):
    with pytest.raises(InputError, match="control characters"):
        read(tmp_path, f"{HEADER}\x1b[32ma,2020-01-02T03:04:05Z,24,122,20,5")
