"""Hypotheses beside the records that they are tried on, and the inner products of the two."""

from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Bools, Complexes, Floats, Ints, Numbers
from monitor.detection.adaptive.radiation import split_waves


class Trials(NamedTuple):
    """Kernels read the fields in this order (see trials.h)."""

    hz: Floats
    # Of the whole bank, as [template, station, component]: the spectra of the windows, timed from
    # their starts, and the direction in which Love waves move.
    spectra: Numbers
    love_axes: Floats
    # The bank's stations that have data, and the fields of their `Stretch`es.
    stations: Ints
    weights: Floats
    record: Complexes
    energy: Floats
    whole: Bools
    # [hypothesis]: a template's row, as in `Columns`.
    row: Ints
    amplitude_error: Floats
    # [hypothesis, station]. `offsets` say where in its stretch a window starts at a delay of 0.
    offsets: Floats
    usable: Bools
    delay_error_s: Floats

    def weighted_spectra(self, which: Ints) -> tuple[Complexes, Floats]:
        """Of some hypotheses: the record times their waves, and the waves times themselves.

        The first is [Rayleigh/Love, hypothesis, station, frequency], and the second has
        Rayleigh², both and Love² along its first axis.
        """
        row, offsets = self.row[which], self.offsets[which]
        at = row[:, None] >> 1, self.stations
        waves = split_waves(self.spectra[at], self.love_axes[at]) * self.weights
        turns = (
            np.exp(2j * np.pi * self.hz * offsets[..., None]) * (1 - 2 * (row & 1))[:, None, None]
        )
        own = (waves[[0, 0, 1]] * waves[[0, 1, 1]].conj()).real.sum(axis=3)
        return (waves.conj() * self.record).sum(axis=3) * turns, own

    def windows(self, which: Ints, delays_s: Floats) -> tuple[Floats, Bools]:
        """[hypothesis, station, delay]: the record's energy, and whether the record is there."""
        at = np.clip(self.offsets[which, :, None] + delays_s, 0, self.energy.shape[1] - 1)
        windows = np.arange(len(self.stations))[:, None], at.astype(int)
        return self.energy[windows], self.whole[windows] & self.usable[which, :, None]


def at_delays(spectra: Complexes, hz: Floats, delays_s: Floats) -> Floats:
    """From spectra to evenly spaced delays, along the last axis."""
    products = spectra.reshape(-1, len(hz)) @ np.exp(2j * np.pi * np.outer(hz, delays_s))
    return np.asarray(products.real.reshape(*spectra.shape[:-1], -1))
