"""The monitor's Prometheus metrics. Call everything from the thread that runs the engine.

The alert rules use the time of the last jump, not on `increase()` of a counter: a counter that is
already 1 at its first scrape never increases, and that jump would be missed.
"""

from __future__ import annotations

import shutil
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Final, Literal, get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)

from connectors.batch import TradeBatch
from connectors.source import FeedHealth
from monitor.events import (
    SEVERITIES,
    Episode,
    Event,
    Feed,
    FeedCondition,
    Gap,
    Jump,
    MarketMove,
    Move,
    Retraction,
    Session,
)
from monitor.outputs.engine_view import EngineView
from monitor.outputs.prometheus_feeds import FeedCollector
from monitor.outputs.prometheus_symbols import FAMILIES, SymbolMetrics, header
from monitor.store.paging import Mute
from monitor.times import SECOND_NS, parse_time

DeliveryResult = Literal["delivered", "retried", "failed"]

_GAP_REASONS: Final = ("overnight", "break", "silence", "reconnect", "lost_ids")
_PROCESSING_BUCKETS: Final = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.05, 0.25, 1, 5)
_DELIVERY_BUCKETS: Final = (0.001, 0.005, 0.025, 0.1, 0.5, 2, 10, 60, 600)
_BLOCKS_A_PIECE: Final = 200


class Metrics:
    def __init__(self, engine: EngineView, feeds: Mapping[str, FeedHealth]) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        self._engine = engine
        self._symbols = SymbolMetrics()
        self.standings = self._symbols.standings
        self._prune_above = 0
        self._mutes: Callable[[], list[Mute]] = list
        self._feeds = FeedCollector(engine, feeds)
        self.registry.register(self._feeds)
        ProcessCollector(namespace="jumpmon", registry=self.registry)
        self._declare_events(feeds)
        self._declare_service()

    def observe_events(self, events: Iterable[Event], now_ns: int | None = None) -> None:
        """Count new events. A jump pages from now, whatever the stamps of its trades say."""
        for event in events:
            self._count(event)
            self._remember(event, time.time_ns() if now_ns is None else now_ns)
        if len(self._symbols) > self._prune_above:  # nobody may be scraping
            self._prune()

    def recall(self, events: Iterable[Event]) -> None:
        """Restore the gauges from events stored before a restart, oldest first.

        A jump is dated by its trades, so only one from the last moments before a crash still pages.
        """
        now_ns = time.time_ns()
        for event in events:
            if (raised_ns := detected_ns(event)) <= now_ns:  # a feed clock can run ahead of ours
                self._remember(event, raised_ns)

    def observe_batch(self, batch: TradeBatch, latency_seconds: float) -> None:
        """`latency_seconds` runs from the batch's receipt until its events are handed over."""
        self._processing.observe(latency_seconds)
        if batch.received_ns and len(batch):
            self._feeds.lag_ns[batch.source] = batch.received_ns - int(batch.time_ns[-1])

    def watch_output(self, output: str, waiting: Callable[[], int] = lambda: 0) -> None:
        """Start an output's series at zero; `waiting` tells how many events it has yet to send."""
        for result in get_args(DeliveryResult):
            self._deliveries.labels(output, result)
        self._delivery_latency.labels(output)
        self._outbox.labels(output).set_function(waiting)

    def count_delivery(
        self, output: str, result: DeliveryResult, latency_seconds: float | None = None
    ) -> None:
        self._deliveries.labels(output, result).inc()
        if latency_seconds is not None:
            self._delivery_latency.labels(output).observe(max(latency_seconds, 0))

    def watch_queue(self, queue: str, depth: Callable[[], int] = lambda: 0) -> None:
        self._drops.labels(queue)
        self._depth.labels(queue).set_function(depth)

    def count_drop(self, queue: str, items: int = 1) -> None:
        self._drops.labels(queue).inc(items)

    def watch_state(self, folder: Path) -> None:
        free = self._gauge("state_free_bytes", "Free space on the state folder's disk.")
        free.set_function(lambda: _free_bytes(folder))

    def watch_mutes(self, active: Callable[[], list[Mute]]) -> None:
        self._mutes = active
        everything = self._gauge("all_muted", "1 while every symbol is muted.")
        everything.set_function(lambda: any(mute.pattern == "*" for mute in active()))

    def checkpointed(self) -> None:
        self._checkpoint.set_to_current_time()

    def summary(self) -> bytes:
        """The exposition text without each symbol's series, whose cost grows with their number."""
        return generate_latest(self.registry)

    def pieces(self) -> Iterator[str]:
        """The exposition text in short steps, between which the engine may run."""
        yield self.summary().decode()
        self._prune()
        blocks: dict[str, list[str]] = {name: [] for name in FAMILIES}
        for lines in self._symbols.lines(self._engine.iter_status(), self._mutes()):
            for name, text in lines:
                blocks[name].append(text)
            yield ""
        for name in FAMILIES:
            yield header(name)
            texts = blocks.pop(name)
            for start in range(0, len(texts), _BLOCKS_A_PIECE):
                yield "".join(texts[start : start + _BLOCKS_A_PIECE])

    def render(self) -> str:
        return "".join(self.pieces())

    def _count(self, event: Event) -> None:
        match event:
            case Jump() | Move():
                self._symbols.count(event)
            case Retraction():
                self._retractions.labels(event.source).inc()
            case Gap():
                self._gaps.labels(event.source, event.reason).inc()
            case MarketMove():
                self._market_moves.labels(event.source, event.severity).inc()
            case Session():
                self._closes.labels(event.source).inc()
            case Episode():
                self._episodes.labels(event.source).inc()
            case Feed():
                self._feed_events.labels(event.source, event.state).inc()

    def _remember(self, event: Event, raised_ns: int) -> None:
        match event:
            case Jump() | Move():
                self._symbols.raise_alert(event, raised_ns)
            case Retraction():
                self._symbols.retract(event)
            case Feed():
                self._feeds.note(event)
            case Session():
                self._symbols.close(event)
            case MarketMove():
                self._move_time.labels(event.source, event.severity).set(raised_ns / SECOND_NS)
                self._move_size.labels(event.source, event.severity).set(len(event.symbols))

    def _prune(self) -> None:
        self._symbols.keep_only(self._engine.symbols())
        self._prune_above = 2 * len(self._symbols) + 1000

    def _declare_events(self, sources: Iterable[str]) -> None:
        self._retractions = self._counter("retractions", "Alerts taken back.", "source")
        self._gaps = self._counter("gaps", "Gaps in a symbol's prices.", "source", "reason")
        self._closes = self._counter("closes", "Close-of-day reports made.", "source")
        self._episodes = self._counter("episodes", "Episodes that paged and are over.", "source")
        self._feed_events = self._counter("feed_events", "Feed events.", "source", "state")
        labels = ("source", "severity")
        self._market_moves = self._counter("market_moves", "Market-wide moves.", *labels)
        self._move_time = self._gauge(
            "last_market_move_timestamp_seconds", "When the last one was raised.", *labels
        )
        self._move_size = self._gauge("last_market_move_symbols", "Symbols it named.", *labels)
        for source in sources:
            self._retractions.labels(source)
            self._closes.labels(source)
            self._episodes.labels(source)
            for state in get_args(FeedCondition):
                self._feed_events.labels(source, state)
            for reason in _GAP_REASONS:
                self._gaps.labels(source, reason)
            for severity in SEVERITIES:
                self._market_moves.labels(source, severity)

    def _declare_service(self) -> None:
        self._processing = Histogram(
            "jumpmon_processing_latency_seconds",
            "From a batch's receipt until its events are handed to the outputs.",
            buckets=_PROCESSING_BUCKETS,
            registry=self.registry,
        )
        self._delivery_latency = Histogram(
            "jumpmon_delivery_latency_seconds",
            "From an event's creation until an output has delivered it.",
            ["output"],
            buckets=_DELIVERY_BUCKETS,
            registry=self.registry,
        )
        self._deliveries = self._counter("deliveries", "Attempts to deliver.", "output", "result")
        self._outbox = self._gauge("outbox_events", "Events waiting to be sent.", "output")
        self._depth = self._gauge("queue_items", "Items waiting in a queue.", "queue")
        self._drops = self._counter("dropped", "Items dropped from a full queue.", "queue")
        self._checkpoint = self._gauge(
            "last_checkpoint_timestamp_seconds", "When this process last saved one; 0 before."
        )

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"jumpmon_{name}_total", meaning, labels, registry=self.registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"jumpmon_{name}", meaning, labels, registry=self.registry)


def detected_ns(event: Event) -> int:
    return parse_time(event.detected) if isinstance(event, Jump | Move | MarketMove) else 0


def _free_bytes(folder: Path) -> int:
    try:
        return shutil.disk_usage(folder).free
    except OSError:  # a vanished folder should page, not fail the scrape
        return 0
