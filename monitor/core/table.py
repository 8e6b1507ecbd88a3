"""Tables of text with a header row, as spreadsheets and catalogue services write them."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from monitor.core.cells import date_order, parse_number, parse_time
from monitor.core.errors import InputError
from monitor.core.text import read_text

# Each column's name, and the other headings it may have, the best first.
Columns = Mapping[str, Sequence[str]]

_DELIMITERS = ",;\t| "
_HEADER_WITHIN_LINES = 200
_BLANKS = frozenset(("", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"))
_UNIT = re.compile(r"\(.*\)|\[.*\]")
_LOCAL_ZONE = re.compile(
    r"(?<![A-Za-z])(?:(?!LAST|BEST|LIST|TEST)[A-Z]{1,2}[SDE]T(?![A-Za-z])"
    r"|(?i:local)|(?:UTC?|GMT) ?[+-] ?0?[1-9])"
)


@dataclass(frozen=True)
class _Header:
    line: int
    delimiter: str
    headings: list[str]
    positions: dict[str, int]


class Table:
    """The rows under a header. Headings match whatever their case, spacing and punctuation.

    Title lines above the header, blank rows, `#` comments and unknown columns are passed over.
    """

    def __init__(self, text: str, source: str, columns: Columns) -> None:
        self.source = source
        lines = text.split("\n", _HEADER_WITHIN_LINES)
        self._header = _find_header(lines[:_HEADER_WITHIN_LINES], source, columns)
        self._rows = list(self._read_rows("\n".join(lines[self._header.line :])))
        self._day_first: dict[str, bool | None] = {}

    def __iter__(self) -> Iterator["Row"]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def has(self, *columns: str) -> bool:
        return all(column in self._header.positions for column in columns)

    def require(self, *columns: str) -> None:
        if missing := [column for column in columns if not self.has(column)]:
            found = ", ".join(self._header.headings)[:300]
            raise self.error(f"no column for {' or '.join(missing)}; the header has: {found}")

    def heading(self, column: str) -> str:
        """A column's heading as the file spells it."""
        return self._header.headings[self._header.positions[column]] if self.has(column) else column

    def error(self, cause: str, line: int | None = None) -> InputError:
        """An error about a line, by default the header's."""
        return InputError(f"{self.source}, line {line or self._header.line}: {cause}")

    def _read_rows(self, body: str) -> Iterator["Row"]:
        header = self._header
        width = len(header.headings)
        if header.delimiter == " ":
            body = re.sub(r"(?m)^ +", "", body.replace("\t", " "))
        reader = csv.reader(io.StringIO(body), delimiter=header.delimiter, skipinitialspace=True)
        line = header.line + 1
        try:
            for raw in reader:
                cells = [cell.strip() for cell in raw]
                after = header.line + reader.line_num + 1
                if after > line + 1 and max(c.count(header.delimiter) for c in raw) >= width - 1:
                    raise self.error("a quotation mark is not closed", line)
                remark = bool(cells) and cells[0].startswith("#") and not cells[0][1:].isdigit()
                # What a spreadsheet writes for a failed formula is a value, not a comment.
                remark = remark and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", cells[0])
                if any(cells) and not remark and cells != header.headings:
                    if any(cells[width:]):
                        cause = f"{len(cells)} values under {width} headings"
                        raise self.error(f"{cause}; quote values that hold the separator", line)
                    yield Row(self, line, cells + [""] * (width - len(cells)))
                line = after
        except csv.Error as error:
            raise self.error(f"{error}; is a quotation mark not closed?", line) from None

    @cached_property
    def _points_seen(self) -> bool:
        decimal = re.compile(r"[+-]?\d+\.\d+")
        return any(decimal.fullmatch(cell) for row in self._rows[:1000] for cell in row._cells)

    def _date_order(self, column: str) -> bool | None:
        """One date that can be read one way only settles it for the column."""
        if column not in self._day_first:
            orders = (date_order(row.text(column)) for row in self._rows)
            self._day_first[column] = next((order for order in orders if order is not None), None)
        return self._day_first[column]


class Row:
    """One row. A column that the table lacks reads as blank."""

    __slots__ = ("_cells", "_table", "line")

    def __init__(self, table: Table, line: int, cells: list[str]) -> None:
        self._table, self.line, self._cells = table, line, cells

    def text(self, column: str) -> str:
        position = self._table._header.positions.get(column)
        return "" if position is None else self._cells[position]

    def has(self, column: str) -> bool:
        """Whether the cell holds more than a mark for a missing value."""
        return self.text(column).lower() not in _BLANKS

    def number(self, column: str, low: float = -math.inf, high: float = math.inf) -> float:
        text = self._filled(column)
        try:
            number = parse_number(text, points_seen=self._table._points_seen)
        except ValueError as error:
            raise self.error(str(error), column) from None
        if not low <= number <= high:
            raise self.error(f"is not between {low:g} and {high:g}", column)
        return number

    def time(self, column: str, clock: str | None = None) -> float:
        """Seconds since 1970. `clock` is the column with the time of day, if that stands apart."""
        heading = self._table.heading(clock or column)
        if _LOCAL_ZONE.search(heading):
            raise self._table.error(f"{heading} is a local time; give times in UTC")
        text = self._filled(column) + (f" {self._filled(clock)}" if clock else "")
        try:
            return parse_time(text, day_first=self._table._date_order(column))
        except ValueError as error:
            raise self.error(f"{heading} {text[:60]!r} {error}") from None

    def error(self, cause: str, column: str | None = None) -> InputError:
        """An error naming the file and line, and the cell if a column is given."""
        cell = f"{self._table.heading(column)} {self.text(column)[:60]!r} " if column else ""
        return self._table.error(cell + cause, self.line)

    def _filled(self, column: str) -> str:
        if not self.has(column):
            raise self.error(f"{self._table.heading(column)} has no value")
        return self.text(column)


def read_table(path: Path, columns: Columns, required: Sequence[str] = ()) -> Table:
    table = Table(read_text(path), str(path), columns)
    table.require(*required)
    return table


def _key(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.lower())


def _find_header(lines: list[str], source: str, columns: Columns) -> _Header:
    """The line and delimiter that give the most known headings."""
    known = {
        _key(spelling): (column, rank)
        for column, others in columns.items()
        for rank, spelling in enumerate((column, *others))
    }
    best, best_score = None, (0, False, 0.0)
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            plain = line[:20_000]
            if delimiter == " ":
                plain = " ".join(plain.lstrip("#% ").split())
            cells = next(csv.reader([plain], delimiter=delimiter, skipinitialspace=True), [])
            headings = [cell.strip() for cell in cells]
            positions = _positions(headings, known)
            # A comment or a title may name the columns too, among other words.
            score = (len(positions), line[:1] != "#", len(positions) / max(len(headings), 1))
            if delimiter == " " and best and best.line == number and len(best.positions) > 1:
                continue
            if positions and score > best_score:
                best, best_score = _Header(number, delimiter, headings, positions), score
    if best is None:
        if not any(line.strip() for line in lines):
            raise InputError(f"{source}: is empty")
        names = ", ".join(list(columns)[:6])
        raise InputError(f"{source}, line 1: no header row with column names such as {names}")
    for position in best.positions.values():
        if best.headings.count(heading := best.headings[position]) > 1:
            raise InputError(f"{source}, line {best.line}: two columns are called {heading}")
    return best


def _positions(headings: list[str], known: Mapping[str, tuple[str, int]]) -> dict[str, int]:
    found = []
    for position, heading in enumerate(headings):
        if match := known.get(_key(heading)) or known.get(_key(_UNIT.sub("", heading[:100]))):
            found.append((match[1], position, match[0]))
    return {column: position for _, position, column in sorted(found, reverse=True)}
