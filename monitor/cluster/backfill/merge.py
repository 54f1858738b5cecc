"""Finished chains as one replay: their results in time order, and their engines as one."""

from __future__ import annotations

import heapq
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from connectors.batch import REPLAY_SOURCE
from monitor.cluster.backfill.chains import read_progress
from monitor.cluster.backfill.splitting import TaskIndex, chain_file
from monitor.cluster.backfill.task import TaskSettings
from monitor.cluster.kafka.market_moves import zone_of
from monitor.engine import DaySnapshot, Engine, Result, saving
from monitor.engine.alerts.grouping import MarketStage
from monitor.events import Feed
from monitor.runtime.spool import read_spool


def merged_results(folder: Path, index: TaskIndex, settings: TaskSettings) -> Iterator[Result]:
    """Through the market-wide stage. A day's snapshot comes just before its `session` event."""
    stage, arrivals_ns = MarketStage(), sorted(index.first_ns.values())
    said: set[str] = set()
    with ExitStack() as stack:
        paths = [chain_file(folder, chain, "results") for chain in sorted(index.tasks)]
        chains = [read_spool(stack.enter_context(path.open("rb"))) for path in paths]
        for known_ns, result in heapq.merge(*chains, key=lambda item: item[0]):
            yield from stage.advance(known_ns)
            if isinstance(result, DaySnapshot):
                yield result
            elif isinstance(result, Feed):
                if result.id not in said:  # each chain finds the same fault of the calendar
                    said.add(result.id)
                    yield result
            else:
                watched = bisect_right(arrivals_ns, known_ns)
                yield stage.admit(result, watched, zone_of(result, settings.markets))
    yield from stage.finish()


def merged_engine(folder: Path, index: TaskIndex, settings: TaskSettings) -> Engine:
    def parts() -> Iterator[bytes]:
        headers = [read_progress(folder, chain).state[0] for chain in index.tasks]
        feeds = [feed for x in headers for feed in saving.FEEDS_FORMAT.unpack(x)]
        yield saving.FEEDS_FORMAT.pack([_total(feeds)])
        for chain in index.tasks:
            yield from read_progress(folder, chain).state[1:]

    engine = Engine(settings.markets, max_symbols=settings.max_symbols)
    engine.restore_state(parts())
    return engine


def _total(feeds: list[saving.SavedFeed]) -> saving.SavedFeed:
    return saving.SavedFeed(
        source=REPLAY_SOURCE,
        clock_ns=max(feed.clock_ns for feed in feeds),
        advanced_ns=0,
        received=sum(feed.received for feed in feeds),
        bad_prints=sum(feed.bad_prints for feed in feeds),
        rejected=dict(sum((Counter(feed.rejected) for feed in feeds), Counter())),
        market_stage=MarketStage().export(),
    )
