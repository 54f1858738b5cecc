"""Gathers the trades of live messages into a batch, and keeps out what is no trade."""

from __future__ import annotations

import struct
import time
from array import array
from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from math import isfinite
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from connectors.access import quotable
from connectors.batch import (
    CANCEL,
    MAX_SYMBOL_LENGTH,
    NO_ID,
    RESUMED,
    SNAPSHOT,
    TradeBatch,
    id_number,
)
from connectors.source import FeedHealth
from connectors.sources import SourceConfig
from connectors.throttle import Throttle

MAX_TRACKED_SYMBOLS: Final = 100_000
_ID_LIMIT: Final = 10**18  # `id_number` leaves numbers below this as they are
_NAMES_A_TRADE: Final = 4  # the most that a batch hands on to the next
_NO_IDS: Final = array("q", [NO_ID])
_NOT_FINITE: Final = "the price and size must be finite numbers"


class Intake:
    """The trades of one connection since the last `take`."""

    def __init__(
        self,
        config: SourceConfig,
        health: FeedHealth,
        throttle: Throttle,
        secrets: tuple[str, ...] = (),
    ) -> None:
        self._config, self._health = config, health
        self._throttle, self._secrets = throttle, secrets
        self._heard_since_loss: set[str] | None = None
        self._names: tuple[str, ...]  # of `_symbols`, as of the last `take`
        self._forget_symbols()
        self._clear()

    def __len__(self) -> int:
        return len(self._times_ns)

    def add(
        self,
        time_ns: int,
        symbol: str,
        price: float,
        size: float,
        trade_id: int | str | None,
        flags: int = 0,
    ) -> None:
        """Raises `ValueError`. A price of zero or less passes: the engine counts those."""
        if not (isfinite(price) and isfinite(size)):
            raise ValueError(_NOT_FINITE)
        number, name = _id_column_value(trade_id), symbol.strip()
        _check_symbols(name, len(name), len(name))
        self._times_ns.append(time_ns)
        self._indices.append(self._symbols[name])
        self._prices.append(price)
        self._sizes.append(size)
        self._flags.append(flags)
        self._ids.append(number)

    def add_quote(
        self, time_ns: int, symbol: str, bid: float, ask: float, quote_id: int | str | None = None
    ) -> None:
        """Raises `ValueError`. A quote that lacks a side has no midpoint, and gets a price of 0."""
        if not isfinite(abs(bid) + abs(ask)):
            raise ValueError("the bid and ask must be finite numbers")
        self.add(time_ns, symbol, (bid + ask) / 2 if min(bid, ask) > 0 else 0.0, 0.0, quote_id)
        self._spreads[len(self) - 1] = ask - bid

    def extend(
        self,
        times_ns: Sequence[int],
        symbols: Sequence[str],
        prices: Sequence[float],
        sizes: Sequence[float],
        trade_ids: Sequence[int | str | None],
        flags: Sequence[int],
    ) -> None:
        """`add` for whole columns, and faster. If it raises, it has added nothing."""
        if not isfinite(sum(prices) + sum(sizes)):
            raise ValueError(_NOT_FINITE)
        numbers = _id_column(trade_ids)
        # Without a Python loop, since a whole market's message has few symbols twice.
        names = list(map(str.strip, symbols))
        lengths = set(map(len, names)) or {1}
        _check_symbols("".join(names), min(lengths), max(lengths))
        _append(self._times_ns, times_ns)
        _append(self._indices, list(map(self._symbols.__getitem__, names)))
        _append(self._prices, prices)
        _append(self._sizes, sizes)
        _append(self._flags, flags)
        _append(self._ids, numbers)

    def refuse(self, reason: object) -> None:
        """Count a message or trade that cannot be read."""
        self._health.malformed += 1
        self._throttle.warning("malformed input skipped", reason=quotable(reason, self._secrets))

    def mark_loss(self) -> None:
        """Trades may have been missed: each symbol's next one will say so."""
        self._heard_since_loss = set()

    def unheard(self, symbols: set[str]) -> list[str]:
        """Which of these have not traded since `mark_loss`."""
        return sorted(symbols.difference(self._heard_since_loss or ()))

    def take(self) -> TradeBatch:
        if len(self._names) < len(self._symbols):
            self._names = tuple(self._symbols)
        ids = np.frombuffer(self._ids, np.int64)
        batch = TradeBatch(
            self._config.name,
            self._names,
            np.frombuffer(self._times_ns, np.int64),
            np.frombuffer(self._indices, np.int32),
            np.frombuffer(self._prices, np.float64),
            np.frombuffer(self._sizes, np.float64),
            np.frombuffer(self._flags, np.uint8),
            None if self._ids == _NO_IDS * len(ids) else ids,
            received_ns=time.time_ns() if self._config.clock == "wall" else 0,
            spread=self._spread_column(),
        )
        self._clear()
        # In a burst the same tuple goes with each batch, and the engine looks its names up once.
        if len(self._names) > _NAMES_A_TRADE * len(batch):
            self._forget_symbols()
        if self._heard_since_loss is not None:
            _flag_resumed(batch, self._heard_since_loss)
        return batch

    def _spread_column(self) -> NDArray[np.float64] | None:
        if not self._spreads:
            return None
        column = np.zeros(len(self))
        column[list(self._spreads)] = list(self._spreads.values())
        return column

    def _forget_symbols(self) -> None:
        self._symbols = defaultdict[str, int](count().__next__)  # numbered as they first appear
        self._names = ()

    def _clear(self) -> None:
        # Not lists: thousands of numbers would lie all over a large heap, out of the cache.
        self._times_ns, self._indices, self._ids = array("q"), array("i"), array("q")
        self._prices, self._sizes, self._flags = array("d"), array("d"), array("B")
        self._spreads: dict[int, float] = {}  # by row, so that trades pay nothing for it


def _append(column: array[Any], values: Sequence[float]) -> None:
    """Three times as quick as `column.extend`."""
    column.frombytes(struct.pack(f"{len(values)}{column.typecode}", *values))


def _check_symbols(joined: str, shortest: int, longest: int) -> None:
    if not (shortest and longest <= MAX_SYMBOL_LENGTH and joined.isprintable()):
        raise ValueError(f"the symbol must be 1 to {MAX_SYMBOL_LENGTH} printable characters")


def _id_column_value(trade_id: int | str | None) -> int:
    if type(trade_id) is int and 0 <= trade_id < _ID_LIMIT:
        return trade_id
    return NO_ID if trade_id is None or trade_id == "" else id_number(trade_id)


def _id_column(trade_ids: Sequence[Any]) -> Sequence[int]:
    kinds = set(map(type, trade_ids))
    if kinds == {int} and min(trade_ids) >= 0 and max(trade_ids) < _ID_LIMIT:
        return trade_ids
    if kinds == {type(None)}:
        return [NO_ID] * len(trade_ids)
    return list(map(_id_column_value, trade_ids))


def _flag_resumed(batch: TradeBatch, heard: set[str]) -> None:
    if heard.issuperset(batch.symbols) or len(heard) >= MAX_TRACKED_SYMBOLS:
        return
    live = np.flatnonzero(batch.flags & (SNAPSHOT | CANCEL) == 0)
    for index, first in zip(*np.unique(batch.symbol[live], return_index=True), strict=True):
        if batch.symbols[index] not in heard:
            heard.add(batch.symbols[index])
            batch.flags[live[first]] |= RESUMED
