import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.templates.bank import Background

BACKGROUND = Background(scores=(31.0, 20.0, 12.0, 12.0, 5.0), days=304.4, record_days=4, until=0)


def test_rates_are_counted_and_then_fall_away():
    assert BACKGROUND.per_month(12) == pytest.approx(0.5)
    assert BACKGROUND.per_month(31.01) == pytest.approx(0.1, rel=0.01)
    assert 0.01 > BACKGROUND.per_month(60) > BACKGROUND.per_month(500) > 0


@given(st.floats(1e-4, 10))
def test_the_threshold_for_a_rate_is_the_lowest_that_keeps_to_it(per_month):
    threshold = BACKGROUND.threshold(per_month)
    assert BACKGROUND.per_month(threshold) <= per_month * 1.001
    assert threshold == 0 or BACKGROUND.per_month(threshold - 0.1) > per_month
