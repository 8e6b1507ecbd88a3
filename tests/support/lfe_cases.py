"""The simulated LFE network as a user's files."""

from dataclasses import replace

import numpy as np

from monitor.sources.miniseed import encode
from tests.support import lfe
from tests.support.plugins import write_config
from vlfe_lfe_common.found import Pick


def write_records(path, segments, gain=1000):
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:
        for segment in segments:
            counts = np.rint(gain * segment.samples).astype(np.int32)
            file.writelines(encode(replace(segment, samples=counts)))


def lfe_case(folder, segments, plugins, **keys):
    """A configuration beside its archive, its inventory and `velocities.csv`."""
    write_records(folder / "waveforms/simulated-lfes.mseed", segments)
    (folder / "velocities.csv").write_text(f"depth_km,vp,vs\n0,{lfe.VP},{lfe.VS}\n")
    (folder / "lfe-stations.csv").write_text(
        "network,station,location,channel,lat,lon,azimuth,dip,scale,scale_units\n"
        + "".join(
            f"{e.channel.replace('.', ',')},{e.latitude},{e.longitude},{e.azimuth_deg},"
            f"{e.dip_deg},1000,M/S\n"
            for e in lfe.INVENTORY.epochs
        )
    )
    defaults = {"name": "simulated", "inventory": "lfe-stations.csv", "archive": "waveforms"}
    return write_config(folder, **defaults | keys, plugins=plugins)


def true_picks(events, stations):
    return [
        Pick(station, phase, event.time + lfe.path_km(event, station) / speed, event=event.id)
        for event in events
        for station in stations
        for phase, speed in (("P", lfe.VP), ("S", lfe.VS))
    ]
