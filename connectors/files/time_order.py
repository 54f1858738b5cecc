"""Putting batches in time order. Equal stamps keep the order of the files and of their rows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Final

import numpy as np

from connectors.batch import COLUMNS, NO_ID, TradeBatch

_MAX_WAITING_ROWS: Final = 1_000_000


class NeedsSorting(Exception):
    """The rows cannot be put in order as they stream by. Discard the batches so far."""


@dataclass
class SortedRun:
    """Non-empty batches in time order, not started until the merge reaches `first_ns`."""

    first_ns: int
    batches: Iterator[TradeBatch]


def concatenated(batches: Sequence[TradeBatch]) -> TradeBatch:
    """Of batches that share one growing table of symbols."""
    if len(batches) == 1:
        return batches[0]
    columns: dict[str, Any] = {
        name: np.concatenate([_column(batch, name) for batch in batches])
        for name in COLUMNS
        if any(getattr(batch, name) is not None for batch in batches)
    }
    symbols = max((batch.symbols for batch in batches), key=len)
    return replace(batches[0], symbols=symbols, **columns)


def _column(batch: TradeBatch, name: str) -> Any:
    """Where the batch lacks it, values that say nothing."""
    if (column := getattr(batch, name)) is not None:
        return column
    if name == "bar_open":
        return batch.price
    return np.full(len(batch), {"trade_id": NO_ID, "spread": 0.0, "contract": 0}[name])


def in_order(batch: TradeBatch) -> TradeBatch:
    if (batch.time_ns[1:] >= batch.time_ns[:-1]).all():
        return batch
    return batch.take(np.argsort(batch.time_ns, kind="stable"))


def locally_sorted(batches: Iterable[TradeBatch], first_ns: int) -> Iterator[TradeBatch]:
    """Sorts rows that are at most one batch late, by delaying each batch until the next."""
    waiting, sent_ns = None, first_ns
    for batch in map(in_order, batches):
        if batch.time_ns[0] < sent_ns:
            raise NeedsSorting
        if waiting is not None:
            ready = int(np.searchsorted(waiting.time_ns, batch.time_ns[0], "right"))
            if ready:
                sent_ns = int(waiting.time_ns[ready - 1])
                yield waiting.take(slice(ready))
            if len(waiting) - ready > _MAX_WAITING_ROWS:
                raise NeedsSorting
            if ready < len(waiting):
                batch = in_order(concatenated([waiting.take(slice(ready, None)), batch]))
        waiting = batch
    if waiting is not None:
        yield waiting


def merged(runs: Sequence[SortedRun], max_open: int | None = None) -> Iterator[TradeBatch]:
    """All the runs as one. Only those that overlap in time are open together."""
    waiting = sorted(range(len(runs)), key=lambda n: (runs[n].first_ns, n), reverse=True)
    heads: dict[int, TradeBatch] = {}

    def refill(number: int) -> None:
        heads.pop(number, None)
        if (batch := next(runs[number].batches, None)) is not None:
            heads[number] = batch

    while waiting or heads:
        # No unread row sorts before this (stamp, run), so all rows up to it can be sent.
        limit = min(((int(x.time_ns[-1]), n) for n, x in heads.items()), default=None)
        if limit is None or (waiting and (runs[waiting[-1]].first_ns, waiting[-1]) < limit):
            if len(heads) == max_open:
                raise NeedsSorting
            refill(waiting.pop())
            continue
        ready = []
        for number, head in sorted(heads.items()):
            end = int(
                np.searchsorted(head.time_ns, limit[0], "right" if number <= limit[1] else "left")
            )
            if end == len(head):
                ready.append(head)
                refill(number)
            elif end:
                ready.append(head.take(slice(end)))
                heads[number] = head.take(slice(end, None))
        yield in_order(concatenated(ready))
