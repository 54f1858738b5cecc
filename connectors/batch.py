"""Trades as columns: the one shape in which every source hands them over."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from connectors.errors import InputError

NO_ID: Final = -1
REPLAY_SOURCE: Final = "replay"  # the source of trades that come from files
MAX_SYMBOL_LENGTH: Final = 64

# Bits of `TradeBatch.flags`. The journal stores them, so their values are fixed.
OFF_MARKET: Final = 1  # its sale condition does not set the last price
CORRECTED: Final = 2  # the vendor marks this row as cancelled, corrected or in error
CANCEL: Final = 4  # no trade: takes back the earlier trade with this id
SNAPSHOT: Final = 8  # an old trade that a venue sends on connecting
SEQUENTIAL: Final = 16  # the symbol's ids count up by one, so a missing id is a lost trade
RESUMED: Final = 32  # the symbol's first trade after a lost connection
ODD_LOT: Final = 64  # on the market but for its size; journals of version 1 have it as OFF_MARKET
AUCTION: Final = 128  # marked as a trade of the closing auction

# In the order that the journal stores them. Those after `flags` may be None.
COLUMNS: Final = (
    *("time_ns", "symbol", "price", "size", "flags"),
    *("trade_id", "bar_open", "spread", "contract"),
)


def id_number(trade_id: int | str) -> int:
    """A trade id as a non-negative int64: itself if it is one, else a hash of its text."""
    text = str(trade_id)
    if text.isascii() and text.isdigit() and len(text) <= 18:
        return int(text)
    digest = hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest) >> 1


def _nanoseconds(times: Any) -> NDArray[np.int64]:
    # Datetimes count in a unit of their own; pandas makes it microseconds.
    if getattr(getattr(times, "dtype", None), "kind", "") == "M":
        times = np.asarray(times, "datetime64[ns]")
    return np.ascontiguousarray(times, np.int64)


@dataclass(frozen=True, slots=True, eq=False)
class TradeBatch:
    """Trades of one source in arrival order. Columns are contiguous and equally long.

    A batch of bars has `bar_ns` > 0: `time_ns` is then each bar's end and `price` its close.
    A quote is a row whose `price` is the midpoint, with its `spread`.
    """

    source: str
    symbols: Sequence[str]
    time_ns: NDArray[np.int64]  # UTC
    symbol: NDArray[np.int32]  # index into `symbols`
    price: NDArray[np.float64]
    size: NDArray[np.float64]  # 0 where unknown
    flags: NDArray[np.uint8]
    trade_id: NDArray[np.int64] | None = None  # NO_ID where a trade has none
    received_ns: int = 0  # the wall clock on receipt; 0 under the feed clock
    bar_ns: int = 0
    bar_stamp_lead_ns: int = 0  # how long before a bar's end its file stamps it
    bar_open: NDArray[np.float64] | None = None
    spread: NDArray[np.float64] | None = None  # ask less bid; 0 on a trade
    contract: NDArray[np.int64] | None = None  # a change of this number is a roll; 0 if unknown

    def __post_init__(self) -> None:
        # The compiled kernel does not check bounds.
        for name, column in self._columns().items():
            if column.shape != (len(self),):
                raise InputError(f"column {name} has shape {column.shape}, not ({len(self)},)")

    def __len__(self) -> int:
        return len(self.time_ns)

    @classmethod
    def from_columns(
        cls,
        time_ns: ArrayLike,
        symbol: str | Sequence[str],
        price: ArrayLike,
        *,
        size: ArrayLike | None = None,
        flags: ArrayLike | None = None,
        trade_id: ArrayLike | None = None,
        source: str = REPLAY_SOURCE,
        spread: ArrayLike | None = None,
    ) -> TradeBatch:
        """Build a batch from plain columns; `symbol` is one name, or a name for each trade.

        Times are integer nanoseconds, or datetimes (UTC unless they state a zone).
        """
        times = _nanoseconds(time_ns)
        if isinstance(symbol, str):
            names, index = {symbol: 0}, np.zeros(len(times), np.int32)
        else:
            names = {}
            index = np.array([names.setdefault(name, len(names)) for name in symbol], np.int32)
        return cls(
            source,
            tuple(map(str, names)),  # NumPy has a string type of its own, which events cannot hold
            times,
            index,
            np.ascontiguousarray(price, np.float64),
            np.zeros(len(times)) if size is None else np.ascontiguousarray(size, np.float64),
            np.zeros(len(times), np.uint8) if flags is None else np.array(flags, np.uint8),
            None if trade_id is None else np.ascontiguousarray(trade_id, np.int64),
            spread=None if spread is None else np.ascontiguousarray(spread, np.float64),
        )

    def take(self, rows: slice | NDArray[Any]) -> TradeBatch:
        """The rows picked by a slice, a mask or an array of indices."""
        picked: dict[str, Any] = {
            name: np.ascontiguousarray(column[rows]) for name, column in self._columns().items()
        }
        return replace(self, **picked)

    def _columns(self) -> dict[str, NDArray[Any]]:
        return {name: column for name in COLUMNS if (column := getattr(self, name)) is not None}
