import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from monitor.conditioning.filters import bandpass, integrating_bandpass
from monitor.conditioning.recursion import RecursiveFilter

BANDS = st.sampled_from([(0.0125, 0.03), (0.02, 0.05), (0.005, 0.01), (0.005, 0.2)])


@given(BANDS)
def test_the_band_pass_is_scipys(band_hz):
    hz = np.geomspace(1e-3, 0.49, 200)
    theirs = signal.butter(4, band_hz, "bandpass", fs=1, output="sos")
    ours, expected = (signal.sosfreqz(s, hz, fs=1)[1] for s in (bandpass(band_hz), theirs))
    np.testing.assert_allclose(ours, expected, atol=1e-9)


@given(BANDS, st.integers(1, 70), st.lists(st.integers(1, 40_000), min_size=1, max_size=3))
def test_taps_and_poles_give_what_the_sections_give(band_hz, tap_count, lengths):
    random = np.random.default_rng(tap_count)
    taps, sections = random.normal(size=tap_count), integrating_bandpass(band_hz)
    values = random.normal(size=sum(lengths) + tap_count - 1)
    values[: tap_count - 1] = 0
    expected = signal.sosfilt(sections, np.convolve(values, taps, "valid"))
    chain = RecursiveFilter(taps, sections)
    state, parts, spare = chain.at_rest(), [], chain.lag - (tap_count - 1)
    values = np.r_[np.zeros(spare), values]
    for length in lengths:
        part, state = chain.run(values[: chain.lag], values[chain.lag :][:length], state)
        values = values[length:]
        parts.append(part)
    np.testing.assert_allclose(np.concatenate(parts), expected, atol=1e-9 * np.abs(expected).max())
