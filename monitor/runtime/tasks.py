"""Background jobs that stand or fall together."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable, Coroutine, Iterable
from typing import Any, Self


class Tasks:
    """The first failure cancels every job, and is raised on leaving the `async with`.

    Unlike `asyncio.TaskGroup`, it cancels the jobs on leaving, and never the block itself.
    """

    def __init__(self) -> None:
        self.failed = asyncio.Event()
        self._failure: BaseException | None = None
        self._running: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, kind: object, *_: object) -> None:
        await cancel(self._running)
        if kind is None and self._failure:
            raise self._failure

    def spawn(self, job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(job)
        task.add_done_callback(self._note_end)
        self._running.add(task)
        return task

    async def wait_while(self, busy: Callable[[], object], seconds: float) -> None:
        """Returns early if a job fails."""
        deadline = time.monotonic() + seconds
        while busy() and time.monotonic() < deadline and not self.failed.is_set():
            await asyncio.sleep(0.02)

    def _note_end(self, task: asyncio.Task[None]) -> None:
        self._running.discard(task)
        if not task.cancelled() and task.exception():
            self._failure = self._failure or task.exception()
            self.failed.set()
            for each in self._running:
                each.cancel()


async def cancel(tasks: Iterable[asyncio.Task[Any]]) -> None:
    """Returns once they have all ended."""
    tasks = list(tasks)
    while running := [task for task in tasks if not task.done()]:
        for task in running:
            task.cancel()
        await asyncio.wait(running, timeout=2)  # again, if a library swallowed the first
