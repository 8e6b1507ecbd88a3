"""The S waves of catalogued LFEs, cut from an archive."""

import logging
from collections.abc import Sequence

from monitor.plugin import Archive, Floats, Inventory, Quake, Request, station_of
from vlfe_lfe_common.conditioning import by_channel, condition, settling_s
from vlfe_lfe_common.frame import hypocentres
from vlfe_lfe_common.traveltimes import s_times
from vlfe_lfe_common.velocity import VelocityModel
from vlfe_lfe_match.settings import WindowSettings
from vlfe_lfe_match.templates import TemplateSet, Window, assemble

_log = logging.getLogger(__name__)


def cut_windows(
    archive: Archive,
    starts: dict[str, float],
    count: int,
    rate_hz: float,
    band_hz: tuple[float, float],
) -> dict[str, Floats]:
    """Band-passed samples from a start time at each station, on the channels that have all."""
    margin = settling_s(band_hz)
    requests = [
        Request(station + "?", start - margin, start + count / rate_hz + margin)
        for station, start in starts.items()
    ]
    windows = {
        channel: condition(parts, starts[station_of(channel)], count, rate_hz, band_hz)
        for channel, parts in by_channel(archive.read(requests)).items()
    }
    return {channel: samples for channel, samples in windows.items() if samples @ samples > 0}


def event_templates(
    archive: Archive,
    inventory: Inventory,
    quakes: Sequence[Quake],
    model: VelocityModel,
    settings: WindowSettings,
    min_stations: int = 3,
) -> TemplateSet:
    """One template from each quake's own record. One with too few stations is left out."""
    frame, points = hypocentres(quakes)
    tables = s_times(model, inventory, settings.stations, frame, points)
    rate = settings.rate_hz
    made = []
    for quake, point in zip(quakes, points, strict=True):
        offsets = {
            station: round((float(table.at(point)) - settings.before_s) * rate)
            for station, table in tables.items()
        }
        starts = {station: quake.time + offset / rate for station, offset in offsets.items()}
        cut = cut_windows(archive, starts, settings.samples, rate, settings.band_hz)
        if len({station_of(channel) for channel in cut}) < min_stations:
            _log.warning("%s: no template, as under %d stations have data", quake.id, min_stations)
            continue
        made.append((quake, {c: Window(offsets[station_of(c)], s) for c, s in cut.items()}))
    return assemble(made, rate, settings.band_hz)
