"""Which events a refiner still has to measure, and the record that it has."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from monitor.catalogue.database import Database
from monitor.catalogue.event import Event
from monitor.catalogue.reading import Catalogue, Filter
from monitor.catalogue.revising import MEASUREMENT, Reviser
from monitor.core.digest import digest


def solution_key(event: Event) -> str:
    return digest(
        *(event.method, event.seconds, event.latitude, event.longitude, event.depth_km),
        *(event.mw, event.template, event.mechanism, event.reversed_polarity),
    )


def unrefined(
    database: Database,
    plugin: str,
    classes: Sequence[str],
    wanted: Filter,
    settings: str | None = None,
) -> Iterator[Event]:
    """Given a digest of `settings`, also the events that were measured with others."""
    sql = "SELECT solution, settings FROM refinements WHERE plugin = ? AND event_id = ?"
    for event in Catalogue(database).events(replace(wanted, classes=tuple(classes) or ("",))):
        solution, used = database.run(sql, plugin, event.id).fetchone() or (None, None)
        if solution != solution_key(event) or settings not in (None, used):
            yield event


def store(
    reviser: Reviser,
    plugin: str,
    event: Event,
    settings: str,
    measured: Mapping[str, Any] | None,
    final: bool = True,
) -> None:
    """Call it inside a transaction. Ignored if the event has another solution by now."""
    now = Catalogue(reviser.database).event(event.id)
    if now and solution_key(now) == solution_key(event):
        row = plugin, event.id, solution_key(event) if final else "", settings
        reviser.database.run("REPLACE INTO refinements VALUES (?, ?, ?, ?)", *row)
        reviser.annotate(event.id, MEASUREMENT + plugin, measured)
        reviser.revise(event.id)
