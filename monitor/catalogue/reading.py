"""Questions to the catalogue."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from monitor.catalogue.database import Database
from monitor.catalogue.event import Event
from monitor.core.errors import InputError
from monitor.core.finding import Evidence, TemplateDetection
from monitor.core.geo import wrap_longitude
from monitor.core.p_wave import PWave


@dataclass(frozen=True)
class Box:
    """Eastward from `west` to `east`, across 180° if need be."""

    south: float
    north: float
    west: float
    east: float


@dataclass(frozen=True)
class Filter:
    """Which events are wanted. A limit left unset, or an empty tuple, lets all pass."""

    start: float | None = None
    end: float | None = None
    min_mw: float | None = None
    max_mw: float | None = None
    box: Box | None = None
    statuses: tuple[str, ...] = ("candidate", "confirmed")
    classes: tuple[str, ...] = ()
    methods: tuple[str, ...] = ()
    templates: tuple[str, ...] = ()
    min_depth_km: float | None = None
    max_depth_km: float | None = None
    ids: tuple[str, ...] = ()
    # By the wall clock at which a revision was written.
    updated_after: float | None = None

    def sql(self) -> tuple[str, list[Any]]:
        """A condition on the table `events`, and its parameters."""
        limits = [
            ("time >= ?", self.start),
            ("time < ?", self.end),
            ("mw >= ?", self.min_mw),
            ("mw <= ?", self.max_mw),
            ("depth_km >= ?", self.min_depth_km),
            ("depth_km <= ?", self.max_depth_km),
            ("id IN (SELECT event_id FROM revisions WHERE recorded_at > ?)", self.updated_after),
        ]
        terms = [term for term, limit in limits if limit is not None]
        values: list[Any] = [limit for _, limit in limits if limit is not None]
        if box := self.box:
            terms.append("latitude BETWEEN ? AND ?")
            values += [box.south, box.north]
            if box.east - box.west < 360:
                west, east = wrap_longitude(box.west), wrap_longitude(box.east)
                terms.append(f"(longitude >= ? {'AND' if west <= east else 'OR'} longitude <= ?)")
                values += [west, east]
        for term, choices in (
            ("status IN ({})", self.statuses),
            ("class IN ({})", self.classes),
            ("id IN ({})", self.ids),
            ("id IN (SELECT event_id FROM solutions WHERE method IN ({}))", self.methods),
            ("id IN (SELECT event_id FROM detections WHERE template IN ({}))", self.templates),
        ):
            if choices:
                terms.append(term.format(",".join("?" * len(choices))))
                values += choices
        return " AND ".join(terms) or "1", values


def chosen(given: str | Iterable[str] | None, valid: tuple[str, ...], name: str) -> tuple[str, ...]:
    """The choices that a user gave for `name`, singly, with commas or as `all`."""
    items = [given] if isinstance(given, str) else given or ()
    words = [word.strip().lower() for item in items for word in item.split(",")]
    if wrong := [word for word in words if word not in (*valid, "all")]:
        raise InputError(f"{name}: {wrong[0]!r} is not one of {', '.join(valid)}")
    return valid if "all" in words else tuple(words)


def checked_box(edges: Iterable[str | float], name: str) -> Box:
    """The box that a user gave for `name`."""
    given = list(edges)
    try:
        box = Box(*map(float, given))
    except (TypeError, ValueError):
        box = None
    if not box or not -90 <= box.south <= box.north <= 90 or not abs(box.east - box.west) <= 360:
        text = ",".join(map(str, given))
        raise InputError(f"{name}: {text!r} is not south,north,west,east, as 22,26,121,128")
    return box


class Catalogue:
    def __init__(self, database: Database) -> None:
        self.database = database

    def events(self, wanted: Filter | None = None) -> Iterator[Event]:
        """The newest revision of each event, in order of time."""
        where, values = (wanted or Filter()).sql()
        rows = self.database.run(
            f"SELECT body FROM events WHERE {where} ORDER BY time, id", *values
        )
        return (Event.model_validate_json(body) for (body,) in rows)

    def event(self, event_id: str) -> Event | None:
        body = self.database.value("SELECT body FROM events WHERE id = ?", event_id)
        return Event.model_validate_json(body) if body else None

    def require(self, event_id: str) -> Event:
        """The event that a user has named."""
        if event := self.event(event_id):
            return event
        raise InputError(
            f"{self.database.path.parent}: no event {event_id!r}; `events` lists the ids"
        )

    def tally(self, wanted: Filter | None = None) -> dict[tuple[str, str], int]:
        """How many events there are of each status and class."""
        where, values = (wanted or Filter()).sql()
        sql = f"SELECT status, class, count(*) FROM events WHERE {where} GROUP BY 1, 2"
        return {(status, kind): count for status, kind, count in self.database.run(sql, *values)}

    def revisions(self, event_id: str) -> list[Event]:
        sql = "SELECT body FROM revisions WHERE event_id = ? ORDER BY revision"
        return [Event.model_validate_json(body) for (body,) in self.database.run(sql, event_id)]

    def detections(self, event_id: str) -> list[TemplateDetection]:
        """The event as each template sees it, in order of template id."""
        rows = self.database.run("SELECT * FROM detections WHERE event_id = ?", event_id)
        return [
            TemplateDetection(name, time, lat, lon, mw, c, count, bool(sure), bool(reverse))
            for _, name, time, lat, lon, mw, c, count, sure, reverse in rows
        ]

    def evidence(self, event_id: str) -> list[Evidence]:
        sql = "SELECT * FROM evidence WHERE event_id = ? ORDER BY rowid"
        return [
            Evidence(
                station=row[1],
                record_start=row[2],
                step_s=row[3],
                record=np.frombuffer(row[4], "<f4").reshape(3, -1),
                template_start=row[5],
                template=np.frombuffer(row[6], "<f4").reshape(3, -1),
                correlation_start=row[7],
                correlation=np.frombuffer(row[8], "<f4"),
            )
            for row in self.database.run(sql, event_id)
        ]

    def p_waves(self, event_id: str) -> dict[str, PWave]:
        """The event's P measurements, by channel."""
        rows = self.database.run(
            "SELECT channel, amplitude, noise, distance_km, envelope, envelope_start_s "
            "FROM p_windows WHERE event_id = ? AND amplitude IS NOT NULL",
            event_id,
        )
        return {
            channel: PWave(amplitude, noise, km, tuple(json.loads(envelope)), start_s)
            for channel, amplitude, noise, km, envelope, start_s in rows
        }


@contextmanager
def snapshot(state: Path) -> Iterator[Catalogue]:
    """A read-only view of one moment, which a writer neither disturbs nor waits for."""
    with Database(state, read_only=True) as database:
        database.run("BEGIN")
        yield Catalogue(database)
