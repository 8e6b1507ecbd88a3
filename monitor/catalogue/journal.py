"""The newest raw samples, kept beside the events that were made from them."""

from collections.abc import Iterable

import numpy as np

from monitor.catalogue.database import Database
from monitor.core.times import Span
from monitor.core.waveform import Request, Segment

# No row is longer, so the index on the end time also bounds a search by the start.
_LONGEST_ROW_S = 3600


class Journal:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, segment: Segment) -> None:
        """Store samples. An exact repeat is stored once."""
        step = max(int(_LONGEST_ROW_S * segment.rate_hz), 1)
        for first in range(0, len(segment.samples), step):
            part = segment.part(first, first + step)
            self._database.run(
                "INSERT OR IGNORE INTO journal VALUES (?, ?, ?, ?, ?, ?)",
                *(part.channel, part.end, part.start, part.rate_hz),
                *(part.samples.dtype.str, part.samples.tobytes()),
            )

    def read(self, requests: Iterable[Request]) -> list[Segment]:
        """What there is of the requests, cut to them. Pieces may overlap."""
        found = []
        for request in requests:
            stem = request.pattern.removesuffix("?")
            names = [request.pattern] if stem == request.pattern else self._channels(stem)
            for name in names:
                rows = self._database.run(
                    "SELECT start_time, rate_hz, dtype, samples FROM journal WHERE channel = ? "
                    "AND end_time > ? AND end_time < ? AND start_time < ? ORDER BY end_time",
                    *(name, request.start, request.end + _LONGEST_ROW_S + 1, request.end),
                )
                for start, rate_hz, dtype, samples in rows:
                    whole = Segment(name, start, rate_hz, np.frombuffer(samples, dtype))
                    found.append(whole.between(request.start, request.end))
        return [segment for segment in found if len(segment.samples)]

    def remove(self, channel: str, span: Span) -> None:
        """Forget a channel's rows that end within a span, or at its end."""
        sql = "DELETE FROM journal WHERE channel = ? AND end_time > ? AND end_time <= ?"
        self._database.run(sql, channel, *span)

    def _channels(self, stem: str) -> list[str]:
        names, last = [], stem
        sql = "SELECT min(channel) FROM journal WHERE channel > ?"
        while (last := self._database.value(sql, last)) and last.startswith(stem):
            if last[:-1] == stem:
                names.append(last)
        return names
