"""Time reading an ndk file, against obspy: python benchmarks/earthquake_lists.py FILE.ndk[.gz]."""

import io
import sys
import time
from pathlib import Path

import obspy

from monitor.config.inputs import Fdsn
from monitor.core.text import read_text
from monitor.sources.quakes import read_quakes

# obspy would need minutes for a global catalogue, so it is timed on the first events.
SAMPLE = 1000


def main(path: str) -> None:
    start = time.process_time()
    count = len(read_quakes([path], Fdsn(), None))
    ours_s = time.process_time() - start
    head = "\n".join(read_text(Path(path)).split("\n")[: 5 * SAMPLE]).encode()
    start = time.process_time()
    sampled = len(obspy.read_events(io.BytesIO(head), format="NDK"))
    ratio = (time.process_time() - start) / sampled / (ours_s / count)
    print(f"{count} events in {ours_s:.2f} s of CPU time, {ratio:.0f} times as fast as obspy")


if __name__ == "__main__":
    main(sys.argv[1])
