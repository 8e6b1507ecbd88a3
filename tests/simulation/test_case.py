import csv
from dataclasses import replace

import numpy as np
import obspy
import pytest
from obspy.io.stationxml.core import validate_stationxml

from monitor.config.loading import load_config
from monitor.simulation import random_scenario, simulate, write_case
from monitor.sources.quakes import read_quakes


def test_a_written_case_holds_what_was_simulated(tmp_path):
    before_midnight = 1_709_251_200 - 1800
    scenario = random_scenario(0, templates=2, events=2, days=0.05, start=before_midnight)
    turned = replace(scenario.stations[1], azimuth_deg=238, period_s=360)
    scenario = replace(scenario, stations=(scenario.stations[0], turned))
    simulated = simulate(scenario)
    write_case(scenario, tmp_path)
    config = load_config(write_case(scenario, tmp_path))

    assert config.stations == ("XX.S01..LH", "XX.S02..LH")
    assert config.p_channels == ["XX.S01..BHZ"]
    assert read_quakes(config.templates.catalog, config.fdsn, None) == simulated.templates[::-1]
    truth = list(csv.DictReader((tmp_path / "truth.csv").read_text().splitlines()))
    assert [(float(row["mw"]), row["class"]) for row in truth] == [
        (source.quake.mw, source.kind) for source in simulated.truth
    ]

    stream = obspy.read(f"{config.archive[0].source}/*", "MSEED").merge(-1).sort()
    for trace, segment in zip(stream, simulated.segments, strict=True):
        assert (trace.id, trace.stats.starttime.timestamp) == (segment.channel, segment.start)
        assert trace.stats.mseed.encoding == "STEIM2"
        np.testing.assert_array_equal(trace.data, segment.samples)

    assert validate_stationxml(config.inventory[0])[0]
    inventory, hz = obspy.read_inventory(config.inventory[0]), np.array([0.005, 0.02, 0.4])
    time = obspy.UTCDateTime(simulated.segments[0].start)
    for epoch in simulated.inventory.epochs:
        response = inventory.get_response(epoch.channel, time)
        theirs = response.get_evalresp_response_for_frequencies(hz, "VEL")
        assert epoch.response.at(hz) == pytest.approx(theirs, rel=1e-3)
        orientation = {"azimuth": epoch.azimuth_deg, "dip": epoch.dip_deg}
        assert inventory.get_orientation(epoch.channel, time) == orientation
