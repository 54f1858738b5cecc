"""The desk page and the metrics of a paced replay."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from typing import Final

from connectors.batch import TradeBatch
from connectors.source import FeedHealth
from monitor.engine import Engine
from monitor.events import Event
from monitor.outputs.prometheus import Metrics
from monitor.web import BlockingServer, Desk, WebServer

LINGER_SECONDS: Final = 15.0  # so that Prometheus scrapes the last close


class PageServer:
    def __init__(self, listen: str, engine: Engine) -> None:
        self._feed = FeedHealth(subscribed=True, connects=1)
        feeds = {"replay": self._feed}
        self._metrics = Metrics(engine, feeds)
        self._desk = Desk(engine, feeds, standings=self._metrics.standings)
        self.server = BlockingServer(WebServer(listen, self._metrics, self._desk))

    def split(self, batch: TradeBatch) -> Iterator[TradeBatch]:
        started = time.perf_counter()
        yield batch
        self._metrics.observe_batch(batch, time.perf_counter() - started)
        self._feed.messages += len(batch)
        self._feed.last_message_ns = time.time_ns()

    def observe_events(self, events: Sequence[Event]) -> None:
        self._metrics.observe_events(events)
        self._desk.observe_events(events)
