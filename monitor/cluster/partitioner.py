"""Splits one source's trades by symbol, for several engines.

An engine with only quiet symbols would take their next trade for a stamp from the future, and
would keep their day open. So after a silence it is first told the time of the whole feed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from connectors.batch import TradeBatch
from monitor.cluster.clock import FeedClock
from monitor.engine.tuning import MAX_AHEAD_OF_FEED_NS
from monitor.runtime.driver import Step
from monitor.store.records import Advance


class Partitioner:
    def __init__(self, part_of: Callable[[str], int]) -> None:
        self.clock = FeedClock()  # stays at 0 under the wall clock, which every part can read
        self._part_of = part_of
        self._latest_ns: dict[int, int] = {}

    def split(self, batch: TradeBatch) -> Iterator[tuple[int, list[Step]]]:
        """Each part that has rows in the batch, with its steps."""
        if not len(batch):
            return
        readings = None if batch.received_ns else self.clock.follow(batch)
        part_of_row = np.array(list(map(self._part_of, batch.symbols)), np.uint16)[batch.symbol]
        order = np.argsort(part_of_row, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(part_of_row[order])) + 1):
            part, share = int(part_of_row[rows[0]]), _with_own_symbols(batch.take(rows))
            yield part, [share] if readings is None else self._timed(part, share, readings[rows])

    def _timed(self, part: int, share: TradeBatch, readings: NDArray[np.int64]) -> list[Step]:
        # A stamp far ahead of the feed's clock may be wrong, so it is capped.
        believed = np.minimum(share.time_ns, readings + MAX_AHEAD_OF_FEED_NS + share.bar_ns)
        latest = np.maximum.accumulate(np.concatenate([[self._latest_ns.get(part, 0)], believed]))
        self._latest_ns[part] = int(latest[-1])
        silent = np.maximum(share.time_ns, readings) > latest[:-1] + MAX_AHEAD_OF_FEED_NS
        steps: list[Step] = []
        for start, end in pairwise(sorted({0, *np.flatnonzero(silent).tolist(), len(share)})):
            if silent[start] and readings[start]:
                steps.append(Advance(share.source, int(readings[start])))
            steps.append(share.take(slice(start, end)))
        return steps


def _with_own_symbols(batch: TradeBatch) -> TradeBatch:
    present = np.bincount(batch.symbol) > 0
    names = tuple(batch.symbols[index] for index in np.flatnonzero(present).tolist())
    return replace(
        batch, symbols=names, symbol=(present.cumsum() - 1).astype(np.int32)[batch.symbol]
    )
