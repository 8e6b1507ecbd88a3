"""From raw segments to band-passed samples at chosen times. Missing samples are NaN."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.plugin import Floats, Segment

_BRIDGE_S = 0.25
_FLAT_S = 1.0
_HALF_TAPS = 12


def settling_s(band_hz: tuple[float, float]) -> float:
    """How much data the filter wants on either side of the samples asked for."""
    return 8 / min(band_hz[0], band_hz[1] - band_hz[0])


def by_channel(segments: Iterable[Segment]) -> dict[str, list[Segment]]:
    grouped: dict[str, list[Segment]] = {}
    for segment in segments:
        grouped.setdefault(segment.channel, []).append(segment)
    return grouped


def unbroken_runs(segments: Iterable[Segment]) -> list[Segment]:
    """Join the segments of one channel.

    A repeated sample counts once and a gap of up to a quarter of a second is bridged. A value
    that holds for a second or more is a dead or clipped sensor, and is cut out.
    """
    groups: list[list[Segment]] = []
    end = -math.inf
    for segment in sorted((s for s in segments if len(s.samples)), key=lambda s: s.start):
        same_rate = groups and math.isclose(segment.rate_hz, groups[-1][0].rate_hz, rel_tol=1e-4)
        if same_rate and segment.start <= end + _BRIDGE_S + 1e-3:
            groups[-1].append(segment)
            end = max(end, segment.end)
        else:
            groups.append([segment])
            end = segment.end
    return [run for group in groups for run in _split(_joined(group))]


def _joined(group: list[Segment]) -> Segment:
    first = group[0]
    places = [round((segment.start - first.start) * first.rate_hz) for segment in group]
    size = max(place + len(s.samples) for place, s in zip(places, group, strict=True))
    samples = np.full(size, np.nan)
    for place, segment in zip(places[::-1], group[::-1], strict=True):
        samples[place : place + len(segment.samples)] = segment.samples
    return Segment(first.channel, first.start, first.rate_hz, samples)


def _stretches(mask: np.ndarray) -> np.ndarray:
    """The first index and the stop of each stretch of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _split(run: Segment) -> list[Segment]:
    samples = run.samples
    good = np.isfinite(samples)
    if not good.any():
        return []
    flat = _stretches(samples[1:] == samples[:-1])
    if not good.all():
        holes = _stretches(~good)
        samples[~good] = np.interp(np.flatnonzero(~good), np.flatnonzero(good), samples[good])
        for first, stop in holes[np.diff(holes)[:, 0] <= _BRIDGE_S * run.rate_hz]:
            good[first:stop] = True
    for first, stop in flat[np.diff(flat)[:, 0] >= max(_FLAT_S * run.rate_hz, 10)]:
        good[first : stop + 1] = False
    return [run.part(int(first), int(stop)) for first, stop in _stretches(good)]


@lru_cache(maxsize=64)
def _design(band_hz: tuple[float, float], rate_hz: float) -> Floats:
    from scipy.signal import butter

    if band_hz[1] >= 0.49 * rate_hz:
        return np.asarray(butter(4, band_hz[0], "highpass", fs=rate_hz, output="sos"))
    return np.asarray(butter(4, band_hz, "bandpass", fs=rate_hz, output="sos"))


def band_pass(samples: Floats, band_hz: tuple[float, float], rate_hz: float) -> Floats:
    """A four-pole Butterworth filter run both ways along the last axis, so with no delay."""
    from scipy.signal import sosfilt

    size = samples.shape[-1]
    pad = min(size - 1, round(rate_hz / band_hz[0]))
    # Mirroring the ends and starting from zero keeps an offset from ringing the filter.
    padded = np.concatenate(
        [samples[..., pad:0:-1], samples, samples[..., -2 : -pad - 2 : -1]], axis=-1
    )
    sos = _design(band_hz, rate_hz)
    forward = sosfilt(sos, padded - padded[..., :1])
    return np.asarray(sosfilt(sos, forward[..., ::-1])[..., ::-1][..., pad : pad + size])


def interpolate(samples: Floats, positions: Floats) -> Floats:
    """Band-limited values at fractional indexes, by a windowed sinc."""
    ticks = np.rint(positions * 1000).astype(np.int64)
    whole, fraction = np.divmod(ticks, 1000)
    if not fraction.any():
        return samples[whole]
    windows = sliding_window_view(np.pad(samples, _HALF_TAPS), 2 * _HALF_TAPS + 1)
    return np.asarray(np.einsum("ij,ij->i", windows[whole], _kernels()[fraction]))


@lru_cache(maxsize=1)
def _kernels() -> Floats:
    offsets = np.arange(-_HALF_TAPS, _HALF_TAPS + 1) - np.arange(1000)[:, None] / 1000
    return np.asarray(np.sinc(offsets) * np.cos(np.pi * offsets / (2 * _HALF_TAPS + 2)) ** 2)


def condition(
    segments: Iterable[Segment],
    start: float,
    count: int,
    rate_hz: float,
    band_hz: tuple[float, float],
) -> Floats:
    """`count` band-passed samples of one channel from `start`; NaN where there is no data."""
    margin = settling_s(band_hz)
    result = np.full(count, np.nan)
    parts = (s.between(start - margin, start + count / rate_hz + margin) for s in segments)
    for run in unbroken_runs(parts):
        if run.rate_hz < 2.5 * band_hz[0] or run.end - run.start < 2 / band_hz[0]:
            continue
        # Times since 1970 carry rounding noise that depends on how the samples were cut.
        lead_s = math.floor((start - run.start) * 1e5 + 0.55) / 1e5
        positions = (lead_s + np.arange(count) / rate_hz) * run.rate_hz
        inside = (positions > -4e-4) & (positions < len(run.samples) - 1 + 4e-4)
        if inside.any():
            filtered = band_pass(run.samples, band_hz, run.rate_hz)
            result[inside] = interpolate(filtered, positions[inside])
    return result
