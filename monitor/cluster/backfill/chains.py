"""Runs each chain's tasks in order, and keeps every finished one on disk.

A task's input and its chain's state both travel with it. So workers need no shared disk, and one
that is lost takes nothing with it.
"""

from __future__ import annotations

import os
from collections import deque
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Final

import msgspec

from connectors.errors import InputError
from monitor.cluster.backfill.pools import Pool
from monitor.cluster.backfill.splitting import TaskIndex, chain_file
from monitor.cluster.backfill.task import OUTCOME_FORMAT, TASK_FORMAT, Outcome, Task, TaskSettings
from monitor.formats import Format
from monitor.store.disk import explained, write_atomically


class Progress(msgspec.Struct, frozen=True):
    """One chain's. Results past `result_bytes` are from a task that was cut off."""

    tasks: int = 0
    trade_bytes: int = 0
    result_bytes: int = 0
    state: list[bytes] = []


_PROGRESS_FORMAT: Final = Format("the saved progress", Progress)


def read_progress(folder: Path, chain: int) -> Progress:
    path = chain_file(folder, chain, "progress")
    try:
        return _PROGRESS_FORMAT.unpack(path.read_bytes()) if path.exists() else Progress()
    except InputError as error:
        raise InputError(f"{path}: {error}; delete that file to run its chain again") from error


class Chains:
    def __init__(self, folder: Path, index: TaskIndex, settings: TaskSettings) -> None:
        self._folder, self._index, self._settings = folder, index, settings
        self._done = {chain: read_progress(folder, chain).tasks for chain in index.tasks}

    @property
    def done(self) -> int:
        return sum(self._done.values())

    def run(self, pool: Pool) -> None:
        ready = deque(chain for chain in self._index.tasks if self._has_more(chain))
        running: dict[Future[bytes], tuple[int, Progress]] = {}
        while ready or running:
            room = pool.room()
            while ready and len(running) < room:
                chain = ready.popleft()
                before = read_progress(self._folder, chain)
                running[pool.submit(self._task(chain, before))] = chain, before
            # With a limit, to notice workers that have joined.
            for future in wait(running, 5, FIRST_COMPLETED).done:
                chain, before = running.pop(future)
                if (outcome := pool.outcome(future)) is not None:
                    self._keep(chain, before, OUTCOME_FORMAT.unpack(outcome))
                if self._has_more(chain):
                    ready.append(chain)

    def _has_more(self, chain: int) -> bool:
        return self._done[chain] < len(self._index.tasks[chain])

    def _task(self, chain: int, before: Progress) -> bytes:
        path = chain_file(self._folder, chain, "trades")
        with explained(path), path.open("rb") as file:
            file.seek(before.trade_bytes)
            pieces = [file.read(size) for size in self._index.tasks[chain][before.tasks]]
        return TASK_FORMAT.pack(Task(self._settings, before.state, pieces))

    def _keep(self, chain: int, before: Progress, outcome: Outcome) -> None:
        path = chain_file(self._folder, chain, "results")
        with explained(path), path.open("ab") as file:
            file.truncate(before.result_bytes)
            file.write(outcome.results)
            file.flush()
            os.fsync(file.fileno())
        after = Progress(
            before.tasks + 1,
            before.trade_bytes + sum(self._index.tasks[chain][before.tasks]),
            before.result_bytes + len(outcome.results),
            outcome.state,
        )
        write_atomically(
            chain_file(self._folder, chain, "progress"), [_PROGRESS_FORMAT.pack(after)]
        )
        self._done[chain] = after.tasks
