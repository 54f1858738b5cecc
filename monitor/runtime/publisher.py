"""Numbers live events, and hands them to the outputs, the store and the metrics."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Mapping, Sequence
from typing import Final

from connectors.log import log
from monitor.engine import DaySnapshot, Result
from monitor.events import Event
from monitor.outputs.config import OutputConfig, output_names
from monitor.outputs.opening import open_sender
from monitor.outputs.outbox import Outbox
from monitor.outputs.prometheus import Metrics
from monitor.outputs.sender import Sender
from monitor.runtime.tasks import Tasks, cancel
from monitor.runtime.writer import StoreWriter, as_entry
from monitor.store import Record, RetentionConfig, Store

_PRUNE_SECONDS: Final = 600.0
_HANDOVER_SECONDS: Final = 3.0  # an event that is cut off in flight would be sent twice


def open_senders(outputs: Sequence[OutputConfig]) -> dict[str, Sender]:
    """Each output's sender, by name."""
    return dict(zip(output_names(outputs), map(open_sender, outputs), strict=True))


class EventPublisher:
    """`store` is open for writing; `reader` is the event loop's own connection to it.

    Its jobs run among `tasks`. Close its `writer` after they have ended.
    """

    def __init__(
        self,
        store: Store,
        reader: Store,
        metrics: Metrics,
        tasks: Tasks,
        retention: RetentionConfig,
    ) -> None:
        self.sequence = store.last_sequence()
        self.writer = StoreWriter(store)
        self.outboxes: list[Outbox] = []
        self.observers: list[Callable[[Sequence[Event]], None]] = [metrics.observe_events]
        self._store, self._reader, self._metrics, self._tasks = store, reader, metrics, tasks
        self._sending: dict[str, tuple[OutputConfig, asyncio.Task[None]]] = {}
        self.writer.listeners.append(self._note_stored)
        metrics.watch_state(store.folder)
        metrics.watch_queue("store", self.writer.waiting)
        metrics.watch_queue("outbox")
        tasks.spawn(self.writer.run())
        tasks.spawn(self._keep_pruning(retention))

    async def send_to(self, senders: Mapping[str, Sender]) -> None:
        """Change over to these outputs. One whose name and table are the same runs on."""
        tables = {name: sender.config for name, sender in senders.items()}
        old = [x for x in self.outboxes if self._sending[x.name][0] != tables.get(x.name)]
        await self.drain(old, _HANDOVER_SECONDS)
        await cancel([self._sending.pop(outbox.name)[1] for outbox in old])
        for outbox in old:
            self.outboxes.remove(outbox)
            self._metrics.watch_output(outbox.name)
            if outbox.waiting() and outbox.name not in tables:
                words = "an output is gone; unless it was only renamed, its backlog is dropped"
                log.warning(words, output=outbox.name, events=outbox.waiting())
        await self.writer.flush()
        destinations = {name: table.destination() for name, table in tables.items()}
        positions = await self.writer.call(lambda: self._store.open_outbox(destinations))
        while self.writer.waiting():  # a new outbox knows only what is stored, and what follows
            await self.writer.flush()
        for name, sender in senders.items():
            if name not in self._sending:
                reading = positions[name], self._reader
                outbox = Outbox(name, sender, *reading, self._metrics, self.writer.save_position)
                self.outboxes.append(outbox)
                self._sending[name] = sender.config, self._tasks.spawn(outbox.run())

    async def drain(self, outboxes: Sequence[Outbox], seconds: float) -> None:
        """Give those that are not failing this long to send what they have."""
        await self._tasks.wait_while(
            lambda: any(each.waiting() and not each.failing for each in outboxes), seconds
        )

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

    def _note_stored(self, sequence: int) -> None:
        for outbox in self.outboxes:
            outbox.note_stored(sequence)

    async def _keep_pruning(self, retention: RetentionConfig) -> None:
        while True:
            if dropped := await self.writer.call(lambda: self._store.prune(retention)):
                self._metrics.count_drop("outbox", dropped)
                log.warning("events past the retention were never delivered", events=dropped)
            await asyncio.sleep(_PRUNE_SECONDS)
