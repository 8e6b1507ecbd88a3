"""Counts false alarms with the stations shifted in time, so that nothing real lines up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.config.science import Detection
from monitor.core.arrays import Floats
from monitor.core.times import DAY_S, Span
from monitor.detection.adaptive.search import AdaptiveSearch
from monitor.detection.residual import Record
from monitor.detection.search import Search
from monitor.templates.bank import Bank

# Shifts differ by at least this, so that one wave train never meets itself.
_LEAST_SHIFT_S = 400
# An event of the unshifted record is blanked from its origin until this long after its windows.
_CODA_S = 200


@dataclass(frozen=True, eq=False)
class _Shifted:
    """Some samples, moved on in a circle."""

    samples: Floats
    start: int

    def read(self, start: int, end: int) -> Floats:
        length = self.samples.shape[1]
        first = (start - self.start) % length
        stop = first + end - start
        turns = (self.samples[:, max(first - at, 0) : stop - at] for at in range(0, stop, length))
        return np.concatenate([self.samples[:, :0], *turns], axis=1)

    view = read


def shifted_scores(
    bank: Bank, settings: Detection, rings: Sequence[Record], span: Span, shifts: int
) -> tuple[list[float], float]:
    """The scores of all events that three stations see in shifted copies, and the copies' days.

    Events of the unshifted record are left out first: two of them that met by chance would pass
    for a loud false alarm.
    """
    settings = settings.model_copy(update={"false_alarms_per_month": None})
    start, length_s = int(span.start), int(span.end - span.start)
    records = [ring.read(start, start + length_s) for ring in rings]
    real = Search(bank, settings)
    for finding in real.findings(real.matches(rings, span), rings, span):
        event = finding.solution
        if event.status == "confirmed" or (event.score or 0) >= settings.score_threshold:
            lead_s = bank.by_id[event.template or ""].lead_s
            for record, opens in zip(records, event.seconds + lead_s - start, strict=True):
                record[:, max(int(opens), 0) : max(int(opens) + bank.window_s + _CODA_S, 0)] = (
                    np.nan
                )
    for record in records:
        # The circle must not join the record's end to its start.
        record[:, -1] = np.nan
    share = np.prod(np.sort([np.mean(~np.isnan(record[0])) for record in records])[-3:])
    shifts = max(min(shifts, length_s // (_LEAST_SHIFT_S * len(rings)) - 1), 0)
    search = AdaptiveSearch(
        bank, settings.model_copy(update={"score_threshold": 0, "overlapping_events": False})
    )
    scores = []
    for n in range(1, shifts + 1):
        step_s = n * length_s // (len(rings) * (shifts + 1))
        moved = [_Shifted(record, start + k * step_s) for k, record in enumerate(records)]
        scores += search.confirmable_scores(moved, span)
    return scores, float(shifts * length_s * share / DAY_S)
