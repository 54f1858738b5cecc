"""Sends one output its events: in order if it can, but never stuck behind one of them.

An event that fails is recorded in `paging.sqlite` and retried from there. Whether the event or
the receiver is at fault cannot be told from one answer, so the oldest failed event is always tried
first, and once it has been refused a few times, later ones are tried straight after it. If one of
those is delivered, the events before it are overtaken, and are retried when nothing else waits.
A slow attempt is left running while later events go out. A paced output takes minutes over a long
backlog, so a new page goes before that.
"""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain, takewhile
from typing import Final

from connectors.log import log
from connectors.retry import Backoff
from connectors.throttle import Throttle
from monitor.outputs.alert_text import is_page
from monitor.outputs.event_queue import MAX_QUEUED, EventQueue
from monitor.outputs.jsonl import JsonLinesSender
from monitor.outputs.prometheus import Metrics
from monitor.outputs.sender import Sender, SendError
from monitor.store import Store
from monitor.store.reader import Entry
from monitor.times import SECOND_NS

SLOW_SECONDS: Final = 1.0
_MOST_ATTEMPTS: Final = 16  # running at once
_REFUSALS_IN_ORDER: Final = 3  # a passing fault should not reorder events
_REFUSALS_IN_A_BATCH: Final = 2  # after these an event goes alone, to find the one at fault
_LONG_BACKLOG_SECONDS: Final = 5.0
_SHORTEST_WAIT_SECONDS: Final = 0.1
_CLOSES_SECONDS: Final = 0.03  # reports that are on their way are accounted for together
_IDLE_SECONDS: Final = 1.0  # how soon `jumpmon resend` is noticed


class Outbox:
    def __init__(
        self,
        name: str,
        sender: Sender,
        position: int,
        reader: Store,
        metrics: Metrics,
        save_position: Callable[[str, int], None],
    ) -> None:
        self.name = name
        self.failing = False
        self._sender, self._paging, self._metrics = sender, reader.paging, metrics
        self._position, self._save_position = position, save_position
        self._queue = EventQueue(name, sender, position, reader)
        self._retrying = self._paging.count_retrying(name)
        self._attempts: dict[asyncio.Task[None], list[Entry]] = {}
        self._newest_delivered = 0
        self._just_refused = self._may_probe = False
        self._failed_at = self._retry_at = self._paused_until = 0.0
        self._wake = asyncio.Event()
        self._backoff = Backoff(_SHORTEST_WAIT_SECONDS, sender.longest_wait_seconds)
        self._throttle = Throttle(burst=2, every_seconds=60, output=name)
        if isinstance(sender, JsonLinesSender):
            sender.sequence_of = reader.sequence_of
        metrics.watch_output(name, self.waiting)

    def waiting(self) -> int:
        return len(self._queue) + len(self._first_attempts()) + self._retrying

    def offer(self, entries: Sequence[Entry]) -> None:
        """New events, numbered without gaps. On the alert path."""
        self._queue.offer(entries)
        if not (self._send_ahead() and all(entry.event.type == "session" for entry in entries)):
            self._wake.set()
        elif len(self._queue.entries) <= len(entries):
            asyncio.get_running_loop().call_later(_CLOSES_SECONDS, self._wake.set)

    def _send_ahead(self) -> bool:
        """Spares an alert three turns of the event loop, unless an earlier event has failed."""
        if self.failing or self._retrying or len(self._queue) > self._sender.batch_size:
            return False
        running = (entries for attempt, entries in self._attempts.items() if not attempt.done())
        return self._sender.send_ahead([*chain.from_iterable(running), *self._queue.entries])

    def note_stored(self, sequence: int) -> None:
        self._queue.note_stored(sequence)
        if self._queue.can_read:
            self._wake.set()

    async def run(self) -> None:
        await self._sender.open()
        try:
            while True:
                self._wake.clear()
                await self._queue.read_back()
                await self._expire()
                self._settle()
                if entries := self._new_pages():
                    await self._start(entries, early=True)
                elif entries := self._choose():
                    await self._start(entries)
                else:
                    await self._idle()
        finally:
            for attempt in self._attempts:
                attempt.cancel()
            await asyncio.gather(*self._attempts, return_exceptions=True)
            await self._sender.close()

    def _new_pages(self) -> list[Entry]:
        """Not `feed` events, whose order tells the source's state."""
        sender = self._sender
        backlog_seconds = self.waiting() / sender.batch_size * sender.pause_seconds
        if self.failing or self._attempts or backlog_seconds <= _LONG_BACKLOG_SECONDS:
            return []
        pages = (x for x in self._queue.entries if is_page(x.event) and x.event.type != "feed")
        new = [entry for entry in pages if sender.late_seconds(entry) is None][: sender.batch_size]
        for entry in new:
            self._queue.entries.remove(entry)
        return new

    def _choose(self) -> list[Entry]:
        queue, size, now = self._queue, self._sender.batch_size, time.monotonic()
        if self._attempts:  # slow ones
            room = self._sender.can_overlap and len(self._attempts) < _MOST_ATTEMPTS
            return queue.take(size) if room else []
        if not self._retrying:
            return queue.take(size)
        due = now >= self._retry_at
        backlog = self._paging.oldest_retrying(self.name, self._newest_delivered, size)
        if not backlog:
            return queue.take(size) or (self._least_refused("") if due else [])
        oldest = backlog[0]
        if self._just_refused and oldest.refusals >= _REFUSALS_IN_ORDER:
            if queue.entries:
                return queue.take(size)
            probe, self._may_probe = self._may_probe, False
            return self._least_refused(oldest.entry.event.id) if probe else []
        hurry = bool(queue.entries) and self._retrying < MAX_QUEUED
        if not (due or (hurry and now >= self._failed_at + _SHORTEST_WAIT_SECONDS)):
            return []
        self._may_probe = True
        together = takewhile(lambda each: each.refusals < _REFUSALS_IN_A_BATCH, backlog)
        return [each.entry for each in together] or [oldest.entry]

    def _least_refused(self, other_than: str) -> list[Entry]:
        return [each.entry for each in self._paging.least_refused(self.name, other_than)]

    async def _start(self, entries: list[Entry], *, early: bool = False) -> None:
        """The events that `early` ones pass keep their order, and do not count as overtaken."""
        attempt = asyncio.create_task(self._attempt(entries, early))
        attempt.add_done_callback(lambda _: self._wake.set())
        self._attempts[attempt] = entries
        await asyncio.wait([attempt], timeout=SLOW_SECONDS)
        self._settle()
        await asyncio.sleep(max(self._sender.pause_seconds, self._paused_until - time.monotonic()))

    async def _idle(self) -> None:
        self._just_refused = False
        self._retrying = self._paging.count_retrying(self.name)
        with suppress(TimeoutError):
            async with asyncio.timeout(_SHORTEST_WAIT_SECONDS if self._retrying else _IDLE_SECONDS):
                await self._wake.wait()

    async def _attempt(self, entries: list[Entry], early: bool) -> None:
        try:
            await self._sender.send(entries)
        except SendError as error:
            await self._note_failure(entries, error)
        except Exception as error:  # a bug; its text could hold the address
            await self._give_up(entries, f"unexpected {type(error).__name__}")
        else:
            await self._note_success(entries)
            if not early:
                self._newest_delivered = max(self._newest_delivered, entries[-1].sequence)

    async def _note_success(self, entries: list[Entry]) -> None:
        now_ns, ids = time.time_ns(), [entry.event.id for entry in entries]
        if self._retrying and self._paging.any_undelivered(self.name, ids):
            await self._record(lambda: self._paging.note_delivery(self.name, ids))
            self._retry_at = 0.0
        for entry in entries:
            seconds = (now_ns - entry.raised_ns) / SECOND_NS
            self._metrics.count_delivery(self.name, "delivered", seconds)
        if self.failing:
            log.info("output is back", output=self.name, owed=self._retrying)
        self.failing = self._just_refused = False
        self._backoff.reset()

    async def _note_failure(self, entries: list[Entry], error: SendError) -> None:
        if not (error.retry or (len(entries) > 1 and self._sender.config.is_remote)):
            await self._give_up(entries, str(error))
            return
        refused = not error.unreachable
        if error.unreachable and self._retrying < MAX_QUEUED:  # so that `history` shows them all
            entries += self._queue.take(MAX_QUEUED)
        await self._record(
            lambda: self._paging.note_failure(self.name, entries, str(error), refused=refused)
        )
        self.failing, self._just_refused, self._failed_at = True, refused, time.monotonic()
        self._retry_at = self._failed_at + self._backoff.next_seconds()
        self._paused_until = self._failed_at + error.wait_seconds
        self._metrics.count_delivery(self.name, "retried")
        self._throttle.warning("output failed; will retry", error=str(error), owed=self._retrying)

    async def _expire(self) -> None:
        if (limit_ns := self._sender.config.give_up_after_ns) is None:
            return
        oldest_ns, reason = time.time_ns() - limit_ns, "older than give_up_after"
        if old := list(takewhile(lambda entry: entry.raised_ns < oldest_ns, self._queue.entries)):
            await self._give_up(self._queue.take(len(old)), reason)
        if self._retrying and not self._attempts:
            for each in self._paging.overdue(self.name, oldest_ns):
                await self._give_up([each.entry], f"{reason}; {each.reason}")

    async def _give_up(self, entries: list[Entry], reason: str) -> None:
        if self._sender.config.is_remote:  # nobody wants a closed pipe's lines again
            note = self._paging.note_failure
            await self._record(lambda: note(self.name, entries, reason, given_up=True))
        for _ in entries:
            self._metrics.count_delivery(self.name, "failed")
        self._throttle.warning("event not delivered", id=entries[0].event.id, error=reason)

    async def _record(self, write: Callable[[], None]) -> None:
        await asyncio.to_thread(write)
        self._retrying = self._paging.count_retrying(self.name)

    def _first_attempts(self) -> list[int]:
        """The sequences of the events being sent that the position has not passed."""
        running = (entries for attempt, entries in self._attempts.items() if not attempt.done())
        return [x.sequence for entries in running for x in entries if x.sequence > self._position]

    def _settle(self) -> None:
        """Forget finished attempts, and move the position past what is delivered or recorded."""
        for attempt in [attempt for attempt in self._attempts if attempt.done()]:
            del self._attempts[attempt]
            attempt.result()  # a failure to record stops the monitor, as any of the store does
        position = min(
            [self._queue.position, *(sequence - 1 for sequence in self._first_attempts())]
        )
        if position > self._position:
            self._position = position
            self._save_position(self.name, position)
