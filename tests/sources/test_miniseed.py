import io
import random
from dataclasses import replace

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymseed import DataEncoding, MS3Record

from monitor.sources.coverage import in_order
from monitor.sources.miniseed import BadRecord, decode, decode_record, encode
from tests.sources.recordings import MIDNIGHT, Z, assert_same, flipped, noise, packed


def timed_samples(segments):
    """Rows of time and value, in order."""
    rows = np.concatenate(
        [np.c_[s.start + np.arange(len(s.samples)) / s.rate_hz, s.samples] for s in segments]
    )
    return rows[np.lexsort((rows[:, 1], rows[:, 0].round(1)))]


def assert_as_live(records):
    whole = timed_samples(decode(b"".join(records), "file"))
    live = timed_samples(map(decode_record, records))
    np.testing.assert_allclose(whole, live, rtol=0, atol=6e-4)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("dtype", [np.int32, np.float32, np.float64])
def test_round_trip_keeps_samples_time_and_type(version, dtype):
    segment = noise(5000, start=MIDNIGHT + 0.069536, rate_hz=20.0)
    segment = replace(segment, samples=segment.samples.astype(dtype))
    found = decode(packed(segment, version=version), "file")
    assert_same(found, segment)
    assert found[0].samples.dtype == dtype


def test_steps_too_large_for_steim_are_kept():
    segment = replace(noise(1), samples=np.array([0, 2**31 - 1, -(2**31), 5]))
    assert_same(decode(packed(segment), "file"), segment)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("encoding", ["STEIM1", "STEIM2", "INT32"])
def test_reads_what_obspy_writes(order, encoding):
    segment, file = noise(9000, start=MIDNIGHT - 0.000042, rate_hz=0.1), io.BytesIO()
    codes = {"network": "xx", "station": "one", "location": "--", "channel": "lhz"}
    timing = {"starttime": obspy.UTCDateTime(segment.start), "sampling_rate": 0.1}
    trace = obspy.Trace(segment.samples, codes | timing)
    trace.write(file, "MSEED", byteorder=order, encoding=encoding, reclen=256)
    assert_same(decode(file.getvalue(), "file"), segment)


def test_real_records_agree_with_obspy(data):
    for path in sorted((data / "gsn/sds").rglob("*.2014.*"))[::15]:
        expected = obspy.read(path).sort()
        found = decode(path.read_bytes(), str(path))
        assert found[0].start == pytest.approx(expected[0].stats.starttime.timestamp, abs=1e-6)
        np.testing.assert_array_equal(
            np.concatenate([segment.samples for segment in found]),
            np.concatenate([trace.data for trace in expected]),
        )


@pytest.mark.parametrize("applied", [0, 2])
def test_time_correction_counts_unless_already_applied(applied):
    records = [bytearray(record) for record in encode(noise(5000))]
    for record in records:
        record[36], record[40:44] = applied, (-2500).to_bytes(4, signed=True)
    assert decode(b"".join(records), "file")[0].start == MIDNIGHT - (0 if applied else 0.25)


def test_versions_channels_lengths_and_logs_mix(caplog):
    log = MS3Record()
    log.sourceid, log.encoding, log.formatversion = "FDSN:XX_ONE__L_O_G", DataEncoding.TEXT, 2
    log.reclen, log.starttime = 512, int(MIDNIGHT) * 10**9
    (note,) = log.generate("GPS lost", "t")
    assert decode_record(note) is None
    east, up = noise(4000, "XX.ONE..LHE"), noise(9000)
    content = packed(up.part(0, 3000)) + note + packed(east, version=3)
    content += packed(up.part(3000), record_length=4096) + bytes(512)
    assert_same(decode(content, "file"), east, up)
    assert not caplog.text


@pytest.mark.parametrize(("version", "cause"), [(2, "integrity"), (3, "CRC")])
def test_flipped_bit_loses_one_record_and_is_reported(version, cause, caplog):
    segment = noise(9000)
    records = encode(segment, version=version)
    lost, offset = decode_record(records[7]), sum(map(len, records[:7]))
    records[7] = flipped(records[7], 203)
    with pytest.raises(BadRecord, match=cause):
        decode_record(records[7])
    found = decode(b"".join(records), "day.mseed")
    expected = [segment.between(0, lost.start), segment.between(lost.end, np.inf)]
    assert_same(in_order(found), *expected)
    (message,) = caplog.messages
    assert f"day.mseed: skipped the record at byte {offset}" in message and cause in message


@pytest.mark.parametrize("place", [0, 12, -1])
@pytest.mark.parametrize("damage", ["cut", "longer", "overwritten"])
def test_damage_anywhere_loses_only_that_record(place, damage, caplog):
    records = encode(noise(9000))
    record, sound = records[place], [r for r in records if r is not records[place]]
    length_at = record.index(b"\x03\xe8", 48) + 6
    records[place] = {
        "cut": record[:300],
        "longer": flipped(record, length_at, 2),
        "overwritten": b"\xaa" * 512,
    }[damage]
    found = decode(b"".join(records), "file")
    np.testing.assert_array_equal(timed_samples(found), timed_samples(map(decode_record, sound)))
    assert len(caplog.messages) == 1


@given(st.lists(st.sampled_from([0, 1e-6, 3e-4, -3e-4, 0.02, -2, 300]), min_size=1, max_size=30))
def test_drift_and_tears_give_the_times_of_single_records(steps):
    starts = MIDNIGHT + np.cumsum(np.array(steps) + 100)
    assert_as_live([packed(noise(100, start=start, seed=n)) for n, start in enumerate(starts)])


def test_repeated_and_shuffled_records_keep_their_places():
    records = encode(noise(9000))
    records += records[3:9]
    random.Random(1).shuffle(records)
    assert_as_live(records)


@given(st.integers(0, 10 * 512 - 1), st.integers(1, 255), st.sampled_from([2, 3]))
def test_any_changed_byte_spares_the_other_records(offset, bits, version):
    segment = noise(4000)
    found = decode(flipped(packed(segment, version=version), offset, bits), "file")
    rows = {tuple(row) for row in timed_samples([s for s in found if s.channel == Z])}
    assert len(rows & {tuple(row) for row in timed_samples([segment])}) >= 4000 - 230


@pytest.mark.parametrize("value", b"DRQM")
@pytest.mark.parametrize("copies", [1, 2])
def test_a_sample_that_spells_a_quality_code_is_not_taken_for_a_header(value, copies, caplog):
    """Zeros and one such letter are how a version 2 record begins."""
    segment = replace(noise(1), samples=np.array([value], np.int32))
    parts = [replace(segment, start=segment.start + 60 * n) for n in range(copies)]
    found = decode(b"".join(record for part in parts for record in encode(part)), "file")
    assert [each.samples.tolist() for each in found] == [[value]] * copies
    assert not caplog.records
