"""Locating a table of picks."""

import logging
from collections.abc import Sequence
from pathlib import Path

from monitor.plugin import InputError, Quake, iso
from vlfe_lfe_common.found import Found, Pick
from vlfe_lfe_common.hosted import rounded
from vlfe_lfe_common.tables import write_quakes
from vlfe_lfe_picker.association import as_found, associate
from vlfe_lfe_picker.locator import Locator
from vlfe_lfe_picker.settings import AssociationSettings

_log = logging.getLogger(__name__)


def locate_picks(
    picks: Sequence[Pick], locator: Locator, settings: AssociationSettings
) -> dict[str, Found]:
    """Events by name. Picks that name their event are all used; the others are associated."""
    groups: dict[str, list[Pick]] = {}
    for pick in picks:
        if pick.phase == "S" or settings.use_p:
            groups.setdefault(pick.event, []).append(pick)
    loose = groups.pop("", [])
    events = {
        name: as_found(locator.locate(own), own)
        for name, own in groups.items()
        if len({pick.station for pick in own}) >= settings.min_stations
    }
    if few := [name for name in groups if name not in events]:
        _log.warning(
            "%d event(s) have picks at under %d stations and are left out, the first being %r",
            *(len(few), settings.min_stations, few[0]),
        )
    for found in associate(loose, locator, settings):
        name = iso(found.time)
        while name in events:
            name += "+"
        events[name] = found
    if not events:
        raise InputError(f"no event has fitting picks at {settings.min_stations} or more stations")
    return dict(sorted(events.items(), key=lambda item: item[1].time))


def write_locations(path: Path, events: dict[str, Found]) -> None:
    found = events.values()
    write_quakes(
        path,
        [
            Quake(n, e.time, e.latitude, e.longitude, e.depth_km, float("nan"))
            for n, e in events.items()
        ],
        {
            "picks": [len(event.picks) for event in found],
            "misfit_s": [rounded(event.misfit_s, 3) for event in found],
            "error_km": [rounded(event.error_km, 1) for event in found],
            "on_edge": [str(event.on_edge).lower() for event in found],
        },
    )
