"""The streaming detector: raw samples in, events out."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.plugin import (
    ChannelConditioner,
    Conditioning,
    Floats,
    InputError,
    Inventory,
    Quake,
    Segment,
    settling_s,
)
from vlfe_semblance.beam import Arrival, Beamformer, margin_s
from vlfe_semblance.buffer import NetworkBuffer
from vlfe_semblance.events import LONGEST_EVENT_S, Count, Found, Merger
from vlfe_semblance.locate import Epicentre, Locator
from vlfe_semblance.network import form_arrays, orientation, select_stations
from vlfe_semblance.settings import SemblanceSettings

# More than the conditioner's filters look ahead.
_LOOKAHEAD_S = 30


@dataclass(frozen=True, slots=True)
class Step:
    """What one window gave, whether or not it is a count. `time` is the window's middle."""

    time: int
    arrivals: tuple[Arrival, ...]
    epicentre: Epicentre | None


class SemblanceDetector:
    """Windows lie at multiples of `step_s` since 1970, wherever the stream begins.

    `channels` lists what to feed; others are ignored. Feed `warmup_s` before the first origin
    time of interest and `cooldown_s` after the last. `on_step` sees every window.
    """

    def __init__(
        self,
        settings: SemblanceSettings,
        inventory: Inventory,
        patterns: Sequence[str],
        quakes: Iterable[Quake] = (),
        *,
        conditioning: Conditioning | None = None,
        on_step: Callable[[Step], None] | None = None,
    ) -> None:
        conditioning = conditioning or Conditioning()
        self.settings, self._inventory, self._on_step = settings, inventory, on_step
        self._horizontal = settings.components == "horizontal"
        self.stations = select_stations(inventory, patterns, self._horizontal)
        self.arrays = form_arrays(self.stations, settings.arrays)
        if len(self.arrays) < settings.min_arrays:
            raise InputError(
                f"semblance: the {len(self.stations)} stations form {len(self.arrays)} arrays and "
                f"{settings.min_arrays} are needed; raise arrays.radius_km or lower "
                "arrays.min_stations"
            )
        self._used = sorted({int(i) for array in self.arrays for i in array.members})
        self.channels = tuple(name for i in self._used for name in self.stations[i].channels)
        self._conditioners = {
            name: ChannelConditioner(name, inventory, settings.band_hz, conditioning)
            for name in self.channels
        }
        quorum = max(
            settings.arrays.min_stations * (1 + self._horizontal), len(self.channels) // 10
        )
        holding_s = conditioning.reorder_s + settling_s(settings.band_hz) + _LOOKAHEAD_S
        self._buffer = NetworkBuffer(self.channels, quorum, settings.patience_s, holding_s)
        margin = margin_s(self.arrays, settings)
        self._beams = [Beamformer(i, a, margin, settings) for i, a in enumerate(self.arrays)]
        self._locator = Locator(self.arrays, settings)
        self._merger = Merger(self.arrays, settings)
        self._merger.set_quakes(quakes)
        self._before_s = settings.window_s // 2 + margin
        self._span_s = settings.window_s + 2 * margin
        self._next_start = -math.inf
        self._shares: dict[int, dict[str, Floats]] = {}
        self._shares_until = -math.inf
        # Twice the settling time lets the filters forget where they began.
        self.warmup_s = float(2 * settling_s(settings.band_hz) + self._span_s + LONGEST_EVENT_S)
        travel_s = settings.margin_km / settings.group_velocity_km_s
        self.cooldown_s = travel_s + self._span_s + LONGEST_EVENT_S

    def set_quakes(self, quakes: Iterable[Quake]) -> None:
        """Replace the catalogue of ordinary earthquakes, as when a live one has grown."""
        self._merger.set_quakes(quakes)

    def feed(self, segment: Segment) -> list[Found]:
        conditioner = self._conditioners.get(segment.channel)
        if conditioner is None or not len(segment.samples) or not segment.rate_hz > 0:
            return []
        self._buffer.add(segment.channel, conditioner.feed(segment), segment)
        for name in self._buffer.give_up():
            self._buffer.add(name, self._conditioners[name].finish())
        return self._advance(self._buffer.horizon())

    def finish(self) -> list[Found]:
        """Work through all that is held, as no more data will come."""
        for name, conditioner in self._conditioners.items():
            self._buffer.add(name, conditioner.finish())
        return self._advance(math.inf) + self._merger.close(math.inf)

    def _advance(self, horizon: float) -> list[Found]:
        found: list[Found] = []
        step_s = self.settings.step_s
        while horizon > -math.inf and self._next_start + self._span_s <= horizon:
            # Leap over time without data, but not over time for which some may yet come.
            earliest = min(self._buffer.forget_before(self._next_start), horizon)
            if earliest == math.inf:
                break
            time = math.ceil((max(earliest, self._next_start) + self._before_s) / step_s) * step_s
            self._next_start = start = time - self._before_s
            found += self._merger.close(time)
            if start + self._span_s <= horizon:
                self._examine(time, start)
                self._next_start += step_s
                found += self._merger.close(time + step_s)
        return found

    def _examine(self, time: int, start: int) -> None:
        settings = self.settings
        traces, sizes = self._traces(start, start + self._span_s)
        arrivals = tuple(a for beam in self._beams if (a := beam.measure(traces, sizes)))
        place = self._locator.locate(arrivals) if len(arrivals) >= settings.min_arrays else None
        if place and place.cylindrical > settings.min_cylindrical:
            self._merger.add(Count(time, place, arrivals))
        if self._on_step:
            self._on_step(Step(time, arrivals, place))

    def _traces(self, start: int, end: int) -> tuple[Floats, Floats]:
        """Each station's motion over its RMS, so that a loud or miscalibrated one cannot rule."""
        if start >= self._shares_until:
            self._shares = {
                i: orientation(self.stations[i], self._inventory, start, self._horizontal)
                for i in self._used
            }
            self._shares_until = min(self._inventory.next_change(c, start) for c in self.channels)
        traces = np.zeros((len(self.stations), 1 + self._horizontal, end - start))
        for i, shares in self._shares.items():
            for channel, share in shares.items():
                samples = self._buffer.read(channel, start, end)
                if samples is None:
                    traces[i] = 0
                    break
                traces[i] += share[:, None] * samples
        sizes = np.sqrt((traces**2).mean(axis=(1, 2)))
        return traces / np.where(sizes > 0, sizes, 1)[:, None, None], sizes
