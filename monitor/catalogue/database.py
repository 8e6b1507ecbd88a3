"""The SQLite file: opening it, its format version, and transactions."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Any, Self

from monitor.core.errors import InputError

FILE_NAME = "catalogue.sqlite"
FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"VLFE")


class Database:
    """One connection, for use by one thread at a time. Other processes may read and write too."""

    def __init__(self, state: Path, *, create: bool = False, read_only: bool = False) -> None:
        self.path = state / FILE_NAME
        if not create and not self.path.is_file():
            raise InputError(f"{state}: no catalogue here; `replay` or `run` makes one")
        try:
            self._connection = _connect(self.path, read_only)
            self._prepare(create)
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorname in ("SQLITE_NOTADB", "SQLITE_CORRUPT"):
                raise InputError(f"{self.path}: not a readable catalogue ({error})") from error
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def run(self, sql: str, *values: Any) -> sqlite3.Cursor:
        return self._connection.execute(sql, values)

    def run_many(self, sql: str, rows: Sequence[Sequence[Any]]) -> None:
        self._connection.executemany(sql, rows)

    def value(self, sql: str, *values: Any) -> Any:
        """The first column of the first row, or None if there is no row."""
        row = self.run(sql, *values).fetchone()
        return row and row[0]

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. Inside another transaction it is part of that one."""
        if self._connection.in_transaction:
            yield
            return
        self.run("BEGIN IMMEDIATE")
        try:
            yield
            self._connection.commit()
        except BaseException:
            self._connection.rollback()
            raise

    def setting(self, key: str) -> str | None:
        found: str | None = self.value("SELECT value FROM meta WHERE key = ?", key)
        return found

    def set_setting(self, key: str, value: str | None) -> None:
        if value is None:
            self.run("DELETE FROM meta WHERE key = ?", key)
        else:
            self.run("REPLACE INTO meta VALUES (?, ?)", key, value)

    def _prepare(self, create: bool) -> None:
        if create and not self.value("SELECT count(*) FROM sqlite_master"):
            self.run("PRAGMA journal_mode = WAL")
            files = sorted(resources.files(__package__).joinpath("schema").iterdir(), key=str)
            self._connection.executescript(
                f"BEGIN IMMEDIATE; {''.join(file.read_text() for file in files)}"
                f"PRAGMA application_id = {_APPLICATION_ID};"
                f"PRAGMA user_version = {FORMAT_VERSION}; COMMIT;"
            )
        if self.value("PRAGMA application_id") != _APPLICATION_ID:
            raise InputError(f"{self.path}: not a vlfe-monitor catalogue")
        if (version := self.value("PRAGMA user_version")) > FORMAT_VERSION:
            raise InputError(
                f"{self.path}: format {version} is newer than this release reads "
                f"({FORMAT_VERSION}); upgrade vlfe-monitor"
            )


def _connect(path: Path, read_only: bool) -> sqlite3.Connection:
    def opened(options: str) -> sqlite3.Connection:
        uri = f"{path.absolute().as_uri()}?{options}"
        connection = sqlite3.connect(
            uri, uri=True, timeout=60, isolation_level=None, check_same_thread=False
        )
        connection.execute("PRAGMA user_version")
        return connection

    if not read_only:
        return opened("mode=rwc")
    try:
        return opened("mode=ro")
    except sqlite3.OperationalError:
        # SQLite cannot make its side files in a folder that is not ours to write. If they do not
        # exist, nobody is writing.
        if Path(f"{path}-wal").exists():
            raise
        return opened("mode=ro&immutable=1")
