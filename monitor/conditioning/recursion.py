"""A linear filter run by matrix products, a block of samples at a time.

Sample by sample, each output of a recursive filter waits for the one before. In blocks, the same
arithmetic is three times as fast.
"""

import numpy as np

from monitor.core.arrays import Floats

_BLOCK = 32
# This many blocks at once fit in the processor's cache.
_BATCH = 512
# A state that has decayed to this is below the rounding error of what follows it.
_FORGOTTEN = 1e-22


class BlockFilter:
    """Taps followed by second-order sections, as `np.convolve` and then `scipy.signal.sosfilt`."""

    def __init__(self, taps: Floats, sections: Floats) -> None:
        self.lag, self.order = len(taps) - 1, 2 * len(sections)
        # One block is run once for each of its inputs: the earlier samples that the taps reach,
        # its own samples, and the state. By linearity, that is all there is to know.
        self._samples = self.lag + _BLOCK
        unit = np.eye(self._samples + self.order)
        state = unit[self._samples :].copy()
        outputs, states = [], []
        for n in range(_BLOCK):
            x = taps[::-1] @ unit[n : n + len(taps)]
            for i, (b0, b1, b2, _, a1, a2) in enumerate(sections):
                y = b0 * x + state[2 * i]
                state[2 * i], state[2 * i + 1] = b1 * x - a1 * y + state[2 * i + 1], b2 * x - a2 * y
                x = y
            outputs.append(x)
            states.append(state.T.copy())
        self._to_output = np.array(outputs).T.copy()
        # [samples taken - 1, input, state]
        self._to_state = np.array(states)
        # How a state carries over 1, 2, 4, ... blocks.
        self._carries = [self._to_state[-1, self._samples :]]
        while 1 << len(self._carries) < _BATCH and np.abs(self._carries[-1]).max() > _FORGOTTEN:
            self._carries.append(self._carries[-1] @ self._carries[-1])

    def run(self, values: Floats, state: Floats) -> tuple[Floats, Floats]:
        """Filter all but the first `lag` values, which went before. Return output and new state."""
        count = len(values) - self.lag
        out = np.empty((-(-count // _BLOCK), _BLOCK))
        for first in range(0, len(out), _BATCH):
            rows = out[first : first + _BATCH]
            part = values[first * _BLOCK :][: rows.size + self.lag]
            state = self._batch(part, state, rows)
        return out.ravel()[:count], state

    def _batch(self, values: Floats, state: Floats, out: Floats) -> Floats:
        missing = out.size + self.lag - len(values)
        values = np.concatenate([values, np.zeros(missing)]) if missing else values
        inputs = np.empty((len(out), self._samples + self.order))
        samples = np.ndarray((len(out), self._samples), float, values, 0, (8 * _BLOCK, 8))
        inputs[:, : self._samples] = samples
        # Each block's first state is the sum of what all earlier blocks left, found by doubling.
        states = np.empty((len(out), self.order))
        states[0] = state
        states[1:] = inputs[:-1, : self._samples] @ self._to_state[-1, : self._samples]
        for power, carry in enumerate(self._carries[: (len(out) - 1).bit_length()]):
            states[1 << power :] += states[: -(1 << power)] @ carry
        inputs[:, self._samples :] = states
        np.matmul(inputs, self._to_output, out=out)
        return np.asarray(inputs[-1] @ self._to_state[_BLOCK - 1 - missing])
