"""`paging.sqlite`: its schema, and connections to it.

It is apart from the events so that a command can change it while a monitor holds the folder's
lock. Read from one thread. A write opens its own connection, so any thread may wait for the disk.
"""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Final

from connectors.log import log
from monitor.store.database import connect_file
from monitor.store.disk import explained, set_database_aside

FILE_NAME: Final = "paging.sqlite"
_VERSION: Final = 1
_SCHEMA: Final = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS undelivered (
    output TEXT NOT NULL,
    id TEXT NOT NULL,
    reason TEXT NOT NULL,
    refusals INTEGER NOT NULL,  -- failures that this event may have caused
    given_up INTEGER NOT NULL,
    since_ns INTEGER NOT NULL,  -- when it was raised, or sent again by hand
    sequence INTEGER NOT NULL,
    json TEXT NOT NULL,
    raised_ns INTEGER NOT NULL,
    due_ns INTEGER NOT NULL,
    PRIMARY KEY (output, id)
);
CREATE INDEX IF NOT EXISTS undelivered_in_order ON undelivered (output, given_up, sequence);
CREATE TABLE IF NOT EXISTS mutes (pattern TEXT NOT NULL, start_ns INTEGER, end_ns INTEGER);
CREATE TABLE IF NOT EXISTS acknowledged (id TEXT PRIMARY KEY, time_ns INTEGER NOT NULL);
PRAGMA user_version = {_VERSION};
COMMIT;
"""


class PagingFile:
    """With `create`, the file is made if it is absent, and set aside if it is damaged."""

    def __init__(self, folder: Path, *, create: bool = False) -> None:
        self._path = folder / FILE_NAME
        self._connection: sqlite3.Connection | None = None
        if create:
            self._create()

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    def revision(self) -> int:
        """Changes with each write, by any process."""
        rows = self._read("PRAGMA data_version")
        return int(rows[0][0]) if rows else 0

    def _read(self, query: str, *values: object) -> list[Any]:
        with explained(self._path):
            if self._connection is None:
                if not self._path.exists():  # a folder of the first release
                    return []
                self._connection = self._connect(write=False)
            return self._connection.execute(query, values).fetchall()

    def _write(self, statement: str, *values: object) -> int:
        values = tuple(json.dumps(x) if isinstance(x, list | tuple) else x for x in values)
        with self._writing() as database:
            return database.execute(statement, values).rowcount

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        with explained(self._path), closing(self._connect(write=True)) as database, database:
            yield database

    def _connect(self, *, write: bool) -> sqlite3.Connection:
        return connect_file(self._path, _SCHEMA, _VERSION, write=write)

    def _create(self) -> None:
        try:
            with closing(sqlite3.connect(self._path)) as database:
                damaged = database.execute("PRAGMA quick_check").fetchone() != ("ok",)
        except sqlite3.DatabaseError as error:  # any other kind is raised again below
            damaged = error.sqlite_errorname in ("SQLITE_CORRUPT", "SQLITE_NOTADB")
        with explained(self._path):
            if damaged:
                kept = set_database_aside(self._path)
                lost = "mutes, acknowledgements and undelivered events are lost"
                log.error(f"damaged file set aside: {lost}", file=str(kept))
            self._connect(write=True).close()
