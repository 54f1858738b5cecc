"""The SQLite file: its schema, and connections to it."""

from __future__ import annotations

import os
import sqlite3
import zlib
from pathlib import Path
from typing import Final

from isal import isal_zlib

from connectors.errors import InputError
from monitor.engine.snapshot import DaySnapshot
from monitor.store.disk import explained

FILE_NAME: Final = "events.sqlite"
_VERSION: Final = 1
_SCHEMA: Final = f"""
BEGIN;
CREATE TABLE events (
    sequence INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    type TEXT NOT NULL,
    source TEXT NOT NULL,
    symbol TEXT,               -- NULL for a market or feed event
    date TEXT NOT NULL,        -- a session's trading date, else the UTC date
    time TEXT NOT NULL,
    raised_ns INTEGER,         -- the wall clock; NULL from a replay, which is sent to no output
    due_ns INTEGER,            -- when it could have been known at the earliest
    json TEXT NOT NULL
);
CREATE INDEX events_by_time ON events (time);
CREATE INDEX events_by_symbol ON events (symbol, time);
CREATE TABLE days (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,   -- of its session event
    source TEXT NOT NULL,
    symbol TEXT NOT NULL,
    date TEXT NOT NULL,
    snapshot BLOB NOT NULL     -- zlib
);
CREATE INDEX days_by_symbol ON days (symbol, source, date);
-- Days whose session event is still to be computed.
CREATE TABLE closing (number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE);
-- An output is still to be sent every event after its `sequence` that passes its filters.
CREATE TABLE outbox (output TEXT PRIMARY KEY, destination TEXT NOT NULL, sequence INTEGER NOT NULL);
PRAGMA user_version = {_VERSION};
COMMIT;
"""


def connect(folder: Path, *, write: bool) -> sqlite3.Connection:
    return connect_file(folder / FILE_NAME, _SCHEMA, _VERSION, write=write)


def connect_file(path: Path, schema: str, newest: int, *, write: bool) -> sqlite3.Connection:
    """A connection that any one thread at a time may use. `schema` makes version `newest`."""
    options = "mode=rwc" if write else "mode=ro"
    if not (write or os.access(path.parent, os.W_OK) or Path(f"{path}-wal").exists()):
        options = "immutable=1"  # a copy on a read-only disk: SQLite could not make its index
    with explained(path):
        uri = f"{path.resolve().as_uri()}?{options}"
        # A writer's statements differ in their number of rows, and each holds on to its values.
        kept = 12 if write else 128
        connection = sqlite3.connect(
            uri, uri=True, timeout=30, check_same_thread=False, cached_statements=kept
        )
        try:
            _prepare(connection, path, schema, newest, write)
        except BaseException:
            connection.close()
            raise
    return connection


def _prepare(
    connection: sqlite3.Connection, path: Path, schema: str, newest: int, write: bool
) -> None:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > newest:
        raise InputError(f"{path} has format version {version}; upgrade jumpmon to read it")
    if write:
        connection.execute("PRAGMA journal_mode = WAL")
        # A checkpoint may only follow events that are on the disk.
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA journal_size_limit = 16000000")
        # In kB. A crash's events touch most pages of the indexes, which should not be read twice.
        connection.execute("PRAGMA cache_size = -16000")
    if version == 0:
        if not write:
            raise InputError(f"{path} holds nothing yet")
        connection.executescript(schema)


def pack_day(day: DaySnapshot) -> bytes:
    return isal_zlib.compress(day.to_bytes(), 1)


def unpack_day(blob: bytes) -> DaySnapshot:
    try:
        return DaySnapshot.from_bytes(zlib.decompress(blob))
    except zlib.error as error:
        raise InputError(f"a stored day is damaged: {error}") from error
