"""Events and days as rows of the database, each kept once under its id."""

from __future__ import annotations

import sqlite3
from collections.abc import Sequence, Sized
from typing import Final

from monitor.engine.snapshot import DaySnapshot
from monitor.events import Event, Feed, MarketMove, Session, encode_event, event_time
from monitor.store.database import pack_day
from monitor.store.reader import Entry

# Each statement lets go of the GIL, and must then wait for a busy event loop to give it back.
_ROWS_A_STATEMENT: Final = 200
_EVENT_MARKS: Final = "(?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"


def insert_live(database: sqlite3.Connection, items: Sequence[Entry | DaySnapshot]) -> None:
    """Live results replace a replay's: a replay of the morning may have stored this day."""
    for first in range(0, len(items), _ROWS_A_STATEMENT):
        some = items[first : first + _ROWS_A_STATEMENT]
        entries = [item for item in some if isinstance(item, Entry)]
        days = [item for item in some if isinstance(item, DaySnapshot)]
        ids = [entry.event.id for entry in entries] + [day.id for day in days]
        query = f"SELECT id FROM events WHERE id IN ({_marks(ids)}) AND raised_ns IS NULL"
        for (event_id,) in database.execute(query, ids).fetchall():
            forget(database, event_id)
        _insert_events(database, [(x.event, (x.sequence, x.raised_ns, x.due_ns)) for x in entries])
        for day in days:
            insert_day(database, day)


def forget(database: sqlite3.Connection, event_id: str) -> None:
    for table in ("events", "days", "closing"):
        database.execute(f"DELETE FROM {table} WHERE id = ?", (event_id,))


def insert_event(database: sqlite3.Connection, event: Event) -> None:
    """A replay's."""
    _insert_events(database, [(event, (None, None, None))])


def _insert_events(
    database: sqlite3.Connection, events: Sequence[tuple[Event, tuple[int | None, ...]]]
) -> None:
    if events:
        database.execute(
            "INSERT INTO events (id, type, source, symbol, date, time, json, sequence, raised_ns, "
            f"due_ns) VALUES {_marks(events, _EVENT_MARKS)} ON CONFLICT (id) DO NOTHING",
            [value for event, live in events for value in (*_columns(event), *live)],
        )
    if closed := [event.id for event, _ in events if isinstance(event, Session)]:
        database.execute(f"DELETE FROM closing WHERE id IN ({_marks(closed)})", closed)


def _columns(event: Event) -> tuple[str | None, ...]:
    when = event_time(event)
    date = event.session if isinstance(event, Session) else when[:10]
    symbol = None if isinstance(event, MarketMove | Feed) else event.symbol
    return event.id, event.type, event.source, symbol, date, when, encode_event(event).decode()


def _marks(rows: Sized, each: str = "?") -> str:
    return ", ".join([each] * len(rows))


def insert_day(database: sqlite3.Connection, day: DaySnapshot) -> None:
    cursor = database.execute(
        "INSERT OR IGNORE INTO days (id, source, symbol, date, snapshot) VALUES (?, ?, ?, ?, ?)",
        (day.id, day.source, day.symbol, day.session, pack_day(day)),
    )
    if cursor.rowcount:
        database.execute(
            "INSERT INTO closing SELECT ?1, ?2 WHERE NOT EXISTS "
            "(SELECT 1 FROM events WHERE id = ?2)",
            (cursor.lastrowid, day.id),
        )
