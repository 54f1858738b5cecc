"""The alert path: append to the journal, run the engine, hand over the events.

It takes one turn of the event loop, with no thread, no fsync and no wait.
"""

from __future__ import annotations

import asyncio
import time
from pathlib import Path
from typing import Final

from connectors.errors import OperationalError
from connectors.source import Delivery, FeedHealth
from monitor.events import Feed
from monitor.outputs.prometheus import Metrics
from monitor.runtime.driver import JournalDriver
from monitor.runtime.publisher import EventPublisher
from monitor.runtime.sources import JournalError
from monitor.runtime.wall_clock import TICK_NS, SourceClock
from monitor.runtime.writer import MAX_WAITING
from monitor.store import Advance, Record, Trades
from monitor.store.journal import Segment, next_number
from monitor.store.records import Announce
from monitor.times import SECOND_NS

_CLOSES_AT_ONCE: Final = 16
_QUIET_SECONDS: Final = 0.25
BETWEEN_CLOSES_SECONDS: Final = 0.001  # so that the event loop is free more often than not


class Pipeline:
    def __init__(
        self, folder: Path, driver: JournalDriver, publisher: EventPublisher, metrics: Metrics
    ) -> None:
        self.driver, self.publish = driver, publisher.publish
        self.latest: dict[str, Trades] = {}  # of each source
        self.deliveries, self._delivered_at = 0, 0.0
        self.segment = Segment(folder, next_number(folder), driver.settings)
        self._folder, self._writer, self._metrics = folder, publisher.writer, metrics
        self._closes_overdue = asyncio.Event()

    async def deliver(self, delivery: Delivery) -> None:
        if self._writer.waiting() > MAX_WAITING:
            await self._writer.flush()
        batch = delivery.batch
        record = Trades(batch, delivery.receipts, time.time_ns())
        self.apply(record)
        self.latest[batch.source] = record
        self.deliveries, self._delivered_at = self.deliveries + 1, time.monotonic()
        elapsed_ns = time.time_ns() - (batch.received_ns or record.written_ns)
        self._metrics.observe_batch(batch, max(elapsed_ns, 0) / SECOND_NS)

    def apply(self, record: Record) -> None:
        try:
            self.segment.append(record)
        except OperationalError as error:
            raise JournalError(str(error)) from error
        if results := self.driver.apply(record):
            self.publish(results, record)
        if self.driver.engine.has_overdue:
            self._closes_overdue.set()

    async def announce(self, event: Feed) -> None:
        """Through the journal, so that a crash cannot lose it, and a replay has it too."""
        self.apply(Announce(event))

    def closes_at_once(self) -> int:
        """One while trades arrive, so that no alert waits long. Several together cost less."""
        return 1 if time.monotonic() - self._delivered_at < _QUIET_SECONDS else _CLOSES_AT_ONCE

    async def keep_closing(self) -> None:
        """A whole market closes a little at a time, with trades let in between.

        This needs no record in the journal: recovery closes the same days, all at once.
        """
        engine = self.driver.engine
        engine.ration_closes(_CLOSES_AT_ONCE)
        while True:
            while engine.has_overdue:
                await asyncio.sleep(BETWEEN_CLOSES_SECONDS)
                self.publish(engine.close_overdue(self.closes_at_once()))
            self._closes_overdue.clear()
            await self._closes_overdue.wait()

    async def keep_time(self, source: str, health: FeedHealth) -> None:
        """Move the clock of a source that follows the wall clock."""
        clock = SourceClock(health)
        while True:
            if time_ns := clock.tick(time.time_ns(), self.latest.get(source)):
                self.apply(Advance(source, time_ns))
            await asyncio.sleep(TICK_NS / SECOND_NS)

    def start_segment(self) -> None:
        finished = self.segment
        self.segment = Segment(self._folder, finished.number + 1, self.driver.settings)
        finished.close()
