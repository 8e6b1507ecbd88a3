"""The causal chain against obspy's `remove_response` followed by the same filter."""

import numpy as np
import obspy
import pytest
from scipy import signal

from monitor.conditioning.channel import ChannelConditioner
from monitor.conditioning.filters import bandpass
from monitor.conditioning.sequence import contiguous
from monitor.config.inputs import Fdsn
from monitor.core.waveform import Segment
from monitor.sources.inventory import load_inventory


def compare(trace, metadata, band_hz, cache):
    inventory = load_inventory([str(metadata)], [trace.id], Fdsn(), cache)
    chain = ChannelConditioner(trace.id, inventory, band_hz)
    raw = Segment(trace.id, trace.stats.starttime.timestamp, trace.stats.sampling_rate, trace.data)
    (ours,) = contiguous([*chain.feed(raw), *chain.finish()])

    trace = trace.copy().detrend()
    corners = (0.002, 0.004, 0.2, 0.3)
    theirs = obspy.read_inventory(metadata)
    trace.remove_response(theirs, water_level=None, pre_filt=corners, taper_fraction=0.02)
    # The filter comes first where it can, as interpolating a microseism at 1 Hz would distort it.
    times, values = trace.times("timestamp"), trace.data
    if trace.stats.sampling_rate > 1:
        grid = np.arange(np.ceil(times[0]), times[-1])
        times, values = grid, np.interp(grid, times, values)
    filtered = signal.sosfilt(bandpass(band_hz), values)
    inner = slice(len(ours.samples) // 10, -len(ours.samples) // 10)
    expected = np.interp(np.arange(ours.start, ours.end), times, filtered)[inner]
    assert np.corrcoef(ours.samples[inner], expected)[0, 1] >= 0.99
    assert ours.samples[inner].std() == pytest.approx(expected.std(), rel=0.03)


@pytest.mark.parametrize("sensor", ["ANMO.00", "ANMO.10", "TUC.00"])
@pytest.mark.parametrize("letter", "Z12")
def test_gsn_long_period_records(data, tmp_path, sensor, letter):
    path = min(data.glob(f"gsn/sds/2014/IU/*/LH{letter}.D/IU.{sensor}.*"))
    trace = max(obspy.read(path), key=len)
    compare(trace, data / f"gsn/resp/RESP.{trace.id}", (0.0125, 0.03), tmp_path)


@pytest.mark.parametrize(
    ("name", "channel", "year"),
    [
        ("IU.TATO.xml", "IU.TATO.00.BHZ", 2015),
        ("IU.TATO.xml", "IU.TATO.00.BH1", 2015),
        ("G.INU.xml", "G.INU.00.BHZ", 2015),
        ("G.INU.xml", "G.INU.00.BHE", 2015),
        ("RESP.IU.TATO.00.BHZ_1998-2002", "IU.TATO.00.BHZ", 2000),
    ],
)
def test_real_responses_on_two_hours_of_another_station(data, tmp_path, name, channel, year):
    (trace,) = obspy.read(data / "punggye-ri/waveforms/20170903.IC.MDJ.BHZ.mseed")
    trace.id, trace.stats.starttime = channel, obspy.UTCDateTime(year, 1, 1) + 0.0195
    compare(trace, data / "metadata" / name, (0.0125, 0.03), tmp_path)


@pytest.mark.parametrize("station", ["IU.MAJO", "G.INU", "IU.INCN", "IC.MDJ"])
def test_raw_records_of_a_nuclear_test(data, tmp_path, station):
    case = data / "punggye-ri-raw"
    traces = obspy.read(str(case / f"waveforms/2017*/{station}.00.BH?.sac"))
    assert len(traces) == 3
    for trace in traces:
        compare(trace, case / "stations.xml", (0.02, 0.05), tmp_path)
