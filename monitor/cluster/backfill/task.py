"""One backfill task: a pure function from bytes to bytes, so it can run anywhere, and run again."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Final

import msgspec

from monitor.cluster.messages import decode_steps
from monitor.engine import DaySnapshot, Engine, Market, Result
from monitor.engine.tuning import CLOSE_GRACE_NS
from monitor.events import Jump, Move, event_time
from monitor.formats import Format
from monitor.runtime.closing import with_sessions
from monitor.runtime.driver import apply_step
from monitor.runtime.spool import pack_result
from monitor.times import parse_time


class TaskSettings(msgspec.Struct, frozen=True):
    markets: tuple[Market, ...]
    max_symbols: int
    keep_days: bool


class Task(msgspec.Struct, frozen=True):
    settings: TaskSettings
    state: list[bytes]  # empty at the head of a chain
    pieces: list[bytes]  # of encoded steps


class Outcome(msgspec.Struct, frozen=True):
    state: list[bytes]
    results: bytes  # spool entries


TASK_FORMAT: Final = Format("a backfill task", Task)
OUTCOME_FORMAT: Final = Format("the outcome of a backfill task", Outcome)


def run_task(data: bytes) -> bytes:
    task = TASK_FORMAT.unpack(data)
    engine = Engine(task.settings.markets, max_symbols=task.settings.max_symbols, fold_market=False)
    if task.state:
        engine.restore_state(task.state)
    steps = (step for piece in task.pieces for step in decode_steps(piece))
    results = (result for step in steps for result in apply_step(engine, step))
    entries = sorted(_spool_entries(with_sessions(results), task.settings), key=lambda x: x[0])
    return OUTCOME_FORMAT.pack(Outcome(engine.export_state(), b"".join(x for _, x in entries)))


def _spool_entries(
    results: Iterable[Result], settings: TaskSettings
) -> Iterator[tuple[int, bytes]]:
    latest_ns: dict[str, int] = {}  # so that sorting keeps each symbol's own order
    for result in results:
        symbol = getattr(result, "symbol", "")
        known_ns = max(_known_ns(result), latest_ns.get(symbol, 0))
        latest_ns[symbol] = known_ns
        if settings.keep_days or not isinstance(result, DaySnapshot):
            yield known_ns, pack_result(result, known_ns)


def _known_ns(result: Result) -> int:
    if isinstance(result, DaySnapshot):
        return result.close_ns + CLOSE_GRACE_NS
    return parse_time(result.detected if isinstance(result, Jump | Move) else event_time(result))
