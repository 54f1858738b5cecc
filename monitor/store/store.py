"""A state folder: open to any number of readers, and locked by its one writer."""

from __future__ import annotations

import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Self

from connectors.errors import InputError
from connectors.log import log
from monitor.engine.settings import DEFAULT_MAX_SYMBOLS, Market
from monitor.engine.snapshot import DaySnapshot
from monitor.events import Episode, Event
from monitor.store.checkpoints import Checkpoint, write_checkpoint
from monitor.store.database import FILE_NAME
from monitor.store.disk import explained, lock_folder
from monitor.store.journal import BASE, file_path, is_journal, next_number
from monitor.store.paging import PagingState
from monitor.store.reader import Entry, Reader
from monitor.store.records import Settings
from monitor.store.retention import RetentionConfig, prune_journal
from monitor.store.rows import forget, insert_day, insert_event, insert_live
from monitor.store.source_names import read_client_id
from monitor.times import HOUR_NS

if TYPE_CHECKING:
    from monitor.engine import Engine
    from monitor.runtime.driver import JournalDriver

_SHORTER_EPISODE = "DELETE FROM events WHERE id = ? AND time < ? AND raised_ns IS NULL"
_SURPLUS = """
SELECT sequence FROM events WHERE sequence <= :last AND type != 'session'
UNION ALL
SELECT sequence FROM days JOIN events USING (id) WHERE number IN (
    SELECT number FROM (
        SELECT number, row_number() OVER (PARTITION BY symbol, source ORDER BY date DESC) AS age
        FROM days
    ) WHERE age > :days
)"""


class Store(Reader):
    """`Store(folder)` reads, also beside a running monitor. `write=True` creates and locks it."""

    def __init__(self, folder: Path | str, *, write: bool = False) -> None:
        folder = Path(folder)
        self.journal_folder = folder / "journal"
        self._driver: JournalDriver | None = None
        if not write and not (folder / FILE_NAME).is_file():
            raise InputError(
                f"{folder} is not a state folder: `jumpmon run` or `jumpmon replay --state` "
                "makes one, and --state names it"
            )
        with ExitStack() as stack:
            if write:
                with explained(folder):
                    self.journal_folder.mkdir(parents=True, exist_ok=True)
                    stack.enter_context(lock_folder(folder))
                    for draft in self.journal_folder.glob("*.draft"):
                        draft.unlink()
                    _note_missing_database(folder)
            self.paging = PagingState(folder, create=write)
            super().__init__(folder, write=write)
            self._lock = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the database, and release the folder's lock."""
        super().close()
        self.paging.close()
        self._lock.close()

    def client_id(self) -> str:
        """The name under which a broker keeps this monitor's queue while it is away."""
        return read_client_id(self.folder)

    def add(self, results: Iterable[Event | DaySnapshot]) -> None:
        """Keep a replay's `results`, once for each id. No output will be sent them.

        A day with more trades than the one stored takes its place, as does a longer episode.
        """
        results = list(results)
        with self._transaction() as database:
            for day in (result for result in results if isinstance(result, DaySnapshot)):
                number = self._value("SELECT max(number) FROM days WHERE id = ?", day.id)
                if number and day.trades > self.snapshot(number).trades:
                    forget(database, day.id)
                insert_day(database, day)
            for event in (result for result in results if not isinstance(result, DaySnapshot)):
                if isinstance(event, Episode):
                    database.execute(_SHORTER_EPISODE, (event.id, event.end))
                insert_event(database, event)

    def load_engine(
        self, markets: Sequence[Market], *, max_symbols: int = DEFAULT_MAX_SYMBOLS
    ) -> Engine:
        """The engine as the last run left it, now under `markets`; a new one in a new folder."""
        self._driver = self.recover(Settings(tuple(markets), max_symbols))
        return self._driver.engine

    def save_engine(self) -> None:
        """Keep the state of the engine that `load_engine` gave. `add` its events first."""
        assert self._driver is not None, "load_engine comes first"
        self.save_base(self._driver.checkpoint())

    def recover(self, settings: Settings) -> JournalDriver:
        """Bring the engine up to the journal's end, and return its driver, under `settings`."""
        from monitor.runtime.recovery import recover  # which imports this module

        return recover(self, settings)

    def save_base(self, checkpoint: Checkpoint) -> None:
        """Keep `checkpoint` as the state from which the next run starts."""
        path = file_path(self.journal_folder, next_number(self.journal_folder), BASE)
        write_checkpoint(path, checkpoint)
        with explained(self.journal_folder):
            keep_all = RetentionConfig(journal_days=1e9, journal_megabytes=1e12)
            prune_journal(self.journal_folder, keep_all)

    def commit(self, items: Iterable[Entry | DaySnapshot], places: Mapping[str, int]) -> None:
        """Keep live `items`, and `places`: by output, the last sequence that it has been sent."""
        with self._transaction() as database:
            insert_live(database, list(items))
            database.executemany(
                "UPDATE outbox SET sequence = ? WHERE output = ?",
                [(sequence, output) for output, sequence in places.items()],
            )

    def open_outbox(self, destinations: Mapping[str, str]) -> dict[str, int]:
        """Given each output's destination by name, return the last sequence that each was sent.

        That survives a new name or a new destination. A new output starts at the present.
        """
        old = {row[:2]: row[2] for row in self._rows("SELECT * FROM outbox")}
        positions: dict[str, int] = {}
        new_names: dict[str, str] = {}
        for same in (slice(0, 2), slice(1, 2), slice(0, 1)):  # both, the destination, the name
            for key in destinations.items():
                match = next((known for known in old if known[same] == key[same]), None)
                if match and key[0] not in positions:
                    positions[key[0]], new_names[match[0]] = old.pop(match), key[0]
        self.paging.keep_outputs(new_names)
        positions = dict.fromkeys(destinations, self.last_sequence()) | positions
        with self._transaction() as database:
            database.execute("DELETE FROM outbox")
            rows = [(name, destinations[name], position) for name, position in positions.items()]
            database.executemany("INSERT INTO outbox VALUES (?, ?, ?)", rows)
        return positions

    def prune(self, retention: RetentionConfig) -> int:
        """Drop the days and events past their limits. Returns how many were never delivered:
        those get an hour's grace, so that only an output that is down can miss any."""
        newest, grace_ns = self.last_sequence(), time.time_ns() - HOUR_NS
        sent = self._value("SELECT coalesce(min(sequence), ?) FROM outbox", newest)
        with self._transaction() as database:
            dropped = database.execute(
                f"DELETE FROM events WHERE sequence IN ({_SURPLUS}) "
                "AND (sequence <= :sent OR coalesce(raised_ns, 0) < :grace_ns) "
                "RETURNING id, sequence > :sent AND raised_ns IS NOT NULL",
                {
                    "days": retention.days,
                    "last": newest - retention.events,
                    "sent": sent,
                    "grace_ns": grace_ns,
                },
            ).fetchall()
            database.executemany("DELETE FROM days WHERE id = ?", (row[:1] for row in dropped))
        return sum(row[1] for row in dropped)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with explained(self._path), self._connection:
            yield self._connection


def _note_missing_database(folder: Path) -> None:
    path = folder / FILE_NAME
    if is_journal(folder) and not (path.exists() and path.stat().st_size):
        log.error(
            "the database is empty, so past events and days, and any that were still to be sent, "
            "are lost; a replay of the state folder gives those of the journal again",
            file=str(path),
        )
