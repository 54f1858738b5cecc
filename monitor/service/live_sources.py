"""The running sources. A new config restarts only those whose table has changed."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Final

from msgspec.structs import replace

from connectors.log import log
from connectors.source import FeedHealth, Source
from connectors.sources import SourceConfig
from monitor.events import Feed, FeedCondition
from monitor.runtime.driver import JournalDriver
from monitor.runtime.feed_watch import FeedWatch
from monitor.runtime.sources import keep_feeding, open_feed
from monitor.runtime.tasks import Tasks, cancel
from monitor.service.pipeline import Pipeline
from monitor.store import Store
from monitor.store.records import Rename
from monitor.store.source_names import SourceNames

_OVERLAP_SECONDS: Final = 10.0
_ONE_CONNECTION: Final = ("mqtt", "simulated", "alpaca", "massive")  # a second would evict it

Switch = Callable[[Pipeline], Awaitable[None]]


@dataclass(slots=True)
class _Running:
    table: SourceConfig
    source: Source
    feeding: asyncio.Task[None]


class LiveSources:
    """`health` and `simulated` are changed in place, since the page and the metrics hold them."""

    def __init__(self, reader: Store, driver: JournalDriver, tasks: Tasks) -> None:
        self.health: dict[str, FeedHealth] = {}
        self.simulated: set[str] = set()
        self.running: dict[str, _Running] = {}
        self._reader, self._driver, self._tasks = reader, driver, tasks
        self._watches: dict[str, FeedWatch] = {}
        self._timers: list[asyncio.Task[None]] = []

    def prepare(self, tables: Sequence[SourceConfig]) -> Switch:
        """Check the tables, and return the function that changes over to them."""
        counts = self._driver.engine.counts()
        names, sources = SourceNames(self._reader.folder, tables, counts), {}
        for table in tables:
            old = self.running.get(table.name)
            if old and replace(old.table, silent_after=table.silent_after) == table:
                sources[table] = old.source
                continue
            past = counts.get(names.renamed.get(table.name, table.name))
            client_id = names.client_id(table.name)
            sources[table] = open_feed(table, client_id, past.clock_ns if past else 0)
        if not self.running:
            self._show(sources)
        return lambda pipeline: self._switch(sources, names, pipeline)

    async def stop(self) -> None:
        await cancel([*self._timers, *(each.feeding for each in self.running.values())])

    async def _switch(
        self, sources: dict[SourceConfig, Source], names: SourceNames, pipeline: Pipeline
    ) -> None:
        await cancel(self._timers)
        old = [each for each in self.running.values() if each.source not in sources.values()]
        # A venue keeps no queue for us, so its old connection stays until the new one is up.
        # Trade ids drop what both deliver.
        kinds = {table.name: table.kind for table in sources if table.kind not in _ONE_CONNECTION}
        overlapping = [each for each in old if kinds.get(each.table.name) == each.table.kind]
        await cancel(each.feeding for each in old if each not in overlapping)
        for name, old_name in names.renamed.items():
            pipeline.apply(Rename(old_name, name))
            log.info("source renamed", source=name, was=old_name)
        names.save()
        self._start(sources, names, pipeline)
        if overlapping:
            new = [self.health[each.table.name] for each in overlapping]
            await self._tasks.wait_while(
                lambda: not all(x.subscribed for x in new), _OVERLAP_SECONDS
            )
            await asyncio.sleep(1)  # for the old one's last frames
            await cancel(each.feeding for each in overlapping)

    def _start(
        self, sources: dict[SourceConfig, Source], names: SourceNames, pipeline: Pipeline
    ) -> None:
        before, watches, spawn = self.running, self._watches, self._tasks.spawn
        self.running, self._watches, self._timers = {}, {}, []
        self._show(sources)
        for table, source in sources.items():
            name, was = table.name, names.renamed.get(table.name, table.name)
            if name in before and before[name].source is source:
                feeding = before[name].feeding
            else:
                feeding = spawn(keep_feeding(source, pipeline.deliver, self._driver.receipts[name]))
            self.running[name] = _Running(table, source, feeding)
            state = watches[was].state if was in watches else self._stored_state(was)
            self._watches[name] = watch = FeedWatch(table, source.health, self._driver, state)
            # The page and the metrics know a standing fault only under the old name.
            watch.repeat = was != name and state != "back"
            self._timers.append(spawn(watch.run(pipeline.announce)))
            if table.clock == "wall":
                self._timers.append(spawn(pipeline.keep_time(name, source.health)))

    def _show(self, sources: dict[SourceConfig, Source]) -> None:
        self.health.clear()
        self.health.update({table.name: source.health for table, source in sources.items()})
        self.simulated.clear()
        self.simulated.update(table.name for table in sources if table.kind == "simulated")

    def _stored_state(self, name: str) -> FeedCondition:
        past = self._reader.events(types=["feed"], source=name, newest_first=True, limit=1000)
        states = [event.state for event in past if isinstance(event, Feed)]
        return next((state for state in states if state != "off_calendar"), "back")
