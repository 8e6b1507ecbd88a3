"""An example plugin: it measures each event's peak ground velocity, and announces new records."""

import json
from collections.abc import Sequence

import numpy as np
from pydantic import Field, JsonValue

from monitor import plugin


class Settings(plugin.PluginSettings):
    """`plugins.peak-velocity`."""

    band_hz: plugin.Band = Field((0.02, 0.05), description="The band that is measured.")
    window_s: int = Field(500, gt=0, description="How long after the origin time to look.")


class Peaks:
    """A refiner."""

    classes: Sequence[plugin.EventClass] = ("vlfe", "earthquake", "undetermined")

    def __init__(self, context: plugin.Context[Settings]) -> None:
        self._settings, self._stations = context.settings, context.stations
        self._patterns = _channels(context.settings, context.stations)
        self._inventory = context.inventory(self._patterns)

    def requests(self, event: plugin.Event) -> list[plugin.Request]:
        start = event.seconds - 2 * plugin.settling_s(self._settings.band_hz)
        end = event.seconds + self._settings.window_s
        return [plugin.Request(pattern, start, end) for pattern in self._patterns]

    def refine(self, event: plugin.Event, segments: Sequence[plugin.Segment]) -> dict[str, float]:
        span = round(event.seconds), round(event.seconds) + self._settings.window_s
        peaks_m_s = {}
        for station in self._stations:
            zne = plugin.condition(segments, station, self._inventory, self._settings.band_hz, span)
            if np.isfinite(zne).any():
                peaks_m_s[station] = float(f"{np.nanmax(np.abs(zne)):.3g}")
        return peaks_m_s


class Records:
    """A sink. Its state is the greatest peak so far."""

    classes = Peaks.classes

    def receive(
        self, revisions: Sequence[plugin.Event], now: float, state: JsonValue
    ) -> plugin.Outcome:
        record, notices = state if isinstance(state, float) else 0.0, []
        for event in revisions:
            peaks = event.measurements.get("peak-velocity", {}).values()
            if (peak := max((p for p in peaks if isinstance(p, float)), default=0.0)) > record:
                record = peak
                payload = json.dumps({"event": event.id, "peak_m_s": peak})
                notices.append(plugin.Notice("record", payload))
        return plugin.Outcome(notices, record)


def _channels(settings: Settings, stations: tuple[str, ...]) -> list[str]:
    return [f"{station}?" for station in stations]


PLUGIN = plugin.Plugin(
    summary="An example: peak ground velocity, and a notice of each new record.",
    settings=Settings,
    channels=_channels,
    refiner=Peaks,
    sink=lambda context: Records(),
)
