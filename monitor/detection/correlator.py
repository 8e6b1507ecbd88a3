"""Equation 2: the correlation of a station's record with all of its templates at once."""

from functools import cached_property

import numpy as np
from numpy import fft
from numpy.lib.stride_tricks import sliding_window_view

from monitor.core.arrays import Floats, Numbers

# Transforms in float32 err by 1e-7 of the loudest sample. Past this ratio of the loudest to the
# quietest window that would show in c, and float64 is used.
_SINGLE_PRECISION_RANGE = 50
_BLOCK = 512


class Correlator:
    """Correlates records of shape [component, sample] with templates [template, component, sample].

    Plain, the result is Pearson's coefficient over the concatenated components. With `weighted`,
    each call gives each component a weight, and no mean is removed. A window that is incomplete
    or has no energy scores 0.
    """

    def __init__(self, templates: Floats, weighted: bool = False) -> None:
        self.weighted = weighted
        self.length = int(templates.shape[-1])
        if not weighted:
            templates = templates - templates.mean(axis=(1, 2), keepdims=True)
        self.norms: Floats = np.sqrt((templates**2).sum(axis=(1, 2)))
        self.kernels: Floats = templates * inverse(self.norms)[:, None, None]
        self.energies: Floats = (self.kernels**2).sum(axis=2)
        self._size = min(
            odd << ((_BLOCK + self.length - 2) // odd).bit_length() for odd in (1, 3, 5, 9, 15)
        )

    def everywhere(self, record: Floats, weights: Floats | None = None) -> Numbers:
        """c[template, lag] for every lag at which a window fits, by overlap-save."""
        lags = record.shape[1] - self.length + 1
        weights = np.ones(len(record)) if weights is None else weights / weights.max()
        blocks = (record[:, at : at + _BLOCK + self.length - 1] for at in range(0, lags, _BLOCK))
        return np.concatenate([self._block(block, weights) for block in blocks], axis=1)

    def exactly(
        self, record: Floats, rows: Numbers, weights: Floats | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """For a few lags and templates, by direct sums in float64: c[row, lag], and the weighted
        norms of the record's windows [lag] and of the templates [row]."""
        weights = np.ones(len(record)) if weights is None else weights
        norms = self.window_norms(record, weights)
        scaled = np.where(np.isnan(record), 0, record * weights[:, None])
        windows = sliding_window_view(scaled, self.length, axis=1).transpose(1, 0, 2)
        products = self.kernels[rows].reshape(len(rows), -1) @ windows.reshape(len(norms), -1).T
        own = np.sqrt(self.energies[rows] @ weights)
        c = products * inverse(own)[:, None] * inverse(norms)
        return np.clip(c, -1, 1), norms, own * self.norms[rows]

    def window_norms(self, record: Floats, weights: Floats) -> Floats:
        """The norm of each window; NaN where it is incomplete."""
        energy = window_sums(weights @ record**2, self.length)
        if self.weighted:
            return np.asarray(np.sqrt(energy))
        centred = energy - window_sums(record.sum(axis=0), self.length) ** 2 / self.kernels[0].size
        # What is left of a constant after its mean is removed is rounding, not signal.
        return np.asarray(np.sqrt(np.where(centred < 1e-10 * energy, 0, centred)))

    @cached_property
    def _spectra(self) -> Numbers:
        return np.conj(fft.rfft(self.kernels, self._size)).astype(np.complex64)

    def _block(self, record: Floats, weights: Floats) -> Numbers:
        norms = self.window_norms(record, weights)
        live = norms[norms > 0]
        if not live.size:
            return np.zeros((len(self.kernels), len(norms)), dtype=np.float32)
        clean = np.where(np.isnan(record), 0, record)
        loudness = np.sqrt(weights @ (clean**2).sum(axis=1))
        spectrum = fft.rfft(clean * (weights / loudness)[:, None], self._size)
        if loudness < _SINGLE_PRECISION_RANGE * live.min():
            spectra, spectrum = self._spectra, spectrum.astype(np.complex64)
        else:
            spectra = np.conj(fft.rfft(self.kernels, self._size))
        summed = spectra[:, 0] * spectrum[0]
        for component in range(1, len(record)):
            summed += spectra[:, component] * spectrum[component]
        c = fft.irfft(summed, self._size)[:, : len(norms)]
        c *= (loudness * inverse(norms)).astype(c.dtype)
        if self.weighted:
            c *= inverse(np.sqrt(self.energies @ weights)).astype(c.dtype)[:, None]
        return np.asarray(np.clip(c, -1, 1), dtype=np.float32)


def window_sums(values: Floats, length: int) -> Floats:
    """The sum of each run of `length` values.

    Each is a tail of one block plus a head of the next. Nothing is ever subtracted, so a great
    earthquake leaves no rounding error in the quiet windows after it, as a running sum would.
    """
    count = len(values) - length + 1
    blocks = np.zeros((len(values) // length + 1, length))
    blocks.ravel()[: len(values)] = values
    tails = blocks[:, ::-1].cumsum(axis=1)[:, ::-1]
    tails[:-1, 1:] += blocks[1:, :-1].cumsum(axis=1)
    return np.asarray(tails.ravel()[:count])


def inverse(values: Numbers) -> Numbers:
    """1 / values, and 0 where they are zero or NaN."""
    return np.asarray(np.divide(1, values, out=np.zeros_like(values), where=values > 0))
