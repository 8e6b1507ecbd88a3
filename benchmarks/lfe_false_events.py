"""Events that the shipped picker makes of simulated noise, and the simulated LFEs it finds.

From the project's root: python -m benchmarks.lfe_false_events
"""

import time
from dataclasses import replace

from tests.support import lfe
from vlfe_lfe_picker.detector import PickerDetector, network_locator
from vlfe_lfe_picker.model import PickerModel
from vlfe_lfe_picker.settings import PickerSettings

HOURS = 6


def detect(segments, **changes):
    settings = PickerSettings(
        stations=lfe.STATIONS, velocity_model="uniform", block_s=600, **changes
    )
    locator = network_locator(lfe.MODEL, lfe.INVENTORY, settings)
    detector = PickerDetector(PickerModel(), locator, lfe.INVENTORY, settings)
    began = time.process_time()
    return lfe.run(detector, segments), time.process_time() - began


def main():
    noise = [
        replace(segment, start=segment.start + 7200 * hour)
        for hour in range(HOURS)
        for segment in lfe.records([], 3600, 0, seed=hour)
    ]
    events = [lfe.quake("", 40 + 61.3 * i, 5 * (i % 5) - 10, 4 * (i % 7) - 12) for i in range(50)]
    signal = lfe.records(events, 3200, 1.2)
    for threshold in (0.1, 0.3, 0.5):
        false, spent = detect(noise, threshold=threshold)
        found, _ = detect(signal, threshold=threshold)
        hits = sum(any(abs(f.time - event.time) < 3 for f in found) for event in events)
        print(
            f"threshold {threshold}: {len(false)} in {HOURS} h of noise ({spent:.1f} CPU s); "
            f"{hits} of {len(events)} LFEs at SNR 1.2"
        )


if __name__ == "__main__":
    main()
