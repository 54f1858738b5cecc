"""Numbers live events, and hands them to the outputs, the store and the metrics."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Coroutine, Mapping, Sequence
from typing import Any, Final

import structlog

from monitor.engine import DaySnapshot, Result
from monitor.events import Event
from monitor.outputs.config import OutputConfig, output_names
from monitor.outputs.opening import open_sender
from monitor.outputs.outbox import Outbox
from monitor.outputs.prometheus import Metrics
from monitor.outputs.sender import Sender
from monitor.runtime.writer import StoreWriter, as_entry
from monitor.store import Record, RetentionConfig, Store

_PRUNE_SECONDS: Final = 600.0

log = structlog.get_logger()


def open_senders(outputs: Sequence[OutputConfig]) -> dict[str, Sender]:
    """Each output's sender, by name."""
    return dict(zip(output_names(outputs), map(open_sender, outputs), strict=True))


class EventPublisher:
    """`store` is open for writing; `reader` is the event loop's own connection to it."""

    def __init__(
        self, store: Store, reader: Store, senders: Mapping[str, Sender], metrics: Metrics
    ) -> None:
        positions = store.open_outbox({name: s.config.destination() for name, s in senders.items()})
        self.sequence = store.last_sequence()
        self.writer = StoreWriter(store)
        self.outboxes = [
            Outbox(name, sender, positions[name], reader, metrics, self.writer.save_position)
            for name, sender in senders.items()
        ]
        self.observers: list[Callable[[Sequence[Event]], None]] = [metrics.observe_events]
        self.writer.listeners += [outbox.note_stored for outbox in self.outboxes]
        self._store, self._metrics = store, metrics
        metrics.watch_state(store.folder)
        metrics.watch_queue("store", self.writer.waiting)
        metrics.watch_queue("outbox")

    def jobs(self, retention: RetentionConfig) -> list[Coroutine[Any, Any, None]]:
        """What must run for events to be delivered, stored and pruned."""
        outputs = [outbox.run() for outbox in self.outboxes]
        return [*outputs, self.writer.run(), self._keep_pruning(retention)]

    def publish(self, results: Sequence[Result], cause: Record | int | None = None) -> None:
        """Does not wait. `cause` is as for `as_entry`."""
        events = [result for result in results if not isinstance(result, DaySnapshot)]
        entries = [as_entry(n, event, cause) for n, event in enumerate(events, self.sequence + 1)]
        self.sequence += len(entries)
        for outbox in self.outboxes if entries else ():
            outbox.offer(entries)
        self.writer.add(entries, (day for day in results if isinstance(day, DaySnapshot)))
        for observe in self.observers:
            observe(events)

    async def _keep_pruning(self, retention: RetentionConfig) -> None:
        while True:
            if dropped := await self.writer.call(lambda: self._store.prune(retention)):
                self._metrics.count_drop("outbox", dropped)
                log.warning("events past the retention were never delivered", events=dropped)
            await asyncio.sleep(_PRUNE_SECONDS)
