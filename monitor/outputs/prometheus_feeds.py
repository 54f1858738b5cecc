"""The metrics of each source, read at a scrape from the source itself and from the engine."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Final, get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from connectors.source import FeedHealth
from monitor.engine.status import SourceCounts
from monitor.events import Feed, FeedCondition
from monitor.outputs.engine_view import EngineView
from monitor.times import SECOND_NS

_FAULTS: Final = [
    state for state in get_args(FeedCondition) if state not in ("back", "off_calendar")
]
_NO_TRADES: Final = SourceCounts(received=0, rejected={}, bad_prints=0, clock_ns=0)


class FeedCollector(Collector):
    def __init__(self, engine: EngineView, feeds: Mapping[str, FeedHealth]) -> None:
        self._engine, self._feeds = engine, feeds
        self.lag_ns: dict[str, int] = {}
        self._states: dict[str, str] = {}

    def note(self, event: Feed) -> None:
        if event.state != "off_calendar":  # it tells of one day, and no `back` ends it
            self._states[event.source] = event.state

    def collect(self) -> Iterator[Metric]:
        counts = dict.fromkeys(self._feeds, _NO_TRADES) | dict(self._engine.counts())
        yield from _trade_families(counts)
        yield from self._health_families()
        meaning = "1 from a feed event with this state until the source's next one."
        faults = GaugeMetricFamily("jumpmon_feed_fault", meaning, labels=["source", "state"])
        for name in self._feeds:
            for state in _FAULTS:
                faults.add_metric([name, state], self._states.get(name) == state)
        yield faults

    def _health_families(self) -> Iterator[Metric]:
        feeds = self._feeds.items()
        yield _by_source(
            "jumpmon_feed_up",
            "1 while the source is subscribed.",
            {name: feed.subscribed for name, feed in feeds},
        )
        for field, meaning in (
            ("connects", "Connections made."),
            ("messages", "Messages received."),
            ("malformed", "Messages or trades that could not be read, or were past a limit."),
            ("redelivered", "Messages recognised as sent before, and dropped."),
        ):
            values = {name: getattr(feed, field) for name, feed in feeds}
            yield _by_source(f"jumpmon_feed_{field}_total", meaning, values)
        yield _by_source(
            "jumpmon_feed_last_message_timestamp_seconds",
            "When the last message or heartbeat came; 0 before the first.",
            {name: feed.last_message_ns / SECOND_NS for name, feed in feeds},
        )
        yield _by_source(
            "jumpmon_feed_lag_seconds",
            "From the newest trade's stamp to its receipt; 0 under the feed clock.",
            {name: self.lag_ns.get(name, 0) / SECOND_NS for name, _ in feeds},
        )


def _trade_families(counts: Mapping[str, SourceCounts]) -> Iterator[Metric]:
    yield _by_source(
        "jumpmon_trades_total",
        "Trades received, rejected ones included.",
        {name: count.received for name, count in counts.items()},
    )
    yield _by_source(
        "jumpmon_bad_prints_total",
        "Trades accepted but kept out of the prices.",
        {name: count.bad_prints for name, count in counts.items()},
    )
    yield _by_source(
        "jumpmon_feed_clock_timestamp_seconds",
        "The engine's time for this source; 0 before the first trade.",
        {name: count.clock_ns / SECOND_NS for name, count in counts.items()},
    )
    rejected = CounterMetricFamily(
        "jumpmon_rejected_trades_total", "Trades rejected.", labels=["source", "reason"]
    )
    for name, count in counts.items():
        for reason, trades in count.rejected.items():
            rejected.add_metric([name, reason], trades)
    yield rejected


def _by_source(name: str, meaning: str, values: Mapping[str, float]) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(name, meaning, labels=["source"])
    for source, value in values.items():
        family.add_metric([source], float(value))
    return family
