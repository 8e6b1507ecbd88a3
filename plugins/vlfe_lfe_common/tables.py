"""The version of a table. One that a person made has none, and is taken as version 1."""

from collections.abc import Sequence
from pathlib import Path

from monitor.core.table import Columns, Table, read_table
from vlfe_lfe_common.files import check_version

VERSION_COLUMN = "format_version"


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
