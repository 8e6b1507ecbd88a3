"""The network correlation of Masuda et al. (2020), equation 5.

Windows are short, so a matrix product beats an FFT. Each window of data is also scaled by its
own norm, and a loud stretch costs its quiet neighbours no precision.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.plugin import Bools, Floats, Ints, Numbers, station_of
from vlfe_lfe_match.templates import TemplateSet

# Templates are taken so many at a time that their sums stay in the processor's cache.
_CHUNK = 128


def unit(windows: Numbers) -> Numbers:
    """Scaled to a norm of 1 along the last axis; zeros where empty or incomplete."""
    norms = np.sqrt(np.einsum("...i,...i", windows, windows, dtype=np.float64))[..., None]
    return np.asarray(np.divide(windows, norms, out=np.zeros(windows.shape), where=norms > 0))


@dataclass(frozen=True, slots=True)
class _Group:
    """Channels of a station that the same templates have, at the same offsets."""

    station: str
    columns: list[int]
    rows: Ints
    # [row, channel and sample], each channel with a norm of 1.
    matrix: Numbers
    offsets: Ints


@dataclass(frozen=True, slots=True)
class Sums:
    """[template, origin time]. The counts are [template, 1] where they do not vary in time."""

    correlation: Numbers
    channels: Numbers
    stations: Numbers


class Correlator:
    """Sums each template's correlation coefficients over its channels."""

    def __init__(self, templates: TemplateSet) -> None:
        self._count, _, self._size = templates.waveforms.shape
        self.present: Bools = np.asarray(templates.waveforms.any(axis=2))
        used = templates.offsets[self.present]
        # The data must start this many samples after the first origin time...
        self.lead = int(used.min())
        # ...and hold this many more samples than there are origin times.
        self.extra = int(used.max()) - self.lead + self._size - 1
        alike: dict[tuple[str, bytes, bytes], list[int]] = {}
        for column, channel in enumerate(templates.channels):
            has = self.present[:, column]
            if has.any():
                key = (station_of(channel), has.tobytes(), templates.offsets[has, column].tobytes())
                alike.setdefault(key, []).append(column)
        self._stations: dict[str, list[_Group]] = {}
        for (station, *_), columns in alike.items():
            rows = np.flatnonzero(self.present[:, columns[0]])
            matrix = unit(templates.waveforms[rows][:, columns]).reshape(len(rows), -1)
            offsets = templates.offsets[rows, columns[0]] - self.lead
            group = _Group(station, columns, rows, matrix.astype(np.float32), offsets)
            self._stations.setdefault(station, []).append(group)

    def correlate(self, data: Floats) -> Sums:
        """`data` is [channel, sample], NaN where missing. An incomplete window adds nothing."""
        lags = data.shape[1] - self.extra
        total = np.zeros((self._count, lags), np.float32)
        channels = np.zeros((self._count, 1), np.int16)
        stations = np.zeros((self._count, 1), np.int16)
        for groups in self._stations.values():
            live = np.zeros((self._count, 1), np.int16)
            for group in groups:
                counts = self._add(group, data, total)
                if counts.shape[1] > live.shape[1]:
                    live = np.repeat(live, lags, axis=1)
                live[group.rows] += counts
            channels, stations = channels + live, stations + (live > 0)
        return Sums(total, channels, stations)

    def _add(self, group: _Group, data: Floats, total: Numbers) -> Numbers:
        """Add a group to the total, and return how many of its channels had data."""
        lags = total.shape[1]
        first = int(group.offsets.min())
        part = data[group.columns, first : int(group.offsets.max()) + lags + self._size - 1]
        box = np.ones(self._size)
        energy = np.array([np.convolve(row * row, box, "valid") for row in part])
        whole = energy > 0
        counts = whole.sum(axis=0, dtype=np.int16)
        if counts.any():
            filled = np.nan_to_num(part)
            # Any unit fits single precision once each channel's peak is 1.
            peaks = np.maximum(np.abs(filled).max(axis=1, keepdims=True), 1e-300)
            scale = np.divide(peaks, np.sqrt(energy), out=np.zeros(energy.shape), where=whole)
            shifted = sliding_window_view((filled / peaks).astype(np.float32), len(counts), axis=1)
            windows = shifted * np.minimum(scale, 1e30).astype(np.float32)[:, None]
            windows = windows.reshape(-1, len(counts))
            for top in range(0, len(group.rows), _CHUNK):
                chunk = slice(top, top + _CHUNK)
                products = sliding_window_view(group.matrix[chunk] @ windows, lags, axis=1)
                rows = chunk if len(group.rows) == self._count else group.rows[chunk]
                total[rows] += products[np.arange(len(products)), group.offsets[chunk] - first]
        if counts.min() == counts.max():
            return np.asarray(counts[:1, None])
        return np.asarray(sliding_window_view(counts, lags)[group.offsets - first])
