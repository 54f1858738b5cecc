"""One running monitor. It shares nothing with another in the same process.

Dying at any point is safe, so a failure simply ends every task. Only a clean stop takes steps:
it lets closes and deliveries finish, within a limit, and saves a checkpoint.
"""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Collection, Mapping
from contextlib import AsyncExitStack, ExitStack, closing
from typing import Any, Final, Self

from msgspec.structs import replace

from connectors.errors import InputError, OperationalError
from connectors.log import log
from connectors.source import Source
from monitor.config import Config, config_notes
from monitor.engine.kernel import compile_kernel
from monitor.events import Event, event_time
from monitor.logs import configure_logging
from monitor.outputs.prometheus import Metrics
from monitor.outputs.sender import Sender
from monitor.runtime.publisher import EventPublisher, open_senders
from monitor.runtime.recovery import recover
from monitor.runtime.tasks import Tasks, cancel
from monitor.service.close_queue import CloseQueue
from monitor.service.heartbeat import keep_beating
from monitor.service.live_sources import LiveSources, Switch
from monitor.service.maintenance import Maintenance
from monitor.service.pipeline import Pipeline
from monitor.service.view import LiveView
from monitor.store import Settings, Store
from monitor.store.disk import DamagedDatabaseError, set_database_aside
from monitor.times import SECOND_NS, parse_duration
from monitor.web import Desk, WebServer

CLOSES_SECONDS: Final = 15.0  # what a stop allows them; the next start does the rest
DELIVERIES_SECONDS: Final = 3.0
_RECALLED_EVENTS: Final = 5000  # of each kind, for the desk page and the gauges
_FIXED_KEYS: Final = ("state", "http", "retention")  # until the next start


class Monitor:
    """`async with Monitor(config) as monitor: await monitor.run_until(stop)`."""

    def __init__(self, config: Config) -> None:
        self._config = _watchable(config)
        self._stack, self._tasks = AsyncExitStack(), Tasks()
        self._inputs: list[asyncio.Task[None]] = []
        self._beating: list[asyncio.Task[None]] = []
        self._started = False

    async def __aenter__(self) -> Self:
        try:
            await self._start_or_undo()
        except DamagedDatabaseError as error:  # to page matters more than to remember
            log.error("the database is damaged", kept_as=str(set_database_aside(error.path)))
            await self._start_or_undo()
        return self

    async def __aexit__(self, kind: Any, *failure: Any) -> None:
        try:
            if kind is None and not self._tasks.failed.is_set():
                await self._wind_down()
        finally:
            await self._stack.__aexit__(kind, *failure)
        if kind is None and (fault := self._engine_fault()):
            raise OperationalError(fault)

    @property
    def sources(self) -> list[Source]:
        return [each.source for each in self._sources.running.values()]

    async def run_until(self, stop: asyncio.Event) -> bool:
        """True at `stop`; False at a failure, which leaving the `async with` then raises."""
        waits = [asyncio.create_task(event.wait()) for event in (stop, self._tasks.failed)]
        try:
            await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        finally:
            await cancel(waits)
        return not self._tasks.failed.is_set()

    async def reload(self, load: Callable[[], Config]) -> None:
        """Change over to the config that `load` gives. A wrong one is only logged."""
        try:
            config = _watchable(await asyncio.to_thread(load))
            heartbeat_url = config.heartbeat.address()
            senders = await asyncio.to_thread(open_senders, config.output)
            switch_sources = self._sources.prepare(config.source)
        except (InputError, OperationalError, OSError) as error:
            log.error("the config was refused, and the old one stays", error=str(error))
            return
        if config.logging != self._config.logging:
            configure_logging(config.logging.level, config.logging.style)
        for note in config_notes(config):
            log.warning(note)
        fixed = {key: getattr(self._config, key) for key in _FIXED_KEYS}
        if waiting := [key for key, value in fixed.items() if getattr(config, key) != value]:
            log.warning("these changes apply at the next start", keys=waiting)
        self._config = replace(config, **fixed)
        if (settings := Settings(config.market, config.max_symbols)) != self._driver.settings:
            self.pipeline.apply(settings)
        await self._switch(senders, switch_sources, heartbeat_url)
        log.info("config reloaded")

    def fault(self) -> str:
        """What is wrong with the monitor itself; "" when nothing is."""
        if not self._started:
            return ""
        return self._engine_fault() or self._closes.fault or self.maintenance.fault

    def _engine_fault(self) -> str:
        names = ", ".join(sorted(self._driver.failing & self._sources.health.keys()))
        return names and f"the engine fails on the trades of {names}, which is a bug: see the log"

    async def _start_or_undo(self) -> None:
        self._tasks = Tasks()
        try:
            await self._start()
        except BaseException as error:
            await self._stack.__aexit__(type(error), error, None)
            raise

    async def _start(self) -> None:
        config, enter, spawn = self._config, self._stack.enter_context, self._tasks.spawn
        senders, heartbeat_url = open_senders(config.output), config.heartbeat.address()
        store = enter(Store(config.state, write=True))
        log.info("loading the engine; the very first start compiles it")
        compile_kernel(quiet=True)
        self._driver = recover(store, Settings(config.market, config.max_symbols))
        reader = enter(Store(config.state))
        self._sources = LiveSources(reader, self._driver, self._tasks)
        switch_sources = self._sources.prepare(config.source)
        desk = await self._serve(reader)
        resources = enter(ExitStack())  # closed only after the jobs that use them have ended
        await self._stack.enter_async_context(self._tasks)
        self._publisher = EventPublisher(store, reader, self.metrics, self._tasks, config.retention)
        self._writer = writer = resources.enter_context(closing(self._publisher.writer))
        self._publisher.observers.append(desk.observe_events)
        self.pipeline = Pipeline(store.journal_folder, self._driver, self._publisher, self.metrics)
        resources.callback(lambda: self.pipeline.segment.close())
        self._closes = CloseQueue(reader, self._publisher.publish, self.pipeline.closes_at_once)
        writer.listeners.append(self._closes.note_stored)
        self.metrics.watch_queue("closes", self._closes.waiting)
        self.maintenance = Maintenance(self.pipeline, writer, config.retention, self.metrics)
        resources.callback(self.maintenance.close)
        self._started = True
        await self._switch(senders, switch_sources, heartbeat_url)
        self._closing = spawn(self._closes.run())
        spawn(self.metrics.standings.recall(reader, self._sources.health))
        spawn(self.maintenance.keep_syncing())
        spawn(self.maintenance.keep_checkpointing())
        self._inputs = [
            spawn(self.pipeline.keep_closing()),
            spawn(self.maintenance.keep_retiring()),
        ]
        log.info("started", desk=self.url, state=str(config.state))

    async def _serve(self, reader: Store) -> Desk:
        feeds, simulated = self._sources.health, self._sources.simulated
        view = LiveView(self._driver.engine, feeds)
        self.metrics = Metrics(view, feeds)
        desk = Desk(
            view,
            feeds,
            simulated=simulated,
            last_day=reader.last_day,
            store=reader,
            standings=self.metrics.standings,
        )
        self.metrics.watch_mutes(reader.paging.active_mutes)
        past = _recall(reader, feeds)
        self.metrics.recall(past)
        desk.observe_events(past)
        listen, token = self._config.http.listen, self._config.http.token()
        server = WebServer(listen, self.metrics, desk, fault=self.fault, token=token)
        self.url = (await self._stack.enter_async_context(server)).url
        return desk

    async def _switch(
        self, senders: Mapping[str, Sender], switch_sources: Switch, heartbeat_url: str | None
    ) -> None:
        """Outputs go first, so that a new source's first events reach them."""
        for sender in senders.values():
            sender.note_own_url(self.url)
        await self._publisher.send_to(senders)
        await switch_sources(self.pipeline)
        await cancel(self._beating)
        if heartbeat_url:
            seconds = parse_duration(self._config.heartbeat.every) / SECOND_NS
            self._beating = [self._tasks.spawn(keep_beating(heartbeat_url, seconds, self.fault))]
        if waiting := self._driver.engine.count_awaiting_open():
            log.warning(
                "a changed mode, interval, grid or window applies from the next open",
                symbols=waiting,
            )

    async def _wind_down(self) -> None:
        await self._sources.stop()
        await cancel(self._inputs)
        self.pipeline.publish(self._driver.engine.close_overdue())
        await self._writer.flush()
        await self._tasks.wait_while(self._closes.waiting, CLOSES_SECONDS)
        await cancel([self._closing])
        await self._writer.flush()
        outboxes = self._publisher.outboxes
        await self._publisher.drain(outboxes, DELIVERIES_SECONDS)
        await self.maintenance.checkpoint()
        await self._writer.flush()
        unsent = {outbox.name: outbox.waiting() for outbox in outboxes if outbox.waiting()}
        if unsent or self._closes.waiting():
            log.warning("left for the next start", closes=self._closes.waiting(), events=unsent)
        log.info("stopped")


def _watchable(config: Config) -> Config:
    if not config.source:
        raise InputError("there is nothing to watch: add a [[source]] table to the config")
    return config


def _recall(store: Store, names: Collection[str]) -> list[Event]:
    past: list[Event] = [day for day in store.latest_sessions() if day.source in names]
    for name in names:
        for types in (("jump", "move", "episode", "retraction", "market", "feed"), ("gap",)):
            newest = store.events(
                types=types, source=name, limit=_RECALLED_EVENTS, newest_first=True
            )
            past += reversed(list(newest))
    return sorted(past, key=event_time)
