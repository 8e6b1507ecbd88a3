"""The quick stand-ins for NumPy's functions."""

import numpy as np
import pytest

from monitor.core.arrays import median, quantile


@pytest.mark.parametrize("count", [1, 2, 3, 10, 101])
@pytest.mark.parametrize("share", [0, 0.3, 0.5, 1])
def test_a_quantile_is_numpys(count, share):
    values = np.random.default_rng(count).normal(size=count)
    assert quantile(values, share) == pytest.approx(np.quantile(values, share), rel=1e-12)


def test_the_median_of_nothing_and_of_infinities():
    assert np.isnan(median(np.zeros(0)))
    assert median(np.array([1, np.inf, np.inf, np.inf])) == np.inf
