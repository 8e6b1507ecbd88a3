import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.cells import parse_number, parse_time
from monitor.core.times import iso


@pytest.mark.parametrize(
    "text", ["-1234.5", "-1234,5", "\u22121 234,5", "-1,234.5", "-1.234,5", "-1.2345E+03"]
)
def test_spellings_of_a_number(text):
    assert parse_number(text) == -1234.5


@pytest.mark.parametrize("text", ["", "nan", "inf", "1_0", "41 18", "1,2,3", "4.5.6", "1,2.5"])
def test_what_is_no_number(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text)


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-25T13:05:00Z",
        "2024-03-25 13:05",
        "2024-03-25T22:05:00+09:00",
        "2024/3/25 09:35:00 -03:30",
        "2024-03-25 13:04:60.0 UTC",
        "20240325T130500",
        "25.03.2024 13:05:00,0",
        "25/03/2024 13:05",
        "3/25/2024 1:05:00 PM",
        "25 Mar 2024 13:05:00",
        "March 25, 2024 13:05",
    ],
)
def test_spellings_of_a_time(text):
    assert iso(parse_time(text)) == "2024-03-25T13:05:00.000Z"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("01/02/2024 10:00", "day or its month first"),
        ("25/03/24 10:00", "four-digit year"),
        ("2024-03-25", "time of day"),
        ("45376.545", "time of day"),
        ("05:00.0", "time of day"),
        ("2024-03-25 13:05:00 JST", "time of day"),
        ("2024-02-30 10:00", "no date in the calendar"),
        ("2024-02-03 25:00", "no time of day"),
    ],
)
def test_a_doubtful_time_is_not_guessed(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_time(text)


@given(st.integers(-(10**12), 4 * 10**12))
def test_times_that_we_write_read_back(milliseconds):
    assert parse_time(iso(milliseconds / 1000)) == pytest.approx(milliseconds / 1000, abs=1e-4)
