"""Turns stored days into `session` events, in the order in which they closed.

The tests run in a process of low priority: a thread would hold the GIL against the alert path.
The queue is a table of the store, so a day outlives a crash until its event is stored.
"""

from __future__ import annotations

import asyncio
import os
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Final

import structlog

from connectors.retry import Backoff
from monitor.events import Event, decode_event
from monitor.store.reader import Reader

_IDLE_SECONDS: Final = 300.0  # then the worker gives its memory back
_MAX_LINE_BYTES: Final = 2**24
_ONE_THREAD: Final = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


class CloseQueue:
    def __init__(self, reader: Reader, publish: Callable[[Sequence[Event]], None]) -> None:
        self.fault = ""
        self._reader, self._publish = reader, publish
        self._done = 0  # the number of the last day reported
        self._worker: Process | None = None
        self._wake = asyncio.Event()

    def waiting(self) -> int:
        return self._reader.count_closing(self._done)

    def note_stored(self, _: int) -> None:
        self._wake.set()

    async def run(self) -> None:
        backoff = Backoff(0.5, 60.0)
        try:
            while True:
                number = await self._next_day()
                try:
                    line = await self._ask(number)
                except (OSError, EOFError) as error:
                    self.fault = f"the close-of-day worker failed: {error}"
                    structlog.get_logger().error("close-of-day worker failed; will retry")
                    await self._stop_worker()
                    await backoff.wait()
                    continue
                self._done, self.fault = number, ""
                backoff.reset()
                if line.strip():
                    self._publish([decode_event(line)])
        finally:
            await self._stop_worker()

    async def _next_day(self) -> int:
        idle_at = asyncio.get_running_loop().time() + _IDLE_SECONDS
        while (number := self._reader.next_closing(self._done)) is None:
            self._wake.clear()
            try:
                async with asyncio.timeout_at(idle_at if self._worker else None):
                    await self._wake.wait()
            except TimeoutError:
                await self._stop_worker()
        return number

    async def _ask(self, number: int) -> bytes:
        worker = self._worker = self._worker or await self._start_worker()
        assert worker.stdin and worker.stdout
        worker.stdin.write(b"%d\n" % number)
        return await worker.stdout.readuntil(b"\n")

    async def _start_worker(self) -> Process:
        return await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "monitor.service.close_worker", self._reader.folder),
            stdin=PIPE,
            stdout=PIPE,
            limit=_MAX_LINE_BYTES,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(sys.path)},
            process_group=0,  # out of reach of the terminal's Ctrl-C
        )

    async def _stop_worker(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            with suppress(ProcessLookupError):
                worker.kill()
            await worker.wait()
