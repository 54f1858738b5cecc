"""A backfill's input, read once and laid out on disk as chains of day tasks."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Final

import msgspec
import numpy as np

from connectors.batch import REPLAY_SOURCE, TradeBatch
from monitor.cluster.messages import encode_steps
from monitor.cluster.partitioner import Partitioner
from monitor.engine import saving
from monitor.runtime.driver import Finish, Restore, Step
from monitor.store.disk import explained, sync_path
from monitor.store.records import Advance
from monitor.times import DAY_NS

MAX_CHAINS: Final = 64  # further symbols share them; the merge keeps a file open for each
_MAX_TASK_BYTES: Final = 32 << 20  # about a million trades
_SMALL_TASK_BYTES: Final = 256 << 10  # a smaller task costs more to send than to run: it takes
_MAX_TASK_DAYS: Final = 20  # further days, up to this many


class TaskIndex(msgspec.Struct):
    tasks: dict[int, list[list[int]]] = {}  # by chain: the sizes of each task's pieces in its file
    first_ns: dict[str, int] = {}  # each symbol's first stamp, in order of appearance

    def task_count(self) -> int:
        return sum(map(len, self.tasks.values()))


def chain_file(folder: Path, chain: int, kind: str) -> Path:
    return folder / f"chain-{chain}.{kind}"


class TaskWriter:
    """Takes a time-ordered tape, batch by batch."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._index = TaskIndex()
        self._chains: dict[str, int] = {}
        self._partitioner = Partitioner(self._chain_of)
        self._day = 0
        self._open: dict[int, tuple[int, int, int]] = {}  # a chain's last task: day, days, bytes

    def restore_symbol(self, data: bytes) -> None:
        """Start a symbol from `data`, its state in a state folder."""
        symbol = saving.symbol_name(data)
        self._append(self._chain_of(symbol), [Restore(data)])

    def add(self, batch: TradeBatch) -> None:
        for piece in _by_day(batch):
            self._day = int(piece.time_ns[0]) // DAY_NS
            self._note_new_symbols(piece)
            for chain, steps in self._partitioner.split(piece):
                self._append(chain, steps)

    def finish(self) -> TaskIndex:
        for chain in self._index.tasks:
            self._append(chain, [Advance(REPLAY_SOURCE, self._partitioner.clock.now_ns), Finish()])
            with explained(self._folder):
                sync_path(chain_file(self._folder, chain, "trades"))
        return self._index

    def _chain_of(self, symbol: str) -> int:
        return self._chains.setdefault(symbol, len(self._chains) % MAX_CHAINS)

    def _note_new_symbols(self, batch: TradeBatch) -> None:
        first_ns = self._index.first_ns
        if not first_ns.keys() >= set(batch.symbols):
            for row in sorted(np.unique(batch.symbol, return_index=True)[1].tolist()):
                first_ns.setdefault(batch.symbols[batch.symbol[row]], int(batch.time_ns[row]))

    def _append(self, chain: int, steps: list[Step]) -> None:
        data, tasks = encode_steps(steps), self._index.tasks.setdefault(chain, [])
        path = chain_file(self._folder, chain, "trades")
        with explained(path), path.open("ab" if tasks else "wb") as file:
            file.write(data)
        day, days, size = self._open.get(chain, (self._day, 1, 0))
        day_is_enough = day != self._day and (size >= _SMALL_TASK_BYTES or days >= _MAX_TASK_DAYS)
        if not tasks or day_is_enough or size >= _MAX_TASK_BYTES:
            tasks.append([])
            day, days, size = self._day, 1, 0
        tasks[-1].append(len(data))
        self._open[chain] = self._day, days + (day != self._day), size + len(data)


def _by_day(batch: TradeBatch) -> Iterator[TradeBatch]:
    start = 0
    while start < len(batch):
        midnight_ns = (int(batch.time_ns[start]) // DAY_NS + 1) * DAY_NS
        later = int(np.searchsorted(batch.time_ns[start:], min(midnight_ns, 2**63 - 1)))
        end = start + max(later, 1)
        yield batch.take(slice(start, end))
        start = end
