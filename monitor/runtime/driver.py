"""Calls the engine. Live runs, recovery, replays and cluster workers all use `apply_step`."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Final, TypeAlias

from connectors.batch import TradeBatch
from connectors.errors import InputError
from connectors.log import log
from monitor.engine import DaySnapshot, Engine, Result
from monitor.events import Event
from monitor.runtime.close_pool import with_pooled_sessions
from monitor.runtime.closing import SessionLine, with_sessions
from monitor.store.checkpoints import Checkpoint, open_checkpoint
from monitor.store.records import Advance, Announce, Record, Rename, Retire, Settings, Trades

KEPT_RECEIPTS: Final = 65_535  # the most messages that MQTT can have unacknowledged


@dataclass(frozen=True, slots=True)
class Restore:
    state: bytes  # of one symbol, from `Engine.export_symbol`


@dataclass(frozen=True, slots=True)
class Finish:
    """The input has ended."""


Step: TypeAlias = TradeBatch | Advance | Retire | Rename | Announce | Restore | Finish


def apply_step(engine: Engine, step: Step) -> list[Result]:
    """The events and closed days that the step brings about."""
    if isinstance(step, TradeBatch):
        return engine.process(step)
    if isinstance(step, Advance):
        return engine.advance(step.time_ns, step.source)
    if isinstance(step, Finish):
        return engine.finish()
    if isinstance(step, Announce):
        return [step.event]
    if isinstance(step, Rename):
        engine.rename_source(step.source, step.name)
    elif isinstance(step, Restore):
        engine.restore_symbol(step.state)
    else:
        with suppress(InputError):  # replayed under other markets, it may never have been watched
            engine.retire(step.source, step.symbol)
    return []


def play(engine: Engine, batches: Iterable[Step], *, finish: bool = True) -> Iterator[Result]:
    """Run `batches` through `engine`, and yield each event and each closed day's snapshot.

    A snapshot comes just before its `session` event. A batch is taken only when the results of
    the one before have been. With `finish`, the sessions still open at the end are closed.
    """
    for step in batches:
        yield from with_sessions(apply_step(engine, step))
    if finish:
        yield from with_sessions(engine.finish())


def play_ahead(engine: Engine, batches: Iterable[Step]) -> Iterator[Result | SessionLine]:
    """The results of `play`, with many closes spread over the cores while the engine goes on."""
    steps = chain(batches, [Finish()])
    return with_pooled_sessions(x for step in steps for x in apply_step(engine, step))


def play_events(engine: Engine, batches: Iterable[Step]) -> Iterator[Event]:
    """Run `batches` through `engine` to the last close, and yield the events alone."""
    return (result for result in play(engine, batches) if not isinstance(result, DaySnapshot))


class JournalDriver:
    """An engine fed from the journal, with its settings and each source's latest receipts."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.engine = Engine(settings.markets, max_symbols=settings.max_symbols)
        self.receipts = defaultdict[str, deque[int]](lambda: deque(maxlen=KEPT_RECEIPTS))
        self.faults_by_source: Counter[str] = Counter()
        self.failing: set[str] = set()  # sources whose latest trades made the engine raise
        self.changed = False  # since it was made or restored

    @property
    def faults(self) -> int:
        """How many records have made the engine raise."""
        return self.faults_by_source.total()

    @classmethod
    def restore(cls, path: Path) -> JournalDriver:
        """The driver that was saved in the checkpoint file at `path`."""
        with open_checkpoint(path) as checkpoint:
            driver = cls(checkpoint.settings)
            driver.engine.restore_state(checkpoint.parts)
        for source, receipts in checkpoint.receipts.items():
            driver.receipts[source].extend(receipts)
        return driver

    def checkpoint(self) -> Checkpoint:
        """The present state. Read its parts before the next record is applied."""
        receipts = {source: list(kept) for source, kept in self.receipts.items()}
        return Checkpoint(self.settings, receipts, self.engine.iter_state())

    def apply(self, record: Record) -> list[Result]:
        """The events and closed days that the record brings about; none if the engine fails."""
        if isinstance(record, Settings):
            if record != self.settings:
                self.engine.configure(record.markets, max_symbols=record.max_symbols)
                self.settings, self.changed = record, True
            return []
        if isinstance(record, Announce):
            return apply_step(self.engine, record)
        step = record.batch if isinstance(record, Trades) else record
        self.changed = True
        if isinstance(record, Trades):
            self.receipts[step.source].extend(record.receipts)
            self.failing.discard(step.source)
        elif isinstance(record, Rename):
            self.receipts[record.name].extend(self.receipts.pop(record.source, ()))
        try:
            return apply_step(self.engine, step)
        except Exception:
            # The record is already journalled: raising would stop this run and every restart.
            self.faults_by_source[step.source] += 1
            self.failing.add(step.source)
            if self.faults.bit_count() == 1:
                log.exception("the engine failed on a record, which is a bug", times=self.faults)
            return []
