"""Each component's noise level, from the hour before and from nothing else."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.core.arrays import Floats

# The level holds for fixed steps of absolute time, so it cannot depend on where a run began.
STEP_S = 512
HISTORY_S = 7 * STEP_S
_BLOCK_S = 128
# A low quantile follows the background through earthquakes that fill most of the hour.
_QUANTILE = 0.35
# That quantile of a block's mean square, over the mean, for Gaussian noise in the paper's band.
_QUANTILE_BIAS = 0.7
# No component counts more than this many times another, so that a dying one cannot take over.
_MAX_RATIO = 100


def noise_power(record: Floats) -> Floats:
    """Mean squares [component, step] for each step that begins `HISTORY_S` or more into a record.

    The record begins on a step. The result is NaN until the history holds two whole blocks.
    """
    blocks = record[:, : record.shape[1] // _BLOCK_S * _BLOCK_S].reshape(len(record), -1, _BLOCK_S)
    power = np.einsum("cbs,cbs->cb", blocks, blocks) / _BLOCK_S
    past = sliding_window_view(power, HISTORY_S // _BLOCK_S, axis=1)[:, :: STEP_S // _BLOCK_S]
    known = (~np.isnan(past)).sum(axis=2, keepdims=True)
    level = np.take_along_axis(np.sort(past), (known * _QUANTILE).astype(int), axis=2)[..., 0]
    level = np.where((known[..., 0] >= 2) & (level > 0), level / _QUANTILE_BIAS, np.nan)
    return np.asarray(np.maximum(level, level.max(axis=0) / _MAX_RATIO))


def weights_of(power: Floats) -> Floats:
    """Inverse noise power; equal weights where the noise is unknown."""
    return np.where(np.isnan(power), 1, 1 / power)
