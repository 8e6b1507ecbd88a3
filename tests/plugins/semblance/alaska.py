"""The real records of `alaska-arrays`, which are ground velocity with no response to undo."""

import csv

import numpy as np

from monitor.core.metadata import Epoch, Inventory, Response
from monitor.core.quake import Quake
from monitor.core.waveform import Segment

FLAT = Response(np.array([1e-4, 10]), np.ones(2, complex))


def load(folder):
    import obspy

    rows = csv.DictReader((folder / "stations.csv").read_text().splitlines())
    places = {row["station"]: (float(row["lat"]), float(row["lon"])) for row in rows}
    traces = obspy.read(folder / "waveforms.mseed")
    epochs = [Epoch(t.id, 0, np.inf, *places[t.stats.station], 0, -90, 5, FLAT) for t in traces]
    segments = [Segment(t.id, t.stats.starttime.timestamp, 5.0, t.data) for t in traces]
    [row] = csv.DictReader((folder / "event.csv").read_text().splitlines())
    time = obspy.UTCDateTime(row["origin_utc"]).timestamp
    source = Quake("listed", time, float(row["lat"]), float(row["lon"]), 0, float(row["mag"]))
    return Inventory(epochs), segments, source
