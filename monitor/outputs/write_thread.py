"""A thread for writes that can block for ever, as on a pipe that nobody reads.

An executor will not do: the interpreter waits for its threads before it exits.
"""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class WriteThread:
    def __init__(self, name: str) -> None:
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)

    async def run(self, job: Callable[[], _Result]) -> _Result:
        if self._thread.ident is None:
            self._thread.start()
        outcome: Future[_Result] = Future()
        self._jobs.put((job, outcome))
        return await asyncio.wrap_future(outcome)

    def close(self) -> None:
        self._jobs.put(None)

    def _work(self) -> None:
        for job, outcome in iter(self._jobs.get, None):
            if outcome.set_running_or_notify_cancel():
                try:
                    outcome.set_result(job())
                except Exception as error:
                    outcome.set_exception(error)
