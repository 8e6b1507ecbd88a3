"""The locator's errors on the Vancouver Island families, and its speed on a million nodes.

From the project's root: python -m benchmarks.lfe_locator
"""

import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from tests.support.lfe_records import (
    PAPER_GRID,
    epicentre_errors_km,
    vancouver_families,
    vancouver_locator,
)
from tests.support.needs import DATA


def thousand_events(families, most_picks):
    """The families' picks over again, each time with fresh errors of 0.3 s."""
    rng = np.random.default_rng(0)
    events = []
    for index in range(1000):
        picks = families[index % len(families)][2]
        chosen = [picks[i] for i in rng.permutation(len(picks))[:most_picks]]
        events.append([replace(pick, time=pick.time + rng.normal(0, 0.3)) for pick in chosen])
    return events


def main():
    print(f"{np.prod(PAPER_GRID.shape):,} nodes")
    for model in ("1d_median", "3d"):
        began = time.process_time()
        locator = vancouver_locator(DATA, model)
        print(f"{model}: travel times in {time.process_time() - began:.1f} CPU s")
        for phases in ("S", "PS"):
            errors = epicentre_errors_km(locator, vancouver_families(DATA, phases))
            median, high = np.percentile(errors, (50, 90))
            print(f"  {phases:2} median error {median:.2f} km, 90% within {high:.2f} km")
        for phases, most_picks in (("PS", None), ("S", 3)):
            events = thousand_events(vancouver_families(DATA, phases), most_picks)
            began = time.process_time()
            for picks in events:
                locator.locate(picks)
            spent = time.process_time() - began
            print(f"  1,000 events, {most_picks or 'all'} {phases} picks: {spent:.1f} CPU s")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
