import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vlfe_lfe_match.correlation import Correlator
from vlfe_lfe_match.templates import TemplateSet

CHANNELS = ("X.A..HHE", "X.A..HHN", "X.A..HHZ", "X.B..HHN", "X.B..HHZ", "X.C..HHZ")


def plain(templates, data, lead, lags):
    """Equation 5 in double precision, one window at a time."""
    total, channels = np.zeros((2, len(templates), lags))
    for row, column in np.argwhere(templates.waveforms.any(axis=2)):
        shape = templates.waveforms[row, column].astype(float)
        for lag in range(lags):
            window = data[column, lag + templates.offsets[row, column] - lead :][: len(shape)]
            if window @ window > 0:
                total[row, lag] += window @ shape / np.sqrt((window @ window) * (shape @ shape))
                channels[row, lag] += 1
    return total, channels


@given(
    seed=st.integers(0, 9999), unit=st.sampled_from([1, 1e-9, 1e-30, 1e30]), shared=st.booleans()
)
def test_it_agrees_with_the_plain_sum(seed, unit, shared):
    rng = np.random.default_rng(seed)
    waveforms = rng.standard_normal((3, 6, 16)).astype(np.float32)
    offsets = rng.integers(-10, 20, (3, 6))
    if shared:
        offsets = offsets[:, [0, 0, 0, 1, 1, 2]]
    else:
        waveforms[rng.random((3, 6)) < 0.2] = 0
    templates = TemplateSet(
        tuple("abc"), np.zeros((3, 3)), np.zeros(3), CHANNELS, waveforms, offsets, 20, (2, 8)
    )
    correlator = Correlator(templates)
    data = unit * rng.standard_normal((6, 60 + correlator.extra))
    data[0, 10:30] *= 1e8
    data[1, rng.integers(60)] = np.nan
    data[3, 20:50] = 0
    sums = correlator.correlate(data)
    total, channels = plain(templates, data, correlator.lead, 60)
    assert sums.correlation == pytest.approx(total, abs=1e-5)
    assert np.array_equal(np.broadcast_to(sums.channels, channels.shape), channels)
