"""Writes events, days and the outputs' positions to the database, from a thread and in groups."""

from __future__ import annotations

import asyncio
import os
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Final, TypeVar

from monitor.engine.snapshot import DaySnapshot
from monitor.events import Alert, Event, MarketMove, Session
from monitor.store import Advance, Record, Store, Trades
from monitor.store.reader import Entry
from monitor.times import parse_time

MAX_WAITING: Final = 20_000  # beyond this the sources wait
_HEAD_START_SECONDS: Final = 0.002  # for the alert, before the thread competes for the GIL
_POSITION_SECONDS: Final = 0.2
_CLOSES_SECONDS: Final = 0.03  # days and their reports gather, rather than cost a commit each
_DAYS_A_COMMIT: Final = 20  # so that an alert is not stored behind a whole market's close

_T = TypeVar("_T")


def as_entry(sequence: int, event: Event, cause: Record | int | None = None) -> Entry:
    """Stamp an event with when it was raised and when it was due.

    `cause` is the record that raised it, or the wall clock when another process received that.
    """
    raised_ns = cause.written_ns if isinstance(cause, Trades) else time.time_ns()
    due_ns = min(cause, raised_ns) if isinstance(cause, int) else raised_ns
    wall_clock = isinstance(cause, Advance) or (
        isinstance(cause, Trades) and cause.batch.received_ns != 0
    )
    if wall_clock and isinstance(event, Alert | MarketMove):
        due_ns = min(due_ns, parse_time(event.detected))
    return Entry(sequence, event, raised_ns, due_ns)


def _never_preempt() -> None:
    """Or the thread, once woken, takes the core of the event loop that woke it."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


class StoreWriter:
    def __init__(self, store: Store) -> None:
        self.listeners: list[Callable[[int], None]] = []  # told the last sequence stored
        self._store = store
        self._stored = store.last_sequence()
        self._entries: list[Entry] = []
        self._days: list[DaySnapshot] = []
        self._positions: dict[str, int] = {}
        self._wake = asyncio.Event()
        self._closes_wait = False
        self._committing = asyncio.Lock()
        self._thread = ThreadPoolExecutor(1, "store", _never_preempt)

    def waiting(self) -> int:
        return len(self._entries) + len(self._days)

    def add(self, entries: Iterable[Entry], days: Iterable[DaySnapshot]) -> None:
        entries = list(entries)
        self._entries += entries
        self._days += days
        if not all(isinstance(entry.event, Session) for entry in entries):
            self._wake.set()
        elif not self._closes_wait:
            self._closes_wait = True
            asyncio.get_running_loop().call_later(_CLOSES_SECONDS, self._wake.set)

    def save_position(self, output: str, sequence: int) -> None:
        if not self._positions:
            asyncio.get_running_loop().call_later(_POSITION_SECONDS, self._wake.set)
        self._positions[output] = sequence

    async def run(self) -> None:
        while True:
            await self._wake.wait()
            await asyncio.sleep(_HEAD_START_SECONDS)
            self._wake.clear()
            self._closes_wait = False
            await self.flush()

    async def flush(self) -> None:
        """Returns once everything added before the call is on the disk."""
        async with self._committing:
            for _ in range(len(self._days) // _DAYS_A_COMMIT + 1):
                if self.waiting() or self._positions:
                    await self._commit()

    async def call(self, job: Callable[[], _T]) -> _T:
        """Run a job on the one thread that may use the store's connection."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, job)

    def close(self) -> None:
        self._thread.shutdown()

    async def _commit(self) -> None:
        entries, days = self._entries[:], self._days[:_DAYS_A_COMMIT]
        positions, self._positions = self._positions, {}
        await self.call(lambda: self._store.commit([*entries, *days], positions))
        # Removed only once stored, so that after a failure the next flush tries them again.
        del self._entries[: len(entries)], self._days[: len(days)]
        self._stored = entries[-1].sequence if entries else self._stored
        for listener in self.listeners:
            listener(self._stored)
