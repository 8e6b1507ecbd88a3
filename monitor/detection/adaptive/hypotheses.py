"""Chooses the templates that compete for the waves at a seed."""

from typing import NamedTuple

import numpy as np

from monitor.core import geo
from monitor.core.arrays import Bools, Floats, Ints, zero_for_nan
from monitor.core.compiled import compiled
from monitor.detection.adaptive.places import SEED_ERROR_S
from monitor.detection.columns import best_of_each
from monitor.detection.matches import Matches
from monitor.templates.bank import Bank

# The best seeds' templates are tried, and beside them one for each square of this size.
_SQUARE_KM = 40


class _Choice(NamedTuple):
    """The templates and the limits. The kernel reads the fields in this order."""

    lead_s: Floats
    usable: Bools
    epicentres: Floats
    is_best_of_square: Bools
    # How far a hypothesis's windows may lie from those of the first.
    spread_s: float
    # A seed is of the same waves as the first if its window lies within this of that one's.
    same_waves_s: float = 2 * SEED_ERROR_S
    most_seeds: int = 24
    most_squares: int = 80


class Hypotheses:
    """Templates from all around compete, as the right one may be of another mechanism."""

    def __init__(self, bank: Bank, reversed_polarity: bool, spread_s: float) -> None:
        self._reversed_polarity = reversed_polarity
        rows = bank.epicentres[:, 0] * geo.KM_PER_DEGREE // _SQUARE_KM
        widths = geo.KM_PER_DEGREE * np.cos(np.radians(rows * _SQUARE_KM / geo.KM_PER_DEGREE))
        squares = rows * 10_000 + bank.epicentres[:, 1] * widths // _SQUARE_KM
        # A template of about Mw 5.5 stands well above the noise, and is still a point source.
        merit = 10 * (bank.usable.sum(axis=1) - bank.computed / 2) - np.abs(bank.mw - 5.5)
        is_best = np.zeros(len(merit), dtype=bool)
        is_best[best_of_each(np.unique(squares, return_inverse=True)[1], merit)] = 1
        self._choice = _Choice(bank.lead_s, bank.usable, bank.epicentres, is_best, spread_s)

    def at(self, seeds: Matches, clearest: int, without: int) -> tuple[Ints, Floats, Bools]:
        """Rows and origin times that all use the first seed's waves at its clearest station.

        The third array marks those that a seed proposed.
        """
        columns = seeds.template, seeds.time, seeds.delay_s, seeds.c, seeds.score
        row, time, seeded = _choose(*columns, clearest, without, self._choice)
        if self._reversed_polarity:
            return np.r_[row, row + 1], np.r_[time, time], np.r_[seeded, seeded]
        return row, time, seeded


@compiled
def _choose(
    template: Ints,
    time: Floats,
    delay_s: Floats,
    c: Floats,
    score: Floats,
    clearest: int,
    without: int,
    choice: _Choice,
) -> tuple[Ints, Floats, Bools]:
    """`Hypotheses.at` for the columns of some seeds, without the reversed templates."""
    lead_s, usable, epicentres = choice.lead_s, choice.usable, choice.epicentres
    opens = time[0] + delay_s[0, clearest] + lead_s[template[0], clearest]
    trust = np.square(zero_for_nan(c) ** 2)
    mean_s = (zero_for_nan(delay_s) * trust).sum(axis=1) / trust.sum(axis=1)
    # The trigger's last bits depend on how the samples were batched, and must not show.
    time = time + np.round(16 * mean_s + 0.1234) / 16
    same = np.flatnonzero(np.abs(time + lead_s[template, clearest] - opens) <= choice.same_waves_s)
    same = same[np.sort(best_of_each(template[same], score[same]))[: choice.most_seeds]]
    is_other = choice.is_best_of_square.copy()
    is_other[template[same]] = False
    others = np.flatnonzero(is_other)
    apart_km = geo.distance_km(*epicentres[template[0]], *epicentres[others].T)
    others = others[np.argsort(apart_km, kind="stable")[: choice.most_squares]]
    template = np.r_[template[same], others]
    time = np.r_[time[same], opens - lead_s[others, clearest]]
    starts = time[:, None] + lead_s[template]
    apart_s = (np.abs(starts - starts[0]) * usable[template]).max(axis=1)
    kept = (apart_s <= choice.spread_s) & usable[template, clearest]
    kept = np.flatnonzero(kept & (template != without))
    return 2 * template[kept], time[kept], kept < len(same)
