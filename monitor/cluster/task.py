"""One day task: a pure function from bytes to bytes, so it can run anywhere, and run again."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator
from typing import BinaryIO, Final

import msgspec

from monitor.cluster.steps import apply_step, decode_steps
from monitor.engine import DaySnapshot, Engine, Market, Result
from monitor.engine.tuning import CLOSE_GRACE_NS
from monitor.events import Jump, MarketMove, decode_event, encode_event, event_time
from monitor.formats import Format
from monitor.times import parse_time
from monitor.verdicts import close_day

_HEADER: Final = struct.Struct("<q?I")  # when it became known, whether it is a day, its length


class Terms(msgspec.Struct, frozen=True):
    markets: tuple[Market, ...]
    max_symbols: int
    keep_days: bool


class Task(msgspec.Struct, frozen=True):
    terms: Terms
    state: list[bytes]  # empty at the head of a chain
    pieces: list[bytes]  # of encoded steps


class Outcome(msgspec.Struct, frozen=True):
    state: list[bytes]
    results: bytes  # for `read_results`


TASK_FORMAT: Final = Format("a backfill task", Task)
OUTCOME_FORMAT: Final = Format("the outcome of a backfill task", Outcome)


def run_task(data: bytes) -> bytes:
    task = TASK_FORMAT.unpack(data)
    engine = Engine(task.terms.markets, max_symbols=task.terms.max_symbols, fold_market=False)
    if task.state:
        engine.restore_state(task.state)
    steps = (step for piece in task.pieces for step in decode_steps(piece))
    results = (result for step in steps for result in apply_step(engine, step))
    frames = sorted(_frames(results, task.terms.keep_days), key=lambda frame: frame[0])
    body = b"".join(_HEADER.pack(when, is_day, len(x)) + x for when, is_day, x in frames)
    return OUTCOME_FORMAT.pack(Outcome(engine.export_state(), body))


def read_results(file: BinaryIO) -> Iterator[tuple[int, Result]]:
    """Each result, with the feed's time when it became known."""
    while header := file.read(_HEADER.size):
        known_ns, is_day, length = _HEADER.unpack(header)
        data = file.read(length)
        yield known_ns, DaySnapshot.from_bytes(data) if is_day else decode_event(data)


def _frames(results: Iterable[Result], keep_days: bool) -> Iterator[tuple[int, bool, bytes]]:
    latest_ns: dict[str, int] = {}  # so that sorting keeps each symbol's own order
    for result in results:
        assert not isinstance(result, MarketMove)
        known_ns = max(_known_ns(result), latest_ns.get(result.symbol, 0))
        latest_ns[result.symbol] = known_ns
        if isinstance(result, DaySnapshot):
            if keep_days:
                yield known_ns, True, result.to_bytes()
            result = close_day(result)
        yield known_ns, False, encode_event(result)


def _known_ns(result: Result) -> int:
    if isinstance(result, DaySnapshot):
        return result.close_ns + CLOSE_GRACE_NS
    return parse_time(result.detected if isinstance(result, Jump) else event_time(result))
