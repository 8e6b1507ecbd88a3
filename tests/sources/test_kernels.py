"""The compiled kernels that read miniSEED, against libmseed and NumPy."""

import io

import numpy as np
import obspy
import pytest

from monitor.core.waveform import Segment
from monitor.sources import headers, miniseed
from tests.support.twins import agree, twins_in


@pytest.fixture(autouse=True)
def _built():
    twins_in("monitor.sources")


def records(seed, count=3000):
    """Samples whose differences need every width that Steim-2 has, and their records."""
    random = np.random.default_rng(seed)
    sizes = np.repeat(2.0 ** random.integers(0, 27, count // 20), 20)
    samples = np.rint(random.uniform(-1, 1, count) * sizes).astype(np.int32)
    segment = Segment("XX.ONE..LHZ", random.uniform(-2e9, 4e9), 1.0, samples)
    packed = miniseed.encode(segment, record_length=2 ** (7 + seed % 5))
    return samples, np.array([np.frombuffer(record, np.uint8) for record in packed])


def damaged(table, seed, columns):
    random, table = np.random.default_rng(seed), table.copy()
    table[random.integers(len(table)), random.choice(columns)] = random.integers(256)
    return table


@pytest.mark.parametrize("seed", range(10))
def test_steim_2_is_decoded_as_libmseed_does(seed):
    samples, table = records(seed)
    found = agree(miniseed._plain_samples, table.ravel(), len(samples), within=0)
    np.testing.assert_array_equal(found, samples)
    for count in (len(samples) - 1, len(samples) + 1):
        assert not len(agree(miniseed._plain_samples, table.ravel(), count))
    assert not len(miniseed._plain_samples.kernel(table.ravel()[:-1], len(samples)))


def test_a_damaged_record_gives_no_samples_or_the_right_ones():
    samples, table = records(1, 400)
    columns = [30, 31, *range(44, table.shape[1])]
    lengths = []
    for seed in range(2000):
        found = miniseed._plain_samples.kernel(damaged(table, seed, columns).ravel(), 400)
        if len(found) and not np.array_equal(found, samples):
            # Steim's own check cannot see every change.
            agree(miniseed._plain_samples, damaged(table, seed, columns).ravel(), 400)
        lengths.append(len(found))
    assert set(lengths) == {0, 400}


@pytest.mark.parametrize("options", [{"byteorder": "<"}, {"encoding": "STEIM1"}])
def test_other_kinds_of_record_are_left_to_libmseed(options):
    samples, file = records(0)[0] // 8, io.BytesIO()
    obspy.Trace(samples, {"station": "ONE"}).write(file, "MSEED", reclen=512, **options)
    packed = np.frombuffer(file.getvalue(), np.uint8)
    assert not len(miniseed._plain_samples.kernel(packed, len(samples)))
    np.testing.assert_array_equal(miniseed.decode(file.getvalue(), "")[0].samples, samples)


@pytest.mark.parametrize("seed", range(5))
def test_start_times_are_read_up_to_the_first_record_that_differs(seed):
    _, table = records(seed)
    structure = headers._structure_of(table[0].tobytes())
    assert len(agree(headers._leading_starts, table, *structure, within=0)) == len(table)
    lengths = {
        len(agree(headers._leading_starts, damaged(table, n, range(64)), *structure, within=0))
        for n in range(300)
    }
    assert len(lengths) > 2


@pytest.mark.parametrize("field", headers.HEADER.names)
def test_records_are_regular_until_any_field_of_one_changes(field):
    _, table = records(0)
    rows = miniseed.channels_in(table.tobytes(), "")[0].headers

    def positions():
        return agree(headers._regular_positions, rows.view(np.uint8).reshape(len(rows), -1), 5e-4)

    np.testing.assert_array_equal(np.diff(positions()), rows["count"][:-1])
    rows[field][3] += 1
    assert not len(positions())
