import numpy as np
import pytest

from monitor.core.geo import displace
from monitor.core.quake import Quake
from monitor.core.times import DAY_S


@pytest.fixture(scope="session")
def simulate():
    """Makes simulated events from days and kilometres along a margin that strikes N60E."""

    def make(days, along_km, *, seed=0, scatter_km=3.0, name="e", origin=(33.0, 136.5)):
        rng = np.random.default_rng(seed)
        along = np.asarray(along_km) + rng.normal(0, scatter_km, len(days))
        across = rng.normal(0, scatter_km, len(days))
        east, north = along * 0.866 + across * 0.5, along * 0.5 - across * 0.866
        mw = 3.45 + rng.exponential(1 / np.log(10), len(days))
        return [
            Quake(
                f"{name}{i}", 1.6e9 + day * DAY_S, *displace(*origin, east[i], north[i]), 8, mw[i]
            )
            for i, day in enumerate(days)
        ]

    return make
