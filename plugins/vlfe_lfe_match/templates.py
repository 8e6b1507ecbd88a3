"""A set of templates, its file, and making one from ready-made waveforms."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from monitor.plugin import Floats, InputError, Ints, Numbers, Quake, Segment, station_of
from vlfe_lfe_common.conditioning import by_channel, condition
from vlfe_lfe_common.files import loading_arrays, save_arrays

_log = logging.getLogger(__name__)
_KIND = "template set"
_VERSION = 1
_MAX_OFFSET_S = 600


@dataclass(frozen=True, eq=False)
class TemplateSet:
    """Band-passed windows of one length. A template is all zeros on a channel that it lacks."""

    names: tuple[str, ...]
    # [template]: latitude, longitude and depth in km.
    places: Floats
    # NaN where unknown.
    magnitudes: Floats
    channels: tuple[str, ...]
    # [template, channel, sample], in the units of the records.
    waveforms: Numbers
    # [template, channel]: samples from the origin time to the start of the window.
    offsets: Ints
    rate_hz: int
    band_hz: tuple[float, float]

    def __post_init__(self) -> None:
        count = len(self.names)
        shapes = (self.waveforms.shape[:-1], self.offsets.shape)
        if set(shapes) != {(count, len(self.channels))} or self.places.shape != (count, 3):
            raise ValueError("the arrays of a template set differ in shape")
        if not count or not np.isfinite(self.waveforms).all():
            raise ValueError("a template set needs at least one template, and finite samples")

    def __len__(self) -> int:
        return len(self.names)

    def save(self, path: Path) -> None:
        save_arrays(path, _KIND, _VERSION, vars(self))

    @classmethod
    def load(cls, path: Path) -> "TemplateSet":
        with loading_arrays(path, _KIND, _VERSION) as stored:
            low, high = stored["band_hz"].tolist()
            return cls(
                tuple(stored["names"].tolist()),
                stored["places"],
                stored["magnitudes"],
                tuple(stored["channels"].tolist()),
                stored["waveforms"],
                stored["offsets"],
                int(stored["rate_hz"]),
                (low, high),
            )


def stored_channels(path: Path) -> tuple[str, ...]:
    """The channels of a saved set, without reading its waveforms."""
    if not path.exists():
        raise InputError(f"{path}: no such template set; `vlfe-monitor lfe-match` makes one")
    with loading_arrays(path, _KIND, _VERSION) as stored:
        return tuple(stored["channels"].tolist())


@dataclass(frozen=True, slots=True)
class Window:
    """One channel of a template: its samples, and how many lie between the origin and them."""

    offset: int
    samples: Floats


def assemble(
    templates: Sequence[tuple[Quake, Mapping[str, Window]]],
    rate_hz: int,
    band_hz: tuple[float, float],
) -> TemplateSet:
    """Gather the windows of each quake. All are cut to the shortest, by a tenth at most."""
    names = tuple(quake.id for quake, _ in templates)
    if not names:
        raise InputError("there is no event with data to make a template from")
    if len(set(names)) < len(names):
        raise InputError(f"two templates are called {max(names, key=names.count)}")
    channels = tuple(sorted({channel for _, windows in templates for channel in windows}))
    sizes = [(len(w.samples), q.id, c) for q, windows in templates for c, w in windows.items()]
    (size, name, shortest), (longest, *_) = min(sizes), max(sizes)
    if size < 0.9 * longest:
        raise InputError(
            f"template {name}: {shortest} lasts {size / rate_hz:g} s and others up to "
            f"{longest / rate_hz:g} s; cut them alike or give a window length"
        )
    waveforms = np.zeros((len(names), len(channels), size), np.float32)
    offsets = np.zeros((len(names), len(channels)), np.int64)
    for row, (_, windows) in enumerate(templates):
        for column, channel in enumerate(channels):
            if window := windows.get(channel):
                waveforms[row, column], offsets[row, column] = window.samples[:size], window.offset
    places = np.array([(q.latitude, q.longitude, q.depth_km) for q, _ in templates], float)
    magnitudes = np.array([quake.mw for quake, _ in templates], float)
    return TemplateSet(names, places, magnitudes, channels, waveforms, offsets, rate_hz, band_hz)


def from_waveforms(
    templates: Sequence[tuple[Quake, Sequence[Segment]]],
    *,
    window_s: float | None = None,
    rate_hz: int = 20,
    band_hz: tuple[float, float] = (2.0, 8.0),
) -> TemplateSet:
    """Ready-made templates: for each quake, traces timed on the same clock as its origin.

    Each trace is a window as it stands. With `window_s` the traces are longer, as stacks are,
    and the loudest stretch of that length is taken at each station.
    """
    if not 0 < band_hz[0] < band_hz[1] <= 0.45 * rate_hz:
        raise InputError(f"the band must rise and end at or below {0.45 * rate_hz:g} Hz")
    if window_s is not None and not 2 / band_hz[0] <= window_s <= _MAX_OFFSET_S:
        raise InputError(
            f"a window must last at least {2 / band_hz[0]:g} s, and at most {_MAX_OFFSET_S} s"
        )
    made = []
    for quake, segments in templates:
        windows = _whole_traces(quake, segments, rate_hz, band_hz)
        if window_s is not None:
            windows = _loudest(windows, round(window_s * rate_hz))
        if not windows:
            raise InputError(f"template {quake.id}: no trace is long enough and free of gaps")
        made.append((quake, windows))
    return assemble(made, rate_hz, band_hz)


def _whole_traces(
    quake: Quake, segments: Sequence[Segment], rate_hz: int, band_hz: tuple[float, float]
) -> dict[str, Window]:
    windows = {}
    for channel, parts in by_channel(segments).items():
        start = min(part.start for part in parts) - quake.time
        last = max(part.end - 1 / part.rate_hz for part in parts) - quake.time
        if max(-start, last) > _MAX_OFFSET_S:
            raise InputError(
                f"template {quake.id}: {channel} reaches over {_MAX_OFFSET_S} s from the origin "
                "time; give the origin on the clock of the traces"
            )
        first = math.ceil(start * rate_hz - 1e-4)
        count = max(math.floor(last * rate_hz + 1e-4) + 1 - first, 0)
        samples = condition(parts, quake.time + first / rate_hz, count, rate_hz, band_hz)
        if count and np.isfinite(samples).all():
            windows[channel] = Window(first, samples)
        else:
            _log.warning("template %s: %s is left out: it is flat or has a gap", quake.id, channel)
    return windows


def _loudest(traces: dict[str, Window], size: int) -> dict[str, Window]:
    windows = {}
    for station in {station_of(channel) for channel in traces}:
        own = {name: trace for name, trace in traces.items() if station_of(name) == station}
        first = max(trace.offset for trace in own.values())
        stop = min(trace.offset + len(trace.samples) for trace in own.values())
        if stop - first < size:
            continue
        shared = np.array([t.samples[first - t.offset : stop - t.offset] for t in own.values()])
        best = int(np.convolve((shared**2).sum(axis=0), np.ones(size), "valid").argmax())
        for name, samples in zip(own, shared, strict=True):
            windows[name] = Window(first + best, samples[best : best + size])
    return windows
