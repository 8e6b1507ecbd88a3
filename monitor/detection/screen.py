"""A cheap upper bound on c over each slot of lags. docs/performance.md has the proof."""

import numpy as np

from monitor.core.arrays import Floats, Ints, Numbers
from monitor.detection.correlator import Correlator, inverse

SLOT = 16
CELL = 64
_SLOTS = CELL // SLOT
# The share of the templates' energy that the basis may leave out, on average.
_LEFT_OUT = 0.003


class Screen:
    """Projects a record on a few basis vectors at every few lags, and bounds what that omits."""

    def __init__(self, correlator: Correlator, top_hz: float) -> None:
        self._weighted = correlator.weighted
        self._step = 4 if top_hz <= 0.04 else 2 if top_hz <= 0.08 else 1
        length, kernels = correlator.length, correlator.kernels
        traces = (kernels * inverse(np.sqrt(correlator.energies))[..., None]).reshape(-1, length)
        strength, vectors = np.linalg.eigh(traces.T @ traces)
        rank = max(int((np.cumsum(strength) > _LEFT_OUT * strength.sum()).sum()), 1)
        basis = vectors[:, -rank:]
        shares = kernels @ basis
        self._shares = np.ascontiguousarray(shares.reshape(len(kernels), -1).T, dtype=np.float32)
        self._energies = correlator.energies.T.astype(np.float32)
        self._omitted = ((kernels - shares @ basis.T) ** 2).sum(axis=2).T.astype(np.float32)
        self._size = kernels[0].size

        # Banded matrices turn "for each lag of a cell" into one product.
        self._lags = np.arange(0, CELL + 1, self._step)
        projector = np.zeros((CELL + length, len(self._lags), rank), dtype=np.float32)
        for i, lag in enumerate(self._lags):
            projector[lag : lag + length, i] = basis
        self._projector = projector.reshape(CELL + length, -1)
        offset = np.arange(CELL + length)[:, None] - np.arange(CELL + 1)
        self._in_window = ((offset >= 0) & (offset < length)).astype(np.float32)
        self._in_slot = ((offset >= 0) & (offset < length + SLOT))[1:-1, :CELL:SLOT].astype("f4")

    def hits(
        self, cells: Floats, weights: Floats, threshold: float, both_signs: bool
    ) -> tuple[Ints, Ints, Ints, Floats]:
        """Cell, slot, row and bound of each slot in which c may reach the threshold.

        `cells` is [cell, component, CELL + window] and `weights` is [cell, component].
        """
        weights = (weights / weights.max(axis=1, keepdims=True)).astype(np.float32)
        missing = np.isnan(cells[:, 0])
        scaled = np.where(missing[:, None], 0, cells) if missing.any() else cells
        scale = np.sqrt(weights) * inverse(np.abs(scaled).max(axis=(1, 2)))[:, None]
        x = (scaled * scale[..., None]).astype(np.float32)

        power = np.einsum("ncs,ncs->ns", x, x)
        energy = power @ self._in_window
        least = self._least_energy(x, energy, missing)
        # Each screened lag stands for the lags on both sides of it, so it takes their least norm.
        between = least[:, :CELL].reshape(len(x), -1, self._step).min(axis=2)
        around = np.minimum(np.c_[between[:, :1], between], np.c_[between, between[:, -1:]])
        gain = 1 / np.sqrt(around)
        slot_gain = 1 / np.sqrt(between.reshape(len(x), _SLOTS, -1).min(axis=2))

        z = (x.reshape(-1, x.shape[2]) @ self._projector).reshape(*x.shape[:2], len(self._lags), -1)
        outside = np.maximum(energy[:, self._lags] - np.einsum("nclr,nclr->nl", z, z), 0)
        unseen = self._by_slot(np.sqrt(outside + 1e-5 * energy[:, self._lags]) * gain, np.maximum)
        bend = np.diff(x, 2)
        curvature = np.sqrt(np.einsum("ncs,ncs->ns", bend, bend) @ self._in_slot)
        rounding = 1e-5 * np.sqrt(power.sum(axis=1, keepdims=True))
        slack = (self._step**2 // 4 / 2 * curvature + rounding) * slot_gain + 1e-4

        z *= np.sqrt(weights)[:, :, None, None] * gain[:, None, :, None]
        seen = z.transpose(0, 2, 1, 3).reshape(-1, len(self._shares)) @ self._shares
        seen = seen.reshape(len(x), len(self._lags), -1)
        own = inverse(np.sqrt(weights @ self._energies))[:, None]
        omitted = np.sqrt(weights @ self._omitted)[:, None] * unseen[..., None]
        found = []
        for sign in range(1 + both_signs):
            bound = -self._by_slot(seen, np.minimum) if sign else self._by_slot(seen, np.maximum)
            bound += omitted
            bound *= own
            flat = np.flatnonzero((bound >= (threshold - slack)[..., None]) & (own > 0))
            cell, slot, template = np.unravel_index(flat, bound.shape)
            top = np.minimum(bound.ravel()[flat] + slack[cell, slot], 1).astype(float)
            found.append((cell, slot, 2 * template + sign, top))
        cell, slot, row, top = (np.concatenate(column) for column in zip(*found, strict=True))
        return cell, slot, row, top

    def _least_energy(self, x: Numbers, energy: Numbers, missing: Numbers) -> Numbers:
        """A lower bound on each window's energy, and infinity where the window is incomplete."""
        least = energy * np.float32(1 - 1e-4)
        if not self._weighted:
            least -= (x.sum(axis=1) @ self._in_window) ** 2 / self._size
        least = np.maximum(least, 1e-30)
        if missing.any():
            least[missing.astype(np.float32) @ self._in_window > 0] = np.inf
        return np.asarray(least)

    def _by_slot(self, values: Numbers, reduce: np.ufunc) -> Numbers:
        """Reduce axis 1 over the screened lags of each slot, both of its ends included."""
        each = SLOT // self._step
        out = reduce(values[:, :-1:each], values[:, each::each])
        for i in range(1, each):
            reduce(out, values[:, i::each], out=out)
        return np.asarray(out)
