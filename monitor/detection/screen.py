"""A cheap upper bound on c over each slot of lags. docs/performance.md has the proof."""

import numpy as np

from monitor.core.arrays import Bools, Floats, Ints, Numbers
from monitor.detection.correlator import Correlator, inverse

SLOT = 16
CELL = 64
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
        self, cells: Floats, slots: Bools, weights: Floats, threshold: float, both_signs: bool
    ) -> tuple[Ints, Ints, Ints, Floats]:
        """Cell, slot, row and bound of each open slot in which c may reach the threshold.

        `cells` is [cell, component, CELL + window], `slots` is [cell, slot] and `weights` is
        [cell, component].
        """
        weights = (weights / weights.max(axis=1, keepdims=True)).astype(np.float32)
        root, missing = np.sqrt(weights), np.isnan(cells[:, 0])
        if missing.any():
            cells = np.where(missing[:, None], 0, cells)
        scale = root * inverse(np.sqrt(np.einsum("ncs,ncs->n", cells, cells)))[:, None]
        x = np.multiply(cells, scale[..., None], out=np.empty(cells.shape, dtype=np.float32))
        power = np.einsum("ncs,ncs->ns", x, x)
        energy = power @ self._in_window
        z = (x.reshape(-1, x.shape[2]) @ self._projector).reshape(*x.shape[:2], len(self._lags), -1)
        inside = np.einsum("nclr,nclr->nl", z, z)
        outside = np.sqrt(np.maximum(energy[:, self._lags] * np.float32(1 + 1e-5) - inside, 0))
        bend = x[..., 2:] + x[..., :-2] - 2 * x[..., 1:-1]
        curvature = np.sqrt(np.einsum("ncs,ncs->ns", bend, bend) @ self._in_slot)

        # From here on arrays are [screened lag of a slot, open slot], or [open slot].
        cell, slot = np.nonzero(slots)
        lag = slot * (SLOT // self._step) + np.arange(SLOT // self._step + 1)[:, None]
        least = self._least_energy(x, energy, missing)[cell, slot * SLOT + np.arange(SLOT)[:, None]]
        # Each screened lag stands for the lags on both sides of it, so it takes their least norm.
        between = 1 / np.sqrt(least.reshape(-1, self._step, len(cell)).min(axis=1))
        gain = np.concatenate([between[:1], np.maximum(between[:-1], between[1:]), between[-1:]])
        unseen = (outside[cell, lag] * gain).max(axis=0)
        rounding = 1e-5 * np.sqrt(power.sum(axis=1))[cell]
        slack = self._step**2 // 4 / 2 * curvature[cell, slot] + rounding
        slack = slack * between.max(axis=0) + 1e-4

        z = z[cell, :, lag] * (root[cell] * gain[..., None])[..., None]
        seen = (z.reshape(lag.size, -1) @ self._shares).reshape(*lag.shape, -1)
        # A template that this station lacks has no energy; the floor spares a division by zero.
        own = np.sqrt(weights @ self._energies + np.float32(1e-30))
        omitted = np.sqrt(weights @ self._omitted)
        # A first cut with the worst-fitted template's allowance leaves few to bound one by one.
        rough = threshold - slack - (omitted / own).max(axis=1)[cell] * unseen
        needed = own[cell] * rough.astype(np.float32)[:, None]
        found = []
        for sign in range(1 + both_signs):
            most = -seen.min(axis=0) if sign else seen.max(axis=0)
            i, template = np.divmod(np.flatnonzero(most > needed), most.shape[1])
            at = cell[i], template
            bound = (most[i, template] + omitted[at] * unseen[i]) / own[at] + slack[i]
            keep = (bound >= threshold) & (own[at] > 1e-14)
            i, row = i[keep], 2 * template[keep] + sign
            found.append((cell[i], slot[i], row, np.minimum(bound[keep], 1, dtype=float)))
        cell, slot, row, bound = (np.concatenate(column) for column in zip(*found, strict=True))
        return cell, slot, row, bound

    def _least_energy(self, x: Numbers, energy: Numbers, missing: Numbers) -> Numbers:
        """A lower bound on each window's energy, and infinity where the window is incomplete."""
        least = energy * np.float32(1 - 1e-4)
        if not self._weighted:
            least -= (x.sum(axis=1) @ self._in_window) ** 2 / self._size
        least = np.maximum(least, 1e-30)
        if missing.any():
            least[missing.astype(np.float32) @ self._in_window > 0] = np.inf
        return np.asarray(least)
