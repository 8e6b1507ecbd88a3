"""Making whole epochs out of what several sources say."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from itertools import pairwise

from monitor.core.metadata import Epoch, Response
from monitor.core.times import Span, subtract_spans
from monitor.sources.stations.entry import Entry

_log = logging.getLogger(__name__)

# Azimuth and dip by the last letter of a channel's code.
_NOMINAL = {"Z": (0.0, -90.0), "N": (0.0, 0.0), "E": (90.0, 0.0)}


def combine(sources: Sequence[Sequence[Entry]]) -> list[Epoch]:
    """A full response beats a bare sensitivity; after that, the source listed first wins."""
    by_station = defaultdict(list)
    for entries in sources:
        for entry in entries:
            by_station[entry.channel.split(".")[1]].append(entry)
    epochs: list[Epoch] = []
    taken: dict[str, list[Span]] = defaultdict(list)
    flat_channels = set()
    for flat in (False, True):
        for entries in sources:
            own = [entry for entry in entries if entry.response and entry.flat == flat]
            for entry in own:
                others = by_station[entry.channel.split(".")[1]]
                for span in subtract_spans([Span(entry.start, entry.end)], taken[entry.channel]):
                    assert entry.response
                    epochs += _completed(entry, entry.response, span, others)
                    flat_channels |= {entry.channel} if flat else set()
            for entry in own:
                taken[entry.channel].append(Span(entry.start, entry.end))
    for channel in sorted(flat_channels):
        _log.warning(
            "%s: the metadata gives only a sensitivity, so the response is taken as flat; "
            "give the full response for true amplitudes at long periods",
            channel,
        )
    return epochs


def _completed(
    entry: Entry, response: Response, span: Span, station: list[Entry]
) -> Iterator[Epoch]:
    """The entry, cut wherever another source changes the orientation that it lacks."""
    fitting = [other for other in station if fnmatchcase(entry.channel, other.channel)]
    fitting.sort(key=lambda other: other.channel.count("*"))
    latitude, longitude = _position(entry, fitting, station)
    # The direction of one component says nothing of the others.
    oriented = [other for other in fitting if not other.channel.endswith(("*", "?"))]
    inside = {
        e for other in oriented for e in (other.start, other.end) if span.start < e < span.end
    }
    parts: list[tuple[Span, tuple[float, float]]] = []
    for start, end in pairwise([span.start, *sorted(inside), span.end]):
        direction = _direction([entry, *(o for o in oriented if o.overlaps(start, end))])
        # As text, so that NaN equals NaN.
        if parts and str(parts[-1][1]) == str(direction):
            start = parts.pop()[0].start
        parts.append((Span(start, end), direction))
    for part, direction in parts:
        yield Epoch(entry.channel, *part, latitude, longitude, *direction, entry.rate_hz, response)


def _position(entry: Entry, fitting: list[Entry], station: list[Entry]) -> tuple[float, float]:
    network = entry.channel.partition(".")[0]
    neighbours = [other for other in station if other.channel.partition(".")[0] in (network, "*")]
    others = sorted(fitting + neighbours, key=lambda o: not o.overlaps(entry.start, entry.end))
    for other in (entry, *others):
        place = (other.latitude, other.longitude)
        # Converters from RESP write 0, 0 for a position that they do not know.
        if not math.isnan(sum(place)) and place != (0, 0):
            return place
    return entry.latitude, entry.longitude


def _direction(entries: list[Entry]) -> tuple[float, float]:
    azimuth = next((e.azimuth_deg for e in entries if not math.isnan(e.azimuth_deg)), math.nan)
    dip = next((e.dip_deg for e in entries if not math.isnan(e.dip_deg)), math.nan)
    letter = entries[0].channel[-1]
    nominal_azimuth, nominal_dip = _NOMINAL.get(letter, (math.nan, math.nan))
    if math.isnan(dip):
        dip = 0.0 if letter in "12" and not math.isnan(azimuth) else nominal_dip
    if math.isnan(azimuth):
        azimuth = 0.0 if abs(dip) == 90 else nominal_azimuth
    return azimuth, dip
