"""`vlfe-monitor events`."""

import sys
from collections.abc import Iterable
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from monitor.cli import common
from monitor.core.errors import InputError
from monitor.core.times import iso

if TYPE_CHECKING:
    from monitor.catalogue.event import Event
    from monitor.catalogue.reading import Box


class Format(StrEnum):
    TABLE = "table"
    JSONL = "jsonl"
    CSV = "csv"


Choices = list[str] | None


def events(
    state: common.StateDir,
    form: Annotated[Format, typer.Option("--format", help="How to write them.")] = Format.TABLE,
    start: common.Start = None,
    end: common.End = None,
    status: Annotated[
        Choices,
        typer.Option(help="candidate, confirmed, retracted or all; the first two if unset."),
    ] = None,
    classes: Annotated[
        Choices, typer.Option("--class", help="vlfe, earthquake, undetermined, pending or lfe.")
    ] = None,
    min_mw: Annotated[float | None, typer.Option(help="The least magnitude.")] = None,
    max_mw: Annotated[float | None, typer.Option(help="The greatest magnitude.")] = None,
    box: Annotated[
        str | None, typer.Option(metavar="S,N,W,E", help="Within these degrees.")
    ] = None,
    template: Annotated[Choices, typer.Option(help="In this template's family.")] = None,
    method: Annotated[Choices, typer.Option(help="Found by this method.")] = None,
    history: Annotated[
        str | None, typer.Option(metavar="ID", help="Instead, every revision of one event.")
    ] = None,
) -> None:
    """Write the catalogue's events to standard output. Options with choices may be repeated."""
    from monitor.catalogue import exports
    from monitor.catalogue.database import Database
    from monitor.catalogue.reading import Catalogue, Filter
    from monitor.core.solution import EventClass, Status

    wanted = Filter(
        start=common.seconds(start, "--start"),
        end=common.seconds(end, "--end"),
        min_mw=min_mw,
        max_mw=max_mw,
        box=_box(box) if box else None,
        statuses=_chosen(status, get_args(Status), "--status") or Filter().statuses,
        classes=_chosen(classes, get_args(EventClass), "--class"),
        methods=tuple(method or ()),
        templates=tuple(template or ()),
    )
    with Database(state, read_only=True) as database:
        catalogue = Catalogue(database)
        found = catalogue.revisions(history) if history else catalogue.events(wanted)
        if history and not found:
            raise InputError(f"{state}: no event {history!r}")
        if form is Format.TABLE:
            print_events(found)
        else:
            writers = {Format.JSONL: exports.write_jsonl, Format.CSV: exports.write_csv}
            writers[form](found, sys.stdout)


def print_events(found: Iterable["Event"]) -> None:
    """A plain table, written as it is read so that a long one starts at once."""
    layout = "{:<19} {:>8} {:>9} {:>5} {:>4}  {:<9} {:<12} {:>9} {:>5} {:>3}  {}"
    print(layout.format(*["time", "latitude", "longitude", "depth", "Mw", "status", "class", "stress", "c", "rev", "id"]))
    for event in found:
        bound = "<" if event.stress_drop_is_upper_bound else ""
        print(
            layout.format(
                iso(event.seconds)[:19],
                f"{event.latitude:.3f}",
                f"{event.longitude:.3f}",
                _number(event.depth_km, ".1f"),
                _number(event.mw, ".2f"),
                event.status,
                event.event_class,
                bound + _number(event.stress_drop_ratio, ".2g"),
                _number(event.correlation, ".2f"),
                event.revision,
                event.id,
            )
        )


def _number(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def _chosen(given: Choices, valid: tuple[str, ...], option: str) -> tuple[str, ...]:
    words = [word.strip().lower() for item in given or () for word in item.split(",")]
    if wrong := [word for word in words if word not in (*valid, "all")]:
        raise InputError(f"{option}: {wrong[0]!r} is not one of {', '.join(valid)}")
    return valid if "all" in words else tuple(words)


def _box(text: str) -> "Box":
    from monitor.catalogue.reading import Box

    try:
        box = Box(*map(float, text.split(",")))
    except (TypeError, ValueError):
        box = None
    if not box or not -90 <= box.south <= box.north <= 90 or not abs(box.east - box.west) <= 360:
        raise InputError(f"--box: {text!r} is not south,north,west,east, as 22,26,121,128")
    return box
