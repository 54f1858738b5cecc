"""Queries of the database. Dates are `YYYY-MM-DD`, and ranges include both ends."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from connectors.errors import InputError
from connectors.log import log
from monitor.engine.snapshot import DaySnapshot
from monitor.events import Event, Session, decode_event
from monitor.store.database import FILE_NAME, connect, unpack_day
from monitor.store.disk import explained

_IN_LIST = "IN (SELECT value FROM json_each(?))"
_NAMES_A_SYMBOL = (
    f"(symbol {_IN_LIST} OR symbol IS NULL AND EXISTS "
    "(SELECT 1 FROM json_each(iif(json_valid(events.json), events.json, '{}'), '$.symbols') "
    f"AS named WHERE named.value {_IN_LIST}))"
)
_EVENT = "events.sequence, CAST(json AS BLOB)"  # as text, bytes that are not UTF-8 would raise
_CLOSED_DAYS = "days JOIN events ON events.id = days.id"


class Entry(NamedTuple):
    """A live event on its way to the outputs."""

    sequence: int
    event: Event
    raised_ns: int  # the wall clock when the input that raised it arrived
    due_ns: int  # earlier, if that input came late


class Reader:
    def __init__(self, folder: Path, *, write: bool = False) -> None:
        self.folder = folder
        self._path = folder / FILE_NAME
        self._damaged: set[int] = set()  # so that each is reported once
        self._connection = connect(folder, write=write)

    def close(self) -> None:
        self._connection.close()

    def events(
        self,
        *,
        types: Sequence[str] = (),
        symbols: Sequence[str] = (),
        source: str | None = None,
        first_date: str | None = None,
        last_date: str | None = None,
        limit: int | None = None,
        newest_first: bool = False,
    ) -> Iterator[Event]:
        """Yield up to `limit` events that pass every filter given, in time order.

        A session's date is its trading date; any other event's is in UTC.
        """
        where, values = _where(
            (f"type {_IN_LIST}", json.dumps(list(types)) if types else None),
            (_NAMES_A_SYMBOL, json.dumps(list(symbols)) if symbols else None),
            ("source = ?", source),
            ("date >= ?", first_date),
            ("date <= ?", last_date),
        )
        order = "time DESC, sequence DESC" if newest_first else "time, sequence"
        query = f"SELECT {_EVENT} FROM events WHERE {where} ORDER BY {order} LIMIT ?"
        for _, event in self._events(query, *values, -1 if limit is None else limit):
            yield event

    def days(
        self,
        symbol: str | None = None,
        *,
        source: str | None = None,
        first_date: str | None = None,
        last_date: str | None = None,
    ) -> Iterator[tuple[Session, DaySnapshot]]:
        """Yield the event and snapshot of each day that passes the filters, by symbol and date."""
        where, values = _where(
            ("days.symbol = ?", symbol),
            ("days.source = ?", source),
            ("days.date >= ?", first_date),
            ("days.date <= ?", last_date),
        )
        order = "days.symbol, days.date, days.source"
        query = f"SELECT {_EVENT}, number FROM {_CLOSED_DAYS} WHERE {where} ORDER BY {order}"
        for sequence, session, number in self._events(query, *values):
            try:
                day = self.snapshot(number)
            except InputError as error:
                self._skip(sequence, error)
            else:
                yield session, day

    def symbols(self) -> list[tuple[str, str]]:
        """Each (source, symbol) that has a stored day."""
        return list(self._rows("SELECT DISTINCT source, symbol FROM days ORDER BY symbol, source"))

    def latest_sessions(self) -> list[Session]:
        """The last `session` event of each source and symbol."""
        latest = (
            "SELECT number, max(date) FROM days WHERE number NOT IN (SELECT number FROM closing) "
            "GROUP BY symbol, source"
        )
        query = (
            f"SELECT {_EVENT} FROM {_CLOSED_DAYS} WHERE number IN (SELECT number FROM ({latest}))"
        )
        return [session for _, session in self._events(query)]

    def recent_sessions(self, source: str, symbol: str, count: int) -> list[Session]:
        """The last `count` `session` events of this source and symbol, newest first."""
        where = "days.symbol = ? AND days.source = ?"
        query = f"SELECT {_EVENT} FROM {_CLOSED_DAYS} WHERE {where} ORDER BY days.date DESC LIMIT ?"
        return [session for _, session in self._events(query, symbol, source, count)]

    def last_day(self, source: str, symbol: str) -> DaySnapshot | None:
        """The latest stored day of this source and symbol, if any."""
        query = "SELECT number, max(date) FROM days WHERE symbol = ? AND source = ?"
        number = self._value(query, symbol, source)
        return None if number is None else self.snapshot(number)

    def snapshot(self, number: int) -> DaySnapshot:
        """The stored day with this `number`, as `next_closing` gives it."""
        return unpack_day(self._value("SELECT snapshot FROM days WHERE number = ?", number))

    def next_closing(self, after: int) -> int | None:
        """The number of the next day that still lacks its `session` event."""
        return next(iter(self.next_closings(after, 1)), None)

    def next_closings(self, after: int, most: int) -> list[int]:
        query = "SELECT number FROM closing WHERE number > ? ORDER BY number LIMIT ?"
        return [number for (number,) in self._rows(query, after, most)]

    def count_closing(self, after: int) -> int:
        """How many days numbered above `after` still lack their `session` event."""
        return int(self._value("SELECT count(*) FROM closing WHERE number > ?", after))

    def entries(self, after: int, last: int) -> list[Entry]:
        """The live events with a sequence above `after` and up to `last`."""
        rows = self._events(
            f"SELECT {_EVENT}, raised_ns, due_ns FROM events "
            "WHERE sequence > ? AND sequence <= ? AND raised_ns IS NOT NULL ORDER BY sequence",
            after,
            last,
        )
        return [Entry(*row) for row in rows]

    def sequence_of(self, event_id: str) -> int:
        """The sequence of the live event with this id, or 0."""
        query = "SELECT max(sequence) FROM events WHERE id = ? AND raised_ns IS NOT NULL"
        return self._value(query, event_id) or 0

    def first_sequence(self, after: int) -> int | None:
        """The lowest sequence above `after` of a live event, if there is one."""
        query = "SELECT min(sequence) FROM events WHERE sequence > ? AND raised_ns IS NOT NULL"
        sequence: int | None = self._value(query, after)
        return sequence

    def last_sequence(self) -> int:
        """The highest sequence given out so far; 0 before the first."""
        tables = "events", "outbox"
        return max(self._value(f"SELECT max(sequence) FROM {table}") or 0 for table in tables)

    def _events(self, query: str, *values: object) -> Iterator[Any]:
        """The rows of a query that begins with `_EVENT`, decoded. A damaged one is left out."""
        for sequence, text, *rest in self._rows(query, *values):
            try:
                event = decode_event(text)
            except (ValueError, TypeError) as error:
                self._skip(sequence, error)
            else:
                yield sequence, event, *rest

    def _skip(self, sequence: int, error: Exception) -> None:
        if sequence not in self._damaged:
            self._damaged.add(sequence)
            columns = "CAST(type || ' ' || coalesce(symbol, source) || ' ' || time AS BLOB)"
            name = self._value(f"SELECT {columns} FROM events WHERE sequence = ?", sequence)
            log.error(
                "a stored event cannot be read, and is left out; the file is kept as it is",
                file=str(self._path),
                lost=(name or b"").decode(errors="replace"),
                error=str(error),
            )

    def _value(self, query: str, *values: object) -> Any:
        return list(self._rows(query, *values))[0][0]  # noqa: RUF015 (ends the read transaction)

    def _rows(self, query: str, *values: object) -> Iterator[Any]:
        with explained(self._path):
            cursor = self._connection.execute(query, values)
            while rows := cursor.fetchmany(256):
                yield from rows


def _where(*conditions: tuple[str, str | None]) -> tuple[str, list[str]]:
    given = [(clause, value) for clause, value in conditions if value is not None]
    values = [value for clause, value in given for _ in range(clause.count("?"))]
    return " AND ".join(clause for clause, _ in given) or "1", values
