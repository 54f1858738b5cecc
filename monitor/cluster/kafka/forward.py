"""`jumpmon forward`: trades from live sources or files into Kafka, partitioned by symbol.

Time travels with them, to every partition. So idle partitions close their days, and a worker that
reads a partition again, or late, does exactly what the first reading did.
"""

from __future__ import annotations

import asyncio
import time
from typing import Final

from connectors.batch import REPLAY_SOURCE, TradeBatch
from connectors.errors import InputError
from connectors.files import read_trades
from connectors.kafka import MAX_MESSAGE_BYTES, Publisher
from connectors.log import log
from connectors.source import Delivery, Source
from monitor.cluster.kafka.probes import Probes
from monitor.cluster.kafka.topics import FILES_KEY, LIVE_KEY, Topics
from monitor.cluster.messages import encode_within
from monitor.cluster.partitioner import Partitioner
from monitor.config import Config
from monitor.engine.settings import DEFAULT_MAX_SYMBOLS
from monitor.events import Feed
from monitor.outputs.prometheus import Metrics
from monitor.replay.reading_notes import reading_notes, recognised
from monitor.replay.request import Request
from monitor.replay.summary import say
from monitor.runtime.driver import Finish, JournalDriver, Step
from monitor.runtime.feed_watch import FeedWatch
from monitor.runtime.sources import open_feed
from monitor.runtime.tasks import Tasks
from monitor.runtime.wall_clock import TICK_NS, SourceClock
from monitor.store import Advance, Announce, Rename, Settings, Store, Trades
from monitor.store.source_names import SourceNames
from monitor.times import SECOND_NS

_SLOW_SECONDS: Final = 10.0


class Forwarder:
    """Sends one source's trades and time to the trades topic."""

    def __init__(self, topics: Topics, source: str, key: bytes = LIVE_KEY) -> None:
        self.publisher = Publisher(topics.kafka, topics.trades)
        self._topics, self._source, self._key = topics, source, key
        self._partitioner = Partitioner(topics.partition_of)
        self.metrics: Metrics | None = None
        self.symbols: set[str] = set()  # those delivered so far
        self._told_ns = self._confirmed_ns = 0
        self._latest: Trades | None = None
        self._delivering = False

    def send(self, batch: TradeBatch) -> None:
        for partition, steps in self._partitioner.split(batch):
            self._send(partition, steps)

    def broadcast(self, step: Step) -> None:
        for partition in range(self._topics.partitions):
            self._send(partition, [step])

    def tell_feed_time(self) -> None:
        if (now_ns := self._partitioner.clock.now_ns) > self._told_ns:
            self._told_ns = now_ns
            self.broadcast(Advance(self._source, now_ns))

    async def deliver(self, delivery: Delivery) -> None:
        """The source acknowledges upstream when this returns."""
        self.send(delivery.batch)
        self._latest = Trades(delivery.batch, (), time.time_ns())
        self._delivering = True
        try:
            await self.publisher.confirmed()
        finally:
            self._delivering = False
        if len(self.symbols) < DEFAULT_MAX_SYMBOLS:
            self.symbols.update(delivery.batch.symbols)
        if self.metrics:
            waited_ns = time.time_ns() - self._latest.written_ns
            self.metrics.observe_batch(delivery.batch, waited_ns / SECOND_NS)

    async def announce(self, event: Feed) -> None:
        self._send(0, [Announce(event)])

    def fault(self) -> str:
        waited_ns = time.time_ns() - self._confirmed_ns if self._confirmed_ns else 0
        return "Kafka is not taking trades" if waited_ns > _SLOW_SECONDS * SECOND_NS else ""

    async def keep_time(self, source: Source, on_wall_clock: bool) -> None:
        clock = SourceClock(source.health)
        while True:
            self._confirmed_ns = time.time_ns()
            await asyncio.sleep(TICK_NS / SECOND_NS)
            now_ns = time.time_ns()
            if not on_wall_clock:
                self.tell_feed_time()
            # While a delivery waits for Kafka, more trades wait behind it.
            elif not self._is_waiting(now_ns) and (time_ns := clock.tick(now_ns, self._latest)):
                self.broadcast(Advance(self._source, time_ns))
            await self.publisher.confirmed()

    def _is_waiting(self, now_ns: int) -> bool:
        latest = self._latest
        return self._delivering and latest is not None and now_ns - latest.written_ns > TICK_NS

    def _send(self, partition: int, steps: list[Step]) -> None:
        for message in encode_within(steps, MAX_MESSAGE_BYTES):
            self.publisher.send(partition, self._key, message)


async def forward_sources(topics: Topics, config: Config, listen: str | None = None) -> None:
    """Until cancelled."""
    if not config.source:
        raise InputError("there is nothing to forward: name files, or add a [[source]] table")
    # The folder holds the names under which a broker keeps our queues, and its lock.
    with Store(config.state / "forward", write=True) as store:
        names = SourceNames(store.folder, config.source, ())
        sources = {x: open_feed(x, names.client_id(x.name)) for x in config.source}
        forwarders = {table.name: Forwarder(topics, table.name) for table in config.source}
        for name, old_name in names.renamed.items():
            forwarders[name].broadcast(Rename(old_name, name))
            await forwarders[name].publisher.confirmed()
        names.save()
        probes = Probes(config, listen, {x.name: x.health for x in sources.values()})
        probes.fault = lambda: max(forwarder.fault() for forwarder in forwarders.values())
        async with probes.serving(), Tasks() as tasks:
            for table, source in sources.items():
                forwarder = forwarders[table.name]
                forwarder.metrics = probes.metrics
                # No engine runs here, so the watch sees only silence and lost connections.
                idle = JournalDriver(Settings(config.market))
                watch = FeedWatch(table, source.health, idle, "back")
                forwarder.symbols = watch.symbols
                tasks.spawn(source.run(forwarder.deliver))
                tasks.spawn(forwarder.keep_time(source, table.clock == "wall"))
                tasks.spawn(watch.run(forwarder.announce))
            log.info("forwarding", topic=topics.trades, partitions=topics.partitions)
            await tasks.failed.wait()


def forward_files(topics: Topics, request: Request) -> None:
    forwarder = Forwarder(topics, REPLAY_SOURCE, FILES_KEY)
    with read_trades(request.files, request.read_options()) as tape:
        request.markets_of(tape)
        for batch in tape:  # sorted first: what is sent cannot be taken back
            forwarder.send(batch)
            forwarder.tell_feed_time()
            forwarder.publisher.flush(0)
        forwarder.broadcast(Finish())
        while not forwarder.publisher.flush(_SLOW_SECONDS):
            log.warning("waiting for Kafka")
        sent = f"{tape.tally.trades:,} rows are in {topics.trades}"
        say(recognised(tape), *reading_notes(tape), sent)
