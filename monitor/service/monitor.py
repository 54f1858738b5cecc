"""One running monitor. It shares nothing with another in the same process.

Dying at any point is safe, so a failure simply ends every task. Only a clean stop takes steps:
it lets closes and deliveries finish, within a limit, and saves a checkpoint.
"""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable, Coroutine, Sequence
from contextlib import AsyncExitStack, closing
from typing import Any, Final, Self

import structlog

from connectors.errors import InputError
from connectors.source import Source
from monitor.config import Config
from monitor.engine.kernel import compile_kernel
from monitor.events import Event, event_time
from monitor.outputs.prometheus import Metrics
from monitor.runtime.driver import JournalDriver
from monitor.runtime.publisher import EventPublisher, open_senders
from monitor.runtime.recovery import recover
from monitor.runtime.sources import keep_feeding, open_feed
from monitor.service.advice import Adviser
from monitor.service.close_queue import CloseQueue
from monitor.service.maintenance import Maintenance
from monitor.service.pipeline import Pipeline
from monitor.service.view import LiveView
from monitor.store import Settings, Store
from monitor.web import Desk, WebServer

CLOSES_SECONDS: Final = 15.0  # what a stop allows them; the next start does the rest
DELIVERIES_SECONDS: Final = 3.0
_RECALLED_EVENTS: Final = 5000  # of each kind, for the desk page and the gauges

log = structlog.get_logger()


class Monitor:
    """`async with Monitor(config) as monitor: await monitor.run_until(stop)`."""

    def __init__(self, config: Config) -> None:
        if not config.source:
            raise InputError("there is nothing to watch: add a [[source]] table to the config")
        self._config = config
        self._stack = AsyncExitStack()
        self._tasks: list[asyncio.Task[None]] = []
        self._inputs: list[asyncio.Task[None]] = []
        self._failed = asyncio.Event()
        self._failure: BaseException | None = None
        self._faults: Callable[[], str] = str

    async def __aenter__(self) -> Self:
        try:
            await self._start()
        except BaseException:
            await self._stack.aclose()
            raise
        return self

    async def __aexit__(self, kind: object, *_: object) -> None:
        async with self._stack:
            if kind is None and self._failure is None:
                await self._wind_down()
        if kind is None and self._failure:
            raise self._failure

    async def run_until(self, stop: asyncio.Event) -> None:
        """Returns at `stop`, or at a failure, which leaving the `async with` then raises."""
        waits = [asyncio.create_task(event.wait()) for event in (stop, self._failed)]
        try:
            await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        finally:
            await _cancel(waits)

    async def _start(self) -> None:
        config, enter = self._config, self._stack.enter_context
        senders = open_senders(config.output)
        store = enter(Store(config.state, write=True))
        log.info("loading the engine; the very first start compiles it")
        compile_kernel()
        driver = recover(store, Settings(config.market, config.max_symbols))
        reader = enter(Store(config.state))
        clocks = {name: counts.clock_ns for name, counts in driver.engine.counts().items()}
        self.sources = [
            open_feed(table, store.client_id(), clocks.get(table.name, 0))
            for table in config.source
        ]
        desk = await self._serve(driver, reader)
        for sender in senders.values():
            sender.note_own_url(self.url)
        self._publisher = publisher = EventPublisher(store, reader, senders, self.metrics)
        self._writer = writer = enter(closing(publisher.writer))
        publisher.observers.append(desk.observe_events)
        self.pipeline = Pipeline(store.journal_folder, driver, publisher, self.metrics)
        self._stack.callback(lambda: self.pipeline.segment.close())
        self._closes = CloseQueue(reader, publisher.publish)
        writer.listeners.append(self._closes.note_stored)
        self.metrics.watch_queue("closes", self._closes.waiting)
        self.maintenance = Maintenance(self.pipeline, writer, config.retention, self.metrics)
        self._stack.callback(self.maintenance.close)
        self._faults = lambda: self._closes.fault or self.maintenance.fault
        self._stack.push_async_callback(_cancel, self._tasks)
        self._launch()
        log.info("started", desk=self.url, state=str(config.state))

    async def _serve(self, driver: JournalDriver, reader: Store) -> Desk:
        feeds = {source.name: source.health for source in self.sources}
        simulated = {source.name for source in self._config.source if source.kind == "simulated"}
        view = LiveView(driver.engine, feeds)
        self.metrics = Metrics(view, feeds)
        desk = Desk(view, feeds, simulated=simulated, last_day=reader.last_day, store=reader)
        self.metrics.watch_mutes(reader.paging.active_mutes)
        past = _recall(reader, self.sources)
        self.metrics.recall(past)
        desk.recall(past)
        listen, token = self._config.http.listen, self._config.http.token()
        server = WebServer(listen, self.metrics, desk, fault=lambda: self._faults(), token=token)
        self.url = (await self._stack.enter_async_context(server)).url
        return desk

    def _launch(self) -> None:
        pipeline, maintenance = self.pipeline, self.maintenance
        for job in self._publisher.jobs(self._config.retention):
            self._spawn(job)
        self._closing = self._spawn(self._closes.run())
        self._spawn(maintenance.keep_syncing())
        self._spawn(maintenance.keep_checkpointing())
        self._spawn(Adviser(pipeline.driver.engine.counts).run())
        inputs = [pipeline.keep_closing(), maintenance.keep_retiring()]
        for source, table in zip(self.sources, self._config.source, strict=True):
            if table.clock == "wall":
                inputs.append(pipeline.keep_time(source.name, source.health))
            receipts = pipeline.driver.receipts[source.name]
            inputs.append(keep_feeding(source, pipeline.deliver, receipts))
        self._inputs = list(map(self._spawn, inputs))

    def _spawn(self, job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(job)
        task.add_done_callback(self._note_end)
        self._tasks.append(task)
        return task

    def _note_end(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and task.exception():
            self._failure = self._failure or task.exception()
            self._failed.set()
            for each in self._inputs:
                each.cancel()

    async def _wind_down(self) -> None:
        await _cancel(self._inputs)
        self.pipeline.publish(self.pipeline.driver.engine.close_overdue())
        await self._writer.flush()
        await self._wait_while(self._closes.waiting, CLOSES_SECONDS)
        await _cancel([self._closing])
        await self._writer.flush()
        outboxes = self._publisher.outboxes
        await self._wait_while(
            lambda: any(outbox.waiting() and not outbox.failing for outbox in outboxes),
            DELIVERIES_SECONDS,
        )
        await self.maintenance.checkpoint()
        await self._writer.flush()
        unsent = {outbox.name: outbox.waiting() for outbox in outboxes if outbox.waiting()}
        if unsent or self._closes.waiting():
            log.warning("left for the next start", closes=self._closes.waiting(), events=unsent)
        log.info("stopped")

    async def _wait_while(self, busy: Callable[[], object], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while busy() and time.monotonic() < deadline and self._failure is None:
            await asyncio.sleep(0.02)


def _recall(store: Store, sources: Sequence[Source]) -> list[Event]:
    names = [source.name for source in sources]
    past: list[Event] = [day for day in store.latest_sessions() if day.source in names]
    for name in names:
        for types in (("jump", "move", "episode", "retraction", "market", "feed"), ("gap",)):
            newest = store.events(
                types=types, source=name, limit=_RECALLED_EVENTS, newest_first=True
            )
            past += reversed(list(newest))
    return sorted(past, key=event_time)


async def _cancel(tasks: Sequence[asyncio.Task[Any]]) -> None:
    while running := [task for task in tasks if not task.done()]:
        for task in running:
            task.cancel()
        await asyncio.wait(running, timeout=2)  # again, if a library swallowed the first
