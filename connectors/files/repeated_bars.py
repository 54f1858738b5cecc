"""Bars that share a symbol and a time, as where downloads overlap."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectors.batch import TradeBatch
from connectors.files.arrow_arrays import Ints, Mask
from connectors.files.row_counts import RowCounts
from connectors.files.time_order import concatenated


def without_repeats(batches: Iterable[TradeBatch], counts: RowCounts) -> Iterator[TradeBatch]:
    """Of batches in time order. A bar at other prices than its like is kept, and counted."""
    sent: list[TradeBatch] = []  # the bars of the latest time, which the next batch may repeat
    for batch in batches:
        bars = concatenated([*sent, batch])
        old = len(bars) - len(batch)
        keep = np.ones(len(bars), bool)
        if _rivals(bars):
            opens = bars.price if bars.bar_open is None else bars.bar_open
            order = np.lexsort((opens, bars.price, bars.symbol, bars.time_ns))
            keep[order[1:]] = ~_as_before(order, bars.time_ns, bars.symbol, bars.price, opens)
            counts.rival_bars += _rivals(bars.take(keep)) - sum(map(_rivals, sent))
        latest = slice(bars.time_ns.searchsorted(bars.time_ns[-1]), None)
        sent = [bars.take(latest).take(keep[latest])]
        if repeats := len(keep) - int(np.count_nonzero(keep)):
            counts.trades -= repeats
            counts.left_out["repeated bars"] += repeats
            batch = batch.take(keep[old:])
        if len(batch):
            yield batch


def _rivals(bars: TradeBatch) -> int:
    """How many have the symbol and time of an earlier one. One key sorts far quicker than two."""
    keys = bars.symbol.astype(np.int64)
    keys[1:] |= np.cumsum(bars.time_ns[1:] != bars.time_ns[:-1]) << 32
    keys.sort(kind="stable")  # quickest where each time has its symbols in much the same order
    return int(np.count_nonzero(keys[1:] == keys[:-1]))


def _as_before(order: Ints, *columns: NDArray[Any]) -> Mask:
    """Which rows, taken in `order` from the second on, equal the one before in all `columns`."""
    same: Mask = np.logical_and.reduce([np.diff(column[order]) == 0 for column in columns])
    return same
