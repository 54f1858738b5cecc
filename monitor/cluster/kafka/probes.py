"""/metrics, /healthz and /readyz for the three Kafka commands."""

from __future__ import annotations

import asyncio
import json
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import asynccontextmanager, contextmanager
from typing import Any, Final

from prometheus_client import Gauge

from connectors.log import log
from connectors.source import FeedHealth
from monitor.cluster.kafka.topics import Topics
from monitor.config import Config
from monitor.engine import Engine
from monitor.outputs.prometheus import Metrics
from monitor.store import Store
from monitor.web import Desk, WebServer

_STUCK_SECONDS: Final = 60.0  # longer than a checkpoint may wait for Kafka


class Probes:
    """Serves on `listen`, if given. `feeds` decide the readiness, and `fault` the health."""

    def __init__(
        self,
        config: Config,
        listen: str | None,
        feeds: Mapping[str, FeedHealth],
        store: Store | None = None,
    ) -> None:
        self.fault: Callable[[], str] = str
        self.metrics, self.page = Metrics(Engine(), feeds), Desk(Engine(), feeds, store=store)
        self._config, self._listen = config, listen

    @asynccontextmanager
    async def serving(self) -> AsyncIterator[str]:
        """Gives the address; "" without one."""
        if self._listen is None:
            yield ""
            return
        token = self._config.http.token()
        async with WebServer(
            self._listen, self.metrics, self.page, fault=lambda: self.fault(), token=token
        ) as server:
            log.info("serving", url=server.url)
            yield server.url

    @contextmanager
    def serving_in_thread(self) -> Iterator[None]:
        """For a command that has no event loop."""
        started, stop = Future[None](), threading.Event()

        async def serve() -> None:
            try:
                async with self.serving():
                    started.set_result(None)
                    while not stop.is_set():
                        await asyncio.sleep(0.2)
            except Exception as error:
                started.set_exception(error)

        thread = threading.Thread(target=lambda: asyncio.run(serve()), name="probes")
        thread.start()
        try:
            started.result()
            yield
        finally:
            stop.set()
            thread.join()


class ConsumerProbes(Probes):
    """Follows a consumer of `topic` by the statistics that its client gives while it is polled."""

    def __init__(
        self,
        config: Config,
        listen: str | None,
        topics: Topics,
        topic: str,
        store: Store | None = None,
    ) -> None:
        self._health = FeedHealth()
        super().__init__(config, listen, {"kafka": self._health}, store)
        self.fault, self._topic, self._polled_at = self._stuck, topic, time.monotonic()
        self._partitions = range(topics.partitions if topic == topics.trades else 1)
        labels, registry = ("topic", "partition"), self.metrics.registry
        meaning = "1 while this process reads the partition."
        self._owned = Gauge("jumpmon_kafka_partition_owned", meaning, labels, registry=registry)
        meaning = "Messages of an owned partition that are yet to be read."
        self._lag = Gauge("jumpmon_kafka_lag_messages", meaning, labels, registry=registry)

    def client_settings(self) -> dict[str, Any]:
        return {"statistics.interval.ms": 1000, "stats_cb": self._note} if self._listen else {}

    def _note(self, text: str) -> None:
        statistics, self._polled_at = json.loads(text), time.monotonic()
        up = any(broker["state"] == "UP" for broker in statistics["brokers"].values())
        self._health.subscribed, self._health.error = up, "" if up else "no broker answers"
        partitions = statistics["topics"].get(self._topic, {}).get("partitions", {})
        for number in map(str, self._partitions):
            own = partitions.get(number, {})
            owned = bool(own.get("desired")) and own["fetch_state"] not in ("none", "stopped")
            offsets = (own[key] for key in ("app_offset", "committed_offset", "lo_offset"))
            read = next((offset for offset in offsets if offset >= 0), 0) if owned else 0
            self._owned.labels(self._topic, number).set(owned)
            self._lag.labels(self._topic, number).set(owned and max(own["hi_offset"] - read, 0))

    def _stuck(self) -> str:
        seconds = time.monotonic() - self._polled_at
        return f"Kafka has not been polled for {seconds:.0f} s" if seconds > _STUCK_SECONDS else ""
