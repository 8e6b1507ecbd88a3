"""Cuts one template out of raw records, and says why a station cannot be used."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.conditioning import filters
from monitor.conditioning.station import condition
from monitor.config.model import Config
from monitor.core import geo
from monitor.core.arrays import Floats
from monitor.core.digest import digest
from monitor.core.metadata import Inventory
from monitor.core.quake import Quake
from monitor.core.waveform import Request, Segment
from monitor.templates.bank import MARGIN_S, Template
from monitor.templates.defects import INCOMPLETE, defect_of, wave_span
from monitor.templates.selection import REGIONAL_KM

# Raise this when a change to conditioning or cutting makes stored templates unlike new data.
_RECIPE = 1
# Long enough for the filter to forget how it began, and to measure the noise.
_BEFORE_S = 1200
# How far a window may move to hold the most of its wave train.
_SLIDE_S = 60


@dataclass(frozen=True, eq=False)
class Cutter:
    config: Config
    inventory: Inventory
    positions: Floats

    @cached_property
    def recipe(self) -> str:
        """A digest of the settings that templates depend on."""
        config, detection = self.config, self.config.detection
        return digest(
            *(_RECIPE, config.stations, config.classification.stations),
            *(config.templates.min_snr, config.templates.max_stations),
            *(config.conditioning.bridge_s, detection.band_hz),
            *(detection.window_s, detection.group_velocity_km_s, detection.fit_windows),
        )

    def distances_km(self, quake: Quake) -> Floats:
        return geo.distance_km(quake.latitude, quake.longitude, *self.positions.T)

    def starts(self, quake: Quake) -> list[int]:
        """The first second of each station's window, centred on the delayed surface waves."""
        detection = self.config.detection
        travel_s = np.nan_to_num(self.distances_km(quake)) / detection.group_velocity_km_s
        centre = quake.time + travel_s + filters.group_delay_s(detection.band_hz)
        return [round(start) for start in centre - detection.window_s / 2]

    def span(self, quake: Quake, start: int) -> tuple[int, int]:
        """The seconds of one station that a template needs."""
        first = min(round(quake.time) - _BEFORE_S, start - MARGIN_S - _SLIDE_S)
        return first, start + self.config.detection.window_s + MARGIN_S + _SLIDE_S

    def requests(self, quake: Quake) -> list[Request]:
        rows = zip(self.config.patterns, self.starts(quake), self.distances_km(quake), strict=True)
        return [Request(p, *self.span(quake, s)) for p, s, km in rows if km <= REGIONAL_KM]

    def cut(self, quake: Quake, segments: Sequence[Segment]) -> Template:
        config, inventory, records, defects = self.config, self.inventory, [], {}
        band_hz, settings = config.detection.band_hz, config.conditioning
        rows = zip(config.stations, self.starts(quake), self.distances_km(quake), strict=True)
        for station, start, km in rows:
            span = self.span(quake, start)
            records.append(condition(segments, station, inventory, band_hz, span, settings))
            if km <= REGIONAL_KM:
                waves = wave_span(quake.time, km, start + config.detection.window_s)
                if defect := defect_of(station, waves, segments, inventory, settings):
                    defects[station] = defect
        return self.window(quake, records, defects)

    def window(
        self, quake: Quake, records: Sequence[Floats], defects: Mapping[str, str]
    ) -> Template:
        """Make a template of conditioned records, each of which covers its station's `span`.

        `defects` names the stations that are ruled out already, and why.
        """
        length = self.config.detection.window_s
        kept, leads, left_out = [], [], dict(defects)
        rows = zip(self.config.stations, self.starts(quake), records, strict=True)
        for k, (station, start, record) in enumerate(rows):
            first = self.span(quake, start)[0]
            at = start - first
            if self.config.detection.fit_windows:
                at = _fullest(record, at, length)
            kept.append(record[:, at - MARGIN_S : at + length + MARGIN_S])
            leads.append(first + at - quake.time)
            before = record[:, : round(quake.time) - first]
            if reason := self._flaw(
                record[:, at : at + length], before, self.distances_km(quake)[k]
            ):
                left_out.setdefault(station, reason)
        left_out |= self._surplus(quake, left_out)
        return Template(quake, np.array(leads), np.array(kept, dtype=np.float32), left_out)

    def _surplus(self, quake: Quake, left_out: Mapping[str, str]) -> dict[str, str]:
        """Each further station adds less to a location, and more ways for noise to line up."""
        stations, most = self.config.stations, self.config.templates.max_stations
        quadrants = geo.azimuth_deg(quake.latitude, quake.longitude, *self.positions.T) // 90
        by_distance = np.argsort(self.distances_km(quake), kind="stable").tolist()
        good = [k for k in by_distance if stations[k] not in left_out]
        nearest_each_way = {quadrants[k]: k for k in reversed(good)}.values()
        ranked = sorted(good, key=lambda k: k not in nearest_each_way)
        return {stations[k]: f"not among the {most} best placed" for k in ranked[most:]}

    def _flaw(self, window: Floats, before: Floats, distance_km: float) -> str | None:
        if np.isnan(distance_km):
            return "no position in the inventory"
        if distance_km > REGIONAL_KM:
            return f"{distance_km:.0f} km away, beyond {REGIONAL_KM} km"
        if np.isnan(window).any():
            lacking_s = np.isnan(window).any(axis=0).sum()
            return f"{INCOMPLETE}: {lacking_s} s of the window are in or just after a gap"
        if not window.any():
            return "no signal"
        # The quieter half of the time before counts, so that a foreshock is not taken for noise.
        quiet = before[:, ~np.isnan(before[0])] ** 2
        if quiet.shape[1] < 200:
            return None
        noise = min(half.mean() for half in np.array_split(quiet, 2, axis=1))
        snr, least = np.sqrt(np.mean(window**2) / max(noise, 1e-60)), self.config.templates.min_snr
        return f"signal-to-noise ratio {snr:.2f} is under {least:g}" if snr < least else None


def _fullest(record: Floats, at: int, length: int) -> int:
    """The window start near `at` that holds the most energy."""
    power = (record[:, at - _SLIDE_S : at + length + _SLIDE_S] ** 2).sum(axis=0)
    held = np.convolve(power, np.hanning(length) ** 0.5, "valid")
    return at if np.isnan(held).all() else at - _SLIDE_S + int(np.nanargmax(held))
