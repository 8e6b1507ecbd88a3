"""Station metadata, reduced to the little that processing needs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from monitor.core.arrays import Complexes, Floats
from monitor.core.times import DAY_S, iso
from monitor.core.waveform import matches, site_of

# Positions closer than this are one place: the waves differ by about a second.
SAME_PLACE_KM = 5.0


@dataclass(frozen=True, eq=False)
class Response:
    """Counts per m/s of ground velocity, tabulated at rising frequencies."""

    frequencies_hz: Floats
    values: Complexes

    def at(self, frequencies_hz: ArrayLike) -> Complexes:
        """Interpolate log amplitude and phase; beyond the table its end values hold."""
        known, log_gains, phases = self._table
        wanted = np.log(np.maximum(frequencies_hz, self.frequencies_hz[0]))
        gain, phase = np.interp(wanted, known, log_gains), np.interp(wanted, known, phases)
        return np.asarray(np.exp(gain + 1j * phase))

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        log_gains = np.log(np.maximum(np.abs(self.values), 1e-300))
        return np.log(self.frequencies_hz), log_gains, np.unwrap(np.angle(self.values))


@dataclass(frozen=True, eq=False)
class Epoch:
    """One channel from `start` up to, but not including, `end` (infinite while open)."""

    channel: str
    start: float
    end: float
    latitude: float
    longitude: float
    azimuth_deg: float
    dip_deg: float
    rate_hz: float | None
    response: Response

    @property
    def label(self) -> str:
        return epoch_label(self.channel, self.start)


def epoch_label(channel: str, start: float) -> str:
    """How messages name an epoch."""
    if start < -1e10:
        return channel
    return f"{channel} from {iso(start)[:10] if start % DAY_S == 0 else iso(start)[:19]}"


class Inventory:
    """The epochs of some channels. Where two overlap, the one that starts later applies."""

    def __init__(
        self, epochs: Iterable[Epoch], sites: Mapping[str, tuple[float, float]] | None = None
    ) -> None:
        # The position of each `NET.STA` or `*.STA` that the metadata lists, even with no response.
        self.sites = dict(sites or {})
        self.epochs = tuple(sorted(epochs, key=lambda epoch: (epoch.channel, epoch.start)))
        self._by_channel: dict[str, list[Epoch]] = {}
        for epoch in self.epochs:
            self._by_channel.setdefault(epoch.channel, []).append(epoch)

    def of(self, pattern: str) -> list[Epoch]:
        """Every epoch of the channels that fit a pattern."""
        return [epoch for epoch in self.epochs if matches(pattern, epoch.channel)]

    def subset(self, patterns: Iterable[str]) -> "Inventory":
        """The epochs of the channels that fit any of the patterns."""
        return Inventory({epoch for pattern in patterns for epoch in self.of(pattern)}, self.sites)

    def at(self, channel: str, time: float) -> Epoch | None:
        epochs = reversed(self._by_channel.get(channel, []))
        return next((epoch for epoch in epochs if epoch.start <= time < epoch.end), None)

    def next_change(self, channel: str, time: float) -> float:
        """The first time after this one at which an epoch of the channel starts or ends."""
        edges = (edge for e in self._by_channel.get(channel, []) for edge in (e.start, e.end))
        return min((edge for edge in edges if edge > time), default=np.inf)

    def position(self, pattern: str) -> tuple[float, float] | None:
        """Latitude and longitude in the newest epoch of the channels that fit."""
        newest = max(self.of(pattern), key=lambda epoch: epoch.start, default=None)
        return (newest.latitude, newest.longitude) if newest else None

    def site_position(self, name: str) -> tuple[float, float] | None:
        """Where the site of a station or channel is, whether or not it has a response."""
        site = site_of(name)
        return self.sites.get(site) or self.sites.get(f"*.{site.partition('.')[2]}")
