"""Turns stored days into `session` events, in the order in which they closed.

The tests run in a process of low priority: a thread would hold the GIL against the alert path.
The queue is a table of the store, so a day outlives a crash until its event is stored.

A whole market's close gets a process for each core. Even at a low priority those would keep an
alert waiting for the end of a time slice, so on Linux they run only when a core is otherwise idle.
"""

from __future__ import annotations

import asyncio
import os
import sys
import time
from asyncio.subprocess import Process
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Final

from connectors.log import log
from connectors.retry import Backoff
from monitor.events import Event, decode_event
from monitor.runtime.close_pool import IN_PROCESS, worker_count, worker_options
from monitor.service.pipeline import BETWEEN_CLOSES_SECONDS
from monitor.store.reader import Reader

_IDLE_SECONDS: Final = 300.0  # then the workers give their memory back
# Workers that fall this far behind this pace find no idle core, and one of low priority takes over.
_STARVED_SECONDS, _SLOWEST_SECONDS_A_DAY = 3.0, 0.1
_DAYS_A_JOB: Final = 16
_MAX_LINE_BYTES: Final = 2**24


class CloseQueue:
    """`at_once` tells how many reports to publish in one turn of the event loop."""

    def __init__(
        self, reader: Reader, publish: Callable[[Sequence[Event]], None], at_once: Callable[[], int]
    ) -> None:
        self.fault = ""
        self._reader, self._publish, self._at_once = reader, publish, at_once
        self._done = 0  # the number of the last day reported
        self._asked: deque[tuple[int, Process]] = deque()  # the days after it
        self._workers: deque[Process] = deque()
        self._spread = self._starved = False
        self._more_stored = True  # than has been asked for, perhaps
        self._behind = 0.0  # seconds
        self._wake = asyncio.Event()

    def waiting(self) -> int:
        return self._reader.count_closing(self._done)

    def note_stored(self, _: int) -> None:
        self._more_stored = True
        self._wake.set()

    async def run(self) -> None:
        backoff = Backoff(0.5, 60.0)
        try:
            while True:
                await self._wait_for_a_day()
                try:
                    await self._ask_ahead()
                    await self._report(min(self._at_once(), len(self._asked)))
                except TimeoutError:
                    await self._stop_workers()
                    self._starved = True
                    continue
                except (OSError, EOFError) as error:
                    self.fault = f"the close-of-day worker failed: {error}"
                    log.error("close-of-day worker failed; will retry")
                    await self._stop_workers()
                    await backoff.wait()
                    continue
                self.fault = ""
                backoff.reset()
                await asyncio.sleep(BETWEEN_CLOSES_SECONDS)
        finally:
            await self._stop_workers()

    async def _wait_for_a_day(self) -> None:
        idle_at = asyncio.get_running_loop().time() + _IDLE_SECONDS
        while not self._asked and self._reader.next_closing(self._done) is None:
            self._wake.clear()
            try:
                async with asyncio.timeout_at(idle_at if self._workers else None):
                    await self._wake.wait()
            except TimeoutError:
                await self._stop_workers()
                self._starved = False

    async def _ask_ahead(self) -> None:
        self._more_stored |= not self._asked
        if not self._workers:
            self._workers.append(await self._start_worker())
        if not (self._spread or self._starved) and self.waiting() > IN_PROCESS:
            await self._spread_out()
        # Each worker has its next job at hand, so that none waits for the event loop.
        while len(self._asked) <= _DAYS_A_JOB * len(self._workers) and self._more_stored:
            after = self._asked[-1][0] if self._asked else self._done
            numbers = self._reader.next_closings(after, _DAYS_A_JOB)
            self._more_stored = len(numbers) == _DAYS_A_JOB
            if numbers:
                self._workers.rotate()
                worker = self._workers[0]
                assert worker.stdin
                worker.stdin.write(b" ".join(b"%d" % number for number in numbers) + b"\n")
                self._asked.extend((number, worker) for number in numbers)

    async def _report(self, count: int) -> None:
        answers = [await self._answer() for _ in range(count)]
        self._done = answers[-1][0] if answers else self._done
        self._publish([decode_event(line) for _, line in answers if line.strip()])

    async def _answer(self) -> tuple[int, bytes]:
        number, worker = self._asked.popleft()
        assert worker.stdout
        asked_at = time.monotonic()
        async with asyncio.timeout(_STARVED_SECONDS - self._behind if self._spread else None):
            line = await worker.stdout.readuntil(b"\n")
        self._behind = max(self._behind + time.monotonic() - asked_at - _SLOWEST_SECONDS_A_DAY, 0)
        return number, line

    async def _spread_out(self) -> None:
        self._spread, self._behind = True, 0.0
        while len(self._workers) < worker_count():
            self._workers.append(await self._start_worker())
        if sys.platform == "linux":
            for worker in self._workers:
                with suppress(OSError):
                    os.sched_setscheduler(worker.pid, os.SCHED_IDLE, os.sched_param(0))

    async def _start_worker(self) -> Process:
        return await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "monitor.service.close_worker", self._reader.folder),
            limit=_MAX_LINE_BYTES,
            **worker_options(),
        )

    async def _stop_workers(self) -> None:
        workers, self._workers, self._spread = self._workers, deque(), False
        self._asked.clear()
        for worker in workers:
            with suppress(ProcessLookupError):
                worker.kill()
        for worker in workers:
            await worker.wait()
