"""A linear filter, as one set of taps followed by pairs of poles."""

from functools import reduce

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.compiled import compiled


class RecursiveFilter:
    """Taps followed by second-order sections, as `np.convolve` and then `scipy.signal.sosfilt`."""

    def __init__(self, taps: Floats, sections: Floats) -> None:
        # The zeros join the taps, where no output has to wait for the one before.
        self._taps = np.trim_zeros(reduce(np.convolve, sections[:, :3], taps), "b")
        self._feedback = sections[:, 4:].copy()
        self.lag = len(self._taps) - 1

    def at_rest(self) -> Floats:
        return np.zeros_like(self._feedback)

    def run(self, head: Floats, values: Floats, state: Floats) -> tuple[Floats, Floats]:
        """The output and the new state, for two arrays in a row that need not be joined.

        The first `lag` values of the head went before, and give no output.
        """
        return recurse(head, values, self._taps, self._feedback, state)


@compiled
def recurse(
    head: Floats, values: Floats, taps: Floats, feedback: Floats, state: Floats
) -> tuple[Floats, Floats]:
    """Apply the taps, and then y[n] = x[n] - a1 y[n-1] - a2 y[n-2] for each row of `feedback`.

    A row of `state` holds that section's y[n-1] and y[n-2]. The values follow the head, and
    together they are no fewer than the taps.
    """
    # This takes longer to import than a week takes to replay, so it is left until it is needed.
    from scipy.signal import lfilter

    out, after = np.convolve(np.r_[head, values], taps, "valid"), []
    for (a1, a2), (y1, y2) in zip(feedback, state, strict=True):
        out = lfilter([1.0], [1, a1, a2], out, zi=np.array([-a1 * y1 - a2 * y2, -a2 * y1]))[0]
        after.append((out[-1], out[-2] if len(out) > 1 else y1))
    return np.asarray(out, float), np.array(after)
