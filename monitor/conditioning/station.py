"""A station's three channels, conditioned and turned to Z, N and E, in a ring buffer."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np

from monitor.conditioning.channel import ChannelConditioner
from monitor.conditioning.ring import Ring
from monitor.config.science import Conditioning
from monitor.core.arrays import Floats
from monitor.core.metadata import Epoch, Inventory
from monitor.core.notes import warn_once
from monitor.core.times import Span, iso, merge_spans
from monitor.core.waveform import Segment, station_of

log = logging.getLogger(__name__)

# Long stretches are turned a slice at a time, which stays in the processor's cache.
_SLICE_S = 16384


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
    """Takes raw segments of any of a station's channels. `ring` holds Z, N and E in m/s."""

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
        self._channels: dict[str, tuple[ChannelConditioner, Ring]] = {}
        self._fresh: list[Span] = []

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
        self._keep(ring, chain.feed(segment))

    def finish(self) -> None:
        for chain, ring in self._channels.values():
            self._keep(ring, chain.finish())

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
        return written

    def _keep(self, ring: Ring, conditioned: list[Segment]) -> None:
        for segment in conditioned:
            ring.write(int(segment.start), segment.samples)
            self._fresh.append(Span(segment.start, segment.end))

    def _rotate(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        known = (self._inventory.at(name, start) for name in sorted(self._channels))
        epochs = [epoch for epoch in known if epoch]
        trios = [(trio, to_zne(trio)) for trio in combinations(epochs, 3)]
        if trios and all(matrix is None for _, matrix in trios):
            warn_once(
                log,
                f"{self.station}: the inventory's azimuths and dips at {iso(start)} are missing "
                "or not at right angles; the station is not used while that lasts",
                key=f"{self.station} axes {[epoch.start for epoch in epochs]}",
            )
        # Some stations send both 1/2 and N/E. The first set that has data is written last.
        for trio, matrix in reversed(trios):
            rings = [self._channels[epoch.channel][1] for epoch in trio]
            first = max(start, *(ring.start for ring in rings))
            stop = min(end, *(ring.end for ring in rings))
            if matrix is None or first >= stop:
                continue
            for at in range(first, stop, _SLICE_S):
                sensors = np.empty((3, min(_SLICE_S, stop - at)))
                for row, ring in zip(sensors, rings, strict=True):
                    ring.read(at, at + len(row), out=row[None])
                zne = matrix @ sensors
                whole = not np.isnan(sensors.sum())
                for a, b in [(0, zne.shape[1])] if whole else valid_runs(sensors.sum(axis=0)):
                    self.ring.write(at + a, zne[:, a:b])
                    yield at + a, at + b


def valid_runs(values: Floats) -> list[tuple[int, int]]:
    """The index ranges that hold no NaN."""
    edges = np.flatnonzero(np.diff(np.isnan(values), prepend=True, append=True))
    return [(int(a), int(b)) for a, b in zip(edges[::2], edges[1::2], strict=True)]


def condition(
    segments: Iterable[Segment],
    station: str,
    inventory: Inventory,
    band_hz: tuple[float, float],
    span: tuple[int, int],
    settings: Conditioning | None = None,
) -> Floats:
    """A station's Z, N and E over a span of seconds, from records at hand; NaN where missing."""
    own = [segment for segment in segments if station_of(segment.channel) == station]
    earliest = min((segment.start for segment in own), default=span[0])
    capacity_s = int(span[1] - min(earliest, span[0])) + 120
    stream = StationStream(station, inventory, band_hz, settings or Conditioning(), capacity_s)
    for segment in sorted(own, key=lambda segment: segment.start):
        stream.feed(segment.between(-np.inf, span[1] + 30))
    stream.finish()
    stream.advance()
    return stream.ring.read(*span)
