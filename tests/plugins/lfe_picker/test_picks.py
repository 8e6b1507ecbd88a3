import pytest

from monitor.core.errors import InputError
from vlfe_lfe_common.found import Pick
from vlfe_lfe_picker.picks import read_picks, write_picks

STATIONS = ("CN.PGC..HH", "CN.LZB..HH", "CN.LZB..BH")
PICK = Pick("CN.PGC..HH", "S", 1274054401.25, None, "007")


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "picks.csv").write_text(text, encoding)
    return read_picks(tmp_path / "picks.csv", STATIONS)


@pytest.mark.parametrize(
    "text",
    [
        "event,station,phase,time\n007,CN.PGC..HH,S,2010-05-17T00:00:01.25Z",
        "Picks\nEvent ID;Net;Sta;Phase;Date;Time\n007;cn;pgc;s;2010-05-17;00:00:01,25",
        "event,station,phase,time\n007,CN.PGC.--.HHN,S,2010-05-17 00:00:01.25\n"
        "007,CN.PGC..HHE,S,2010-05-17T09:00:01.25+09:00",
    ],
)
def test_spellings_of_one_pick(tmp_path, text):
    assert read(tmp_path, text, "utf-16") == [PICK]


@pytest.mark.parametrize("event", ["", "=1+1", "#4", "'a", 'a,"b"'])
def test_picks_come_back_and_are_never_formulas(tmp_path, event):
    picks = [Pick("CN.LZB..BH", "P", 1274054400.05, 0.31, event), PICK]
    write_picks(tmp_path / "picks.csv", picks)
    assert read_picks(tmp_path / "picks.csv", STATIONS) == picks
    assert "\n=" not in (tmp_path / "picks.csv").read_text()


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("LZB,S,2010-05-17T00:00:01,", "line 2: station 'LZB' could be"),
        ("XYZ,S,2010-05-17T00:00:01,", "not one of the configured stations"),
        ("PGC,Lg,2010-05-17T00:00:01,", "neither P nor S"),
        ("PGC,S,soon,", "line 2: time 'soon'"),
        ("PGC,S,2010-05-17T00:00:01,2", "version 2"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, f"station,phase,time,format_version\n{row}")
