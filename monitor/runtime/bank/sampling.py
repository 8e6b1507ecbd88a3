"""Pieces of a region's record, for measuring its noise."""

import time

import numpy as np

from monitor.conditioning.ring import Ring
from monitor.conditioning.station import StationStream
from monitor.core.notes import grouped_warnings
from monitor.core.times import DAY_S, Span
from monitor.core.waveform import station_among
from monitor.runtime.batch.planning import portions, recorded
from monitor.runtime.inputs.region import Region

_PIECE_S = DAY_S
_LEAST_PIECE_S = 3600
_RECENT_DAYS = 6


def sample_spans(region: Region, count: int) -> list[Span]:
    """Up to so many of the longest pieces, spread over the replay period or the whole archive.

    A service that is given no period is sampled over the days before today.
    """
    spans = recorded(region, region.config.patterns)
    if spans is None:
        today = time.time() // DAY_S * DAY_S
        spans = [Span(today - _RECENT_DAYS * DAY_S, today)]
    pieces = [
        Span(start, min(start + _PIECE_S, int(span.end)))
        for span in spans
        for start in range(int(span.start), int(span.end) - _LEAST_PIECE_S, _PIECE_S)
    ]
    lengths = sorted((piece.end - piece.start for piece in pieces), reverse=True)[:count]
    long = [piece for piece in pieces if piece.end - piece.start >= lengths[-1]]
    return [long[i] for i in np.linspace(0, len(long) - 1, len(lengths)).astype(int).tolist()]


@grouped_warnings()
def conditioned(region: Region, band_hz: tuple[float, float], span: Span) -> list[Ring]:
    """Each station's conditioned record of a span, with an hour on either side."""
    config = region.config
    wide = Span(span.start - 4200, span.end + 3600)
    capacity_s = int(wide.end - wide.start) + 60
    streams = {
        name: StationStream(name, region.inventory, band_hz, config.conditioning, capacity_s)
        for name in config.stations
    }
    for requests in portions(region, config.patterns, wide):
        for segment in region.archive.read(requests):
            streams[station_among(streams, segment.channel)].feed(segment)
    for stream in streams.values():
        stream.finish()
    return [stream.ring for stream in streams.values()]
