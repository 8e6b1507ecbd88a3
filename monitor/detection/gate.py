"""Rules out, from block energies alone, the slots whose windows are too quiet to be in a pair."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.core.arrays import Bools, Floats
from monitor.detection import noise
from monitor.detection.screen import SLOT

# A window is compared with this many seconds before it.
PRELUDE_S = 300
_BLOCK = 8


class Gate:
    def __init__(self, window_s: int, min_snr: float) -> None:
        self._least = 0.999 * min_snr**2 * window_s
        self._before = -(-PRELUDE_S // _BLOCK)
        self._after = (noise.STEP_S + window_s) // _BLOCK + 1
        # Where each block begins, seen from the first lag of each slot of a noise step.
        blocks = np.arange(-self._before, self._after) * _BLOCK
        at = blocks[:, None] - np.arange(0, noise.STEP_S, SLOT)
        self._in_any_window = ((at >= 0) & (at < window_s + SLOT - 1)).astype(float)
        self._in_all_windows = ((at >= SLOT) & (at + _BLOCK <= window_s)).astype(float)
        self._in_any_prelude = ((at + _BLOCK > -PRELUDE_S) & (at < SLOT)).astype(float)
        self._in_all_preludes = ((at >= SLOT - 1 - PRELUDE_S) & (at < 0)).astype(float)

    def open_slots(self, record: Floats, power: Floats) -> Bools:
        """For each slot of some noise steps, whether a window there may be whole and loud.

        The record begins `noise.HISTORY_S` before the first step. `power` is [step, component].
        """
        first = noise.HISTORY_S - self._before * _BLOCK
        count = self._before + (len(power) - 1) * noise.STEP_S // _BLOCK + self._after
        squares = record[:, first : first + count * _BLOCK] ** 2
        energy = squares.reshape(len(record), count, _BLOCK) @ np.ones(_BLOCK)
        steps = sliding_window_view(energy, self._before + self._after, axis=1)
        weighted = np.einsum(
            "csb,sc->sb", steps[:, :: noise.STEP_S // _BLOCK], noise.weights_of(power)
        )
        missing = np.isnan(weighted)
        weighted[missing] = 0
        # A block with a hole may hide any energy, and a prelude with a hole counts as silent.
        loud = missing @ self._in_any_window > 0
        prelude = (weighted @ self._in_all_preludes) * (missing @ self._in_any_prelude == 0)
        floor = np.maximum(prelude / PRELUDE_S, len(record) * ~np.isnan(power[:, :1]))
        loud |= weighted @ self._in_any_window >= self._least * floor
        return np.asarray(loud & (missing @ self._in_all_windows == 0)).ravel()
