"""One output's queue, sent in order and retried.

What an output is owed is simply every stored event after its cursor, so nothing is lost with the
process and a dead receiver costs no memory. While it keeps up, events reach it straight from the
engine, before they are stored: the journal can make them again.
"""

from __future__ import annotations

import asyncio
import time
from collections import deque
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Final

import structlog

from connectors.retry import Backoff
from connectors.throttle import Throttle
from monitor.outputs.jsonl import JsonLinesSender
from monitor.outputs.prometheus import Metrics
from monitor.outputs.sender import Sender, SendError
from monitor.store.reader import Entry, Reader
from monitor.times import SECOND_NS

MAX_QUEUED: Final = 1000
_READ_AT_ONCE: Final = 50  # read from the store in one turn of the loop


class Outbox:
    def __init__(
        self,
        name: str,
        sender: Sender,
        cursor: int,
        reader: Reader,
        metrics: Metrics,
        save_cursor: Callable[[str, int], None],
    ) -> None:
        self.name = name
        self.failing = False
        self._sender, self._reader, self._metrics = sender, reader, metrics
        self._save_cursor = save_cursor
        self._wants, self._give_up_ns = sender.config.wants, sender.config.give_up_after_ns
        self._queue: deque[Entry] = deque()
        self._seen = self._cursor = cursor  # events up to `_seen` are queued, sent or unwanted
        self._newest = self._stored = reader.last_sequence()
        self._wake = asyncio.Event()
        self._backoff = Backoff(0.1, 10.0)
        self._throttle = Throttle(burst=2, every_seconds=60, output=name)
        if isinstance(sender, JsonLinesSender):
            sender.sequence_of = reader.sequence_of
        metrics.watch_output(name, self.waiting)

    def waiting(self) -> int:
        """Events not yet read back from the store count before their filter."""
        return len(self._queue) + self._newest - self._seen

    def offer(self, entries: Sequence[Entry]) -> None:
        """New events, numbered without gaps. On the alert path."""
        keeping_up = self._seen == self._newest and len(self._queue) + len(entries) <= MAX_QUEUED
        self._newest = entries[-1].sequence
        if keeping_up and not self._sender.stored_first:
            self._queue.extend(entry for entry in entries if self._wants(entry.event))
            self._seen = self._newest
            self._wake.set()

    def note_stored(self, sequence: int) -> None:
        self._stored = sequence
        if self._seen < sequence:
            self._wake.set()

    async def run(self) -> None:
        await self._sender.open()
        try:
            while True:
                self._wake.clear()
                await self._read_back()
                self._expire()
                if self._queue:
                    await self._attempt(list(islice(self._queue, self._sender.batch_size)))
                elif self._seen >= self._stored:
                    self._advance(0)
                    await self._wake.wait()
        finally:
            await self._sender.close()

    async def _read_back(self) -> None:
        while self._seen < self._stored and len(self._queue) < MAX_QUEUED:
            last = min(self._seen + _READ_AT_ONCE, self._stored)
            entries = self._reader.entries(self._seen, last)
            self._queue.extend(entry for entry in entries if self._wants(entry.event))
            if not entries:  # pruned, or a replay's
                following = self._reader.first_sequence(last)
                last = self._stored if following is None else min(following - 1, self._stored)
            self._seen = last
            await asyncio.sleep(0)

    def _expire(self) -> None:
        if self._give_up_ns is not None:
            oldest_ns = time.time_ns() - self._give_up_ns
            while self._queue and self._queue[0].raised_ns < oldest_ns:
                self._give_up([self._queue[0]], "older than give_up_after")

    async def _attempt(self, entries: list[Entry]) -> None:
        try:
            await self._sender.send(entries)
        except SendError as error:
            await self._handle_failure(entries, error)
        except Exception as error:  # a bug; its text could hold the address
            self._give_up(entries, f"unexpected {type(error).__name__}")
        else:
            self._note_success(entries)
        await asyncio.sleep(self._sender.pause_seconds)

    def _note_success(self, entries: list[Entry]) -> None:
        now_ns = time.time_ns()
        for entry in entries:
            seconds = (now_ns - entry.raised_ns) / SECOND_NS
            self._metrics.count_delivery(self.name, "delivered", seconds)
        self._advance(len(entries))
        if self.failing:
            structlog.get_logger().info("output is back", output=self.name, waiting=self.waiting())
            self.failing = False
            self._backoff.reset()

    async def _handle_failure(self, entries: list[Entry], error: SendError) -> None:
        if not error.retry:
            self._give_up(entries, str(error))
            return
        self.failing = True
        self._metrics.count_delivery(self.name, "retried")
        self._throttle.warning("output failed; will retry", error=str(error), owed=self.waiting())
        await asyncio.sleep(max(error.wait_seconds, self._backoff.next_seconds()))

    def _give_up(self, entries: list[Entry], reason: str) -> None:
        for _ in entries:
            self._metrics.count_delivery(self.name, "failed")
        self._throttle.warning("event not delivered", id=entries[0].event.id, error=reason)
        self._advance(len(entries))

    def _advance(self, done: int) -> None:
        for _ in range(done):
            self._queue.popleft()
        cursor = self._queue[0].sequence - 1 if self._queue else self._seen
        if cursor > self._cursor:
            self._cursor = cursor
            self._save_cursor(self.name, cursor)
