"""How much faster than real time the semblance detector runs at the size of Asano et al. (2008).

A simulated network of 722 stations in 110 arrays is fed in short records, raw samples to events.
From the project's root: python -m benchmarks.semblance [--tilt] [--rate-hz 20]
"""

import argparse
import time

from threadpoolctl import threadpool_limits

from monitor.core.geo import distance_km
from tests.plugins.semblance.simulated import network, packets, record
from vlfe_semblance.detector import SemblanceDetector
from vlfe_semblance.settings import SemblanceSettings

PLACE = (35.2, 137.3)
TARGET = 20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tilt", action="store_true", help="two horizontals, not a vertical")
    parser.add_argument("--rate-hz", type=float, default=20)
    parser.add_argument("--record-s", type=float, default=20, help="the length of a record")
    parser.add_argument("--seconds", type=int, default=1200, help="the length of the data")
    parser.add_argument("--every-s", type=int, default=500, help="between sources; 0 for none")
    options = parser.parse_args()

    inventory = network(38, 19, 22, tilt=options.tilt)
    origins = range(300, options.seconds - 200, options.every_s) if options.every_s else []
    sources = [(origin, *PLACE) for origin in origins]
    records = record(inventory, sources, options.seconds, rate_hz=options.rate_hz)
    parts = packets(records, options.record_s)
    settings = SemblanceSettings(
        components="horizontal" if options.tilt else "vertical", arrays={"spacing_km": 41}
    )
    detector = SemblanceDetector(settings, inventory, ["*"])
    with threadpool_limits(1):
        began = time.process_time()
        events = [found for part in parts for found in detector.feed(part)] + detector.finish()
        ratio = options.seconds / (time.process_time() - began)

    sizes = [len(array.members) for array in detector.arrays]
    errors = [f"{distance_km(e.latitude, e.longitude, *PLACE):.0f}" for e in events]
    print(f"simulated: {len(detector.stations)} stations, {len(detector.channels)} channels in use")
    print(f"{len(sizes)} arrays of {min(sizes)} to {max(sizes)} stations")
    print(f"{len(sources)} sources, {len(events)} events, errors in km: {', '.join(errors)}")
    print(f"{ratio:.0f} times real time on one core")
    if ratio < TARGET or len(events) != len(sources):
        raise SystemExit(f"wanted one event for each source, at {TARGET} times real time")


if __name__ == "__main__":
    main()
