"""Events and days as rows of the database, each kept once under its id."""

from __future__ import annotations

import sqlite3

from monitor.engine.snapshot import DaySnapshot
from monitor.events import Event, Feed, MarketMove, Session, encode_event, event_time
from monitor.store.database import pack_day
from monitor.store.reader import Entry


def insert_live(database: sqlite3.Connection, item: Entry | DaySnapshot) -> None:
    """Live results replace a replay's: a replay of the morning may have stored this day."""
    event_id = item.id if isinstance(item, DaySnapshot) else item.event.id
    query = "SELECT 1 FROM events WHERE id = ? AND raised_ns IS NULL"
    if database.execute(query, (event_id,)).fetchall():
        forget(database, event_id)
    if isinstance(item, DaySnapshot):
        insert_day(database, item)
    else:
        insert_event(database, item.event, (item.sequence, item.raised_ns, item.due_ns))


def forget(database: sqlite3.Connection, event_id: str) -> None:
    for table in ("events", "days", "closing"):
        database.execute(f"DELETE FROM {table} WHERE id = ?", (event_id,))


def insert_event(
    database: sqlite3.Connection, event: Event, live: tuple[int, int, int] | None = None
) -> None:
    when = event_time(event)
    date = event.session if isinstance(event, Session) else when[:10]
    symbol = None if isinstance(event, MarketMove | Feed) else event.symbol
    text = encode_event(event).decode()
    database.execute(
        "INSERT INTO events (id, type, source, symbol, date, time, json, sequence, raised_ns, "
        "due_ns) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO NOTHING",
        (event.id, event.type, event.source, symbol, date, when, text, *(live or (None,) * 3)),
    )
    if isinstance(event, Session):
        database.execute("DELETE FROM closing WHERE id = ?", (event.id,))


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
