"""Relocation of simulated LFEs whose catalogue is wrong by known amounts."""

import numpy as np

from tests.support import lfe
from vlfe_lfe_match.relocation import relocate
from vlfe_lfe_match.settings import RelocationSettings, WindowSettings


def relocation_trial(count, snr, seed=0):
    """The true events, the catalogue, and the result. The catalogue's last entry is only noise.

    Its errors are up to 1.5 km on each axis and 0.3 s, with no mean: pairs cannot see one.
    """
    rng = np.random.default_rng(seed)
    true = np.column_stack(
        [30 + 30 * np.arange(count), rng.uniform((-3, -3, 31), (3, 3, 33), (count, 3))]
    )
    errors = rng.uniform(-1, 1, (count, 4)) * (0.3, 1.5, 1.5, 1.5)
    events = [lfe.quake(str(i), *row) for i, row in enumerate(true)]
    listed = [lfe.quake(str(i), *row) for i, row in enumerate(true + errors - errors.mean(axis=0))]
    listed.append(lfe.quake("noise", 30 * count + 40))
    archive = lfe.MemoryArchive(lfe.records(events, 30 * count + 80, snr, seed=seed))
    windows = WindowSettings(stations=lfe.STATIONS)
    result = relocate(archive, lfe.INVENTORY, listed, lfe.MODEL, windows, RelocationSettings())
    return events, listed, result
