"""A station's three channels, conditioned and turned to Z, N and E, in a ring buffer."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import combinations, groupby

import numpy as np

from monitor.conditioning.channel import ChannelConditioner
from monitor.conditioning.ring import Ring
from monitor.conditioning.run import STILL_S, continued_s
from monitor.config.science import Conditioning
from monitor.core.arrays import Floats, Ints
from monitor.core.compiled import compiled
from monitor.core.metadata import Epoch, Inventory
from monitor.core.notes import warn_about
from monitor.core.times import Span, iso, merge_spans, subtract_spans
from monitor.core.waveform import Segment, matches, station_of

log = logging.getLogger(__name__)

# Long stretches are turned a slice at a time, which stays in the processor's cache.
_SLICE_S = 65536
LIVE_BANDS = ("BH", "HH", "LH")

_Channel = tuple[ChannelConditioner, Ring]
# Three channels, and the matrix that turns them to Z, N and E.
_SensorSet = tuple[Floats, list[_Channel]]


def to_zne(epochs: Sequence[Epoch]) -> Floats | None:
    """The matrix that turns three sensors to up, north and east, if they span space."""
    azimuth = np.radians([epoch.azimuth_deg for epoch in epochs])
    dip = np.radians([epoch.dip_deg for epoch in epochs])
    azimuth[np.isclose(np.abs(dip), np.pi / 2)] = 0
    axes = np.array([-np.sin(dip), np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth)]).T
    if not np.isfinite(axes).all() or abs(np.linalg.det(axes)) < 0.5:
        return None
    return np.asarray(np.linalg.inv(axes))


class StationStream:
    """Takes raw segments of any of a station's channels. `ring` holds Z, N and E in m/s.

    A station that is named by its site takes the channels of all its sensors.
    """

    def __init__(
        self,
        station: str,
        inventory: Inventory,
        band_hz: tuple[float, float],
        settings: Conditioning,
        capacity_s: int,
    ) -> None:
        self.station = station
        self.ring = Ring(3, capacity_s)
        self._inventory, self._band_hz, self._settings = inventory, band_hz, settings
        self._capacity_s = capacity_s
        self._channels: dict[str, _Channel] = {}
        self._fresh: list[Span] = []
        # The seconds that have been written to `ring`. It may have forgotten the first of them.
        self.written: list[Span] = []

    @property
    def counts(self) -> Counter[str]:
        """How often each kind of fault was met, over all channels."""
        return sum((chain.counts for chain, _ in self._channels.values()), Counter())

    def feed(self, segment: Segment) -> None:
        if segment.channel not in self._channels:
            chain = ChannelConditioner(
                segment.channel, self._inventory, self._band_hz, self._settings
            )
            self._channels[segment.channel] = chain, Ring(1, self._capacity_s)
        chain, ring = self._channels[segment.channel]
        known = chain.doubtful
        self._keep(ring, chain.feed(segment))
        if chain.doubtful is not known and len(self._channels) > 3:
            # Another sensor may now be the better one for seconds that were written before.
            held = [Span(-np.inf, ring.start), Span(ring.end, np.inf)]
            self._fresh += subtract_spans(chain.doubtful, [*known, *held])

    def finish(self) -> list[tuple[int, int]]:
        """The last `advance`, with all that was held back. The channels' own rings are let go."""
        for chain, ring in self._channels.values():
            self._keep(ring, chain.finish())
        written = self.advance()
        for name, (chain, _) in self._channels.items():
            self._channels[name] = chain, Ring(1, self._capacity_s)
        return written

    def advance(self) -> list[tuple[int, int]]:
        """Move what all three components now have into `ring`, and return those seconds."""
        written: list[tuple[int, int]] = []
        for span in merge_spans(self._fresh):
            start, end = int(span.start), int(span.end)
            while start < end:
                changes = (self._inventory.next_change(name, start) for name in self._channels)
                stop = int(np.ceil(min(end, *changes)))
                written += self._rotate(start, stop)
                start = stop
        self._fresh.clear()
        if written:
            kept = (span for span in self.written if span.end > self.ring.start)
            self.written = merge_spans([*kept, *(Span(*run) for run in written)])
        return written

    def _keep(self, ring: Ring, conditioned: list[Segment]) -> None:
        for segment in conditioned:
            ring.write(int(segment.start), segment.samples)
            self._fresh.append(Span(segment.start, segment.end))

    def _rotate(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        sets = self._sensor_sets(start)
        if not sets:
            return
        first = max(start, min(max(ring.start for _, ring in own) for _, own in sets))
        stop = min(end, max(min(ring.end for _, ring in own) for _, own in sets))
        for at in range(first, stop, _SLICE_S):
            until = min(at + _SLICE_S, stop)
            if len(sets) == 1:
                yield from self._turn_into_ring(*sets[0], at, until)
                continue
            zne = self._best(sets, at, until)
            for a, b in valid_runs(zne[0]):
                self.ring.write(at + a, zne[:, a:b])
                yield at + a, at + b

    def _turn_into_ring(
        self, matrix: Floats, channels: Sequence[_Channel], start: int, end: int
    ) -> Iterator[tuple[int, int]]:
        sensors = [ring.view(start, end)[0] for _, ring in channels]
        for a, b in valid_runs(*sensors):
            for part, zne in self.ring.room(start + a, start + b):
                first, second, third = (sensor[a:b][part] for sensor in sensors)
                turn(matrix, first, second, third, zne)
            yield start + a, start + b

    def _sensor_sets(self, time: int) -> list[_SensorSet]:
        """Each three channels of one sensor that can be turned at a time, the preferred first.

        A site may have several sensors, and some sensors send both 1/2 and N/E.
        """
        sets = []
        for sensor, names in groupby(sorted(self._channels, key=_preference), key=station_of):
            epochs = [epoch for name in names if (epoch := self._inventory.at(name, time))]
            trios = [(trio, to_zne(trio)) for trio in combinations(epochs, 3)]
            if trios and all(matrix is None for _, matrix in trios):
                warn_about(
                    log,
                    sensor,
                    f"the inventory's azimuths and dips at {iso(time)[:10]} are missing "
                    "or not at right angles; not used while that lasts",
                    key=f"{sensor} axes {[epoch.start for epoch in epochs]}",
                )
            sets += [
                (matrix, [self._channels[epoch.channel] for epoch in trio])
                for trio, matrix in trios
                if matrix is not None
            ]
        return sets

    def _best(self, sets: Sequence[_SensorSet], start: int, end: int) -> Floats:
        """At each second the first set that is sound, or else the first that has anything.

        What the ring holds already is left as NaN, so that it is not searched again.
        """
        best, spare = np.full((2, 3, end - start), np.nan)
        for matrix, channels in reversed(sets):
            first, second, third = (ring.view(start, end)[0] for _, ring in channels)
            zne = turn(matrix, first, second, third, np.empty_like(best))
            sound = ~np.isnan(zne[0])
            np.copyto(spare, zne, where=sound)
            for doubt in (doubt for chain, _ in channels for doubt in chain.doubtful):
                sound[max(int(doubt.start) - start, 0) : max(int(doubt.end) + 1 - start, 0)] = False
            np.copyto(best, zne, where=sound)
        np.copyto(best, spare, where=np.isnan(best))
        unchanged = np.isclose(best, self.ring.read(start, end), rtol=1e-9, atol=0).all(axis=0)
        best[:, unchanged] = np.nan
        return np.asarray(best)


def _preference(channel: str) -> tuple[int, str]:
    """The high-rate streams of a site come first, as their records arrive first."""
    band = channel[-3:-1]
    return LIVE_BANDS.index(band) if band in LIVE_BANDS else 0, channel


@compiled
def turn(matrix: Floats, first: Floats, second: Floats, third: Floats, zne: Floats) -> Floats:
    """Fill and return Z, N and E; all three are NaN where any sensor is."""
    zne[:] = matrix[:, :1] * first + matrix[:, 1:2] * second + matrix[:, 2:] * third
    return zne


def valid_runs(*rows: Floats) -> list[tuple[int, int]]:
    """The index ranges in which none of some equally long rows has a NaN."""
    if not any(map(_count_nan, rows)):
        return [(0, len(rows[0]))] if len(rows[0]) else []
    missing = reduce(np.logical_or, map(np.isnan, rows))
    edges = np.diff(missing, prepend=True, append=True).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


@compiled
def _count_nan(values: Floats) -> Ints:
    return np.asarray(np.count_nonzero(np.isnan(values)))


def condition(
    segments: Iterable[Segment],
    station: str,
    inventory: Inventory,
    band_hz: tuple[float, float],
    span: tuple[int, int],
    settings: Conditioning | None = None,
) -> Floats:
    """A station's Z, N and E over a span of seconds, from records at hand; NaN where missing."""
    own = [segment for segment in segments if matches(f"{station}?", segment.channel)]
    earliest = min((segment.start for segment in own), default=span[0])
    # Beyond its ends, a record that was cut around an event is continued.
    capacity_s = int(span[1] - min(earliest, span[0])) + 120 + STILL_S + continued_s(band_hz)
    stream = StationStream(station, inventory, band_hz, settings or Conditioning(), capacity_s)
    for segment in sorted(own, key=lambda segment: segment.start):
        stream.feed(segment.between(-np.inf, span[1] + 30))
    stream.finish()
    return stream.ring.read(*span)
