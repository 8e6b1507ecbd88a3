"""CSV tables with a version. One that a person made has none, and is taken as version 1."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from monitor.plugin import Columns, Quake, Row, Table, iso, read_table
from vlfe_lfe_common.files import check_version, replacing

VERSION_COLUMN = "format_version"
_QUAKES_VERSION = 1
# A spreadsheet would run a cell that starts with one of these; an apostrophe keeps it text.
_FORMULA = ("=", "+", "-", "@", "#", "'")


def read_versioned_table(
    path: Path, kind: str, version: int, columns: Columns, required: Sequence[str]
) -> Table:
    table = read_table(path, {**columns, VERSION_COLUMN: ()})
    for row in table:
        if row.has(VERSION_COLUMN):
            check_version(path, kind, round(row.number(VERSION_COLUMN, 1)), version)
    table.require(*required)
    if not len(table):
        raise table.error("there are no rows under the header")
    return table


def time_of(row: Row) -> float:
    """From the column `time`, and from `date` if that holds only the time of day."""
    apart = row.has("date") and len(row.text("time").split(":")[0]) <= 2
    return row.time("date", "time") if apart else row.time("time")


def unguarded(text: str) -> str:
    return text.removeprefix("'")


def write_table(
    path: Path, version: int, headings: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    with replacing(path) as file:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow((*headings, VERSION_COLUMN))
        for row in rows:
            cells = (f"'{c}" if isinstance(c, str) and c.startswith(_FORMULA) else c for c in row)
            writer.writerow((*cells, version))
        file.write(text.getvalue().encode())


def write_quakes(
    path: Path, quakes: Sequence[Quake], more: Mapping[str, Sequence[object]] | None = None
) -> None:
    """An earthquake list that any `--catalog` takes, with further columns."""
    more = more or {}
    rows = []
    for quake, *rest in zip(quakes, *more.values(), strict=True):
        sizes = (None if math.isnan(x) else round(x, 3) for x in (quake.depth_km, quake.mw))
        place = round(quake.latitude, 5), round(quake.longitude, 5)
        rows.append((quake.id, iso(quake.time), *place, *sizes, *rest))
    headings = ("id", "time", "latitude", "longitude", "depth_km", "mw", *more)
    write_table(path, _QUAKES_VERSION, headings, rows)
