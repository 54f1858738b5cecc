"""Bybit v5. The address picks the market: /spot, /linear or /inverse.

It labels every frame of live trades a "snapshot". Its ids are UUIDs, or numbers with holes.
"""

from __future__ import annotations

from typing import ClassVar

import msgspec

from connectors.batch import OFF_MARKET
from connectors.instants import instant_ns
from connectors.venues.base import Venue


class _Trade(msgspec.Struct):
    symbol: str = msgspec.field(name="s")
    price: float = msgspec.field(name="p")
    size: float = msgspec.field(name="v")
    time: int = msgspec.field(name="T")
    trade_id: str = msgspec.field(name="i")
    is_block: bool = msgspec.field(name="BT", default=False)  # agreed away from the book


class _Book(msgspec.Struct):
    symbol: str = msgspec.field(name="s")
    bids: list[tuple[float, float]] = msgspec.field(name="b")  # price and size
    asks: list[tuple[float, float]] = msgspec.field(name="a")


class _Quote(msgspec.Struct):
    time: int = msgspec.field(name="ts")
    book: _Book = msgspec.field(name="data")


class Bybit(Venue):
    url = "wss://stream.bybit.com/v5/public/spot"
    symbols_per_connection = 250  # a connection's topics may total 21,000 characters
    seconds_between_requests = 0.02
    has_heartbeats = True  # the answers to our pings
    ping: ClassVar[object] = {"op": "ping"}

    def open(self) -> None:
        # Spot takes ten topics a request, but an unknown one would void the other nine.
        topic = "orderbook.1" if self.quotes else "publicTrade"
        for symbol in self.symbols:
            self.send({"op": "subscribe", "args": [f"{topic}.{symbol}"]})

    def read(self, message: object) -> None:
        match message:
            case {"topic": str(topic), "data": trades} if topic.startswith("publicTrade."):
                self.each(trades, _Trade, self._add)
            case {"topic": str(topic), "type": "snapshot"} if topic.startswith("orderbook.1."):
                self.each([message], _Quote, self._add_quote)  # this depth has no deltas
            case {"op": "subscribe", "success": True}:
                self.subscribed = True
            case {"success": False, "ret_msg": words}:
                self.reject_symbol(words)

    def _add(self, trade: _Trade) -> None:
        time_ns, flags = instant_ns(trade.time), OFF_MARKET if trade.is_block else 0
        self.intake.add(time_ns, trade.symbol, trade.price, trade.size, trade.trade_id, flags)

    def _add_quote(self, quote: _Quote) -> None:
        bid, ask = (side[0][0] if side else 0.0 for side in (quote.book.bids, quote.book.asks))
        self.intake.add_quote(instant_ns(quote.time), quote.book.symbol, bid, ask)


VENUE = Bybit
