"""Magnitudes from amplitude ratios."""

import numpy as np

from monitor.core.arrays import Floats
from monitor.templates.bank import Bank

# Above this an earthquake's corner frequency nears the band, and its amplitude falls short.
_SATURATION_MW = 6.5


def calibrated_magnitudes(bank: Bank) -> Floats:
    """[template, station]: the magnitude that goes with each template's own amplitude.

    As in section 4.1 of the paper, it is the mean of what the template and every other known
    template of its family imply, so that one catalogue error does not shift the whole family.
    """
    total = np.repeat(bank.mw[:, None], len(bank.stations), axis=1)
    count = np.ones_like(total)
    if kin := bank.kinship:
        recorded = np.array([template.kind == "recorded" for template in bank.templates])
        known = (bank.mw[kin.member] <= _SATURATION_MW) & recorded[kin.member]
        implied = bank.mw[kin.member[known], None] - kin.mw_difference[known]
        np.add.at(total, kin.family[known], np.nan_to_num(implied))
        np.add.at(count, kin.family[known], ~np.isnan(implied))
    return np.asarray(total / count)


def row_medians(values: Floats) -> Floats:
    """The median of each row's numbers. Every row has at least one."""
    ordered, count = np.sort(values, axis=1), (~np.isnan(values)).sum(axis=1)
    rows = np.arange(len(values))
    return np.asarray((ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2)
