"""Kraken spot, WebSocket v2. It answers for each symbol apart."""

from __future__ import annotations

import re
from functools import partial

import msgspec

from connectors.batch import SEQUENTIAL, SNAPSHOT
from connectors.instants import instant_ns
from connectors.venues.base import Venue


class _Trade(msgspec.Struct):
    symbol: str
    price: float
    qty: float
    trade_id: int
    timestamp: str


class _Quote(msgspec.Struct):
    symbol: str
    bid: float
    ask: float
    timestamp: str


class Kraken(Venue):
    url = "wss://ws.kraken.com/v2"
    symbols_per_connection = 200
    has_heartbeats = True

    @staticmethod
    def spell(symbol: str) -> str:
        tokenised_share = re.fullmatch(r"[A-Z0-9.]+x/[A-Z]+", symbol)  # AAPLx/USD
        return symbol if tokenised_share else symbol.upper()

    def open(self) -> None:
        params = {"channel": "trade", "symbol": self.symbols, "snapshot": False}
        if self.quotes:
            params |= {"channel": "ticker", "event_trigger": "bbo"}
        self.send({"method": "subscribe", "params": params})

    def read(self, message: object) -> None:
        match message:
            case {"channel": "trade", "type": kind, "data": trades}:
                flags = SEQUENTIAL | (SNAPSHOT if kind == "snapshot" else 0)
                self.each(trades, _Trade, partial(self._add, flags))
            case {"channel": "ticker", "data": quotes} if self.quotes:
                self.each(quotes, _Quote, self._add_quote)
            case {"method": "subscribe", "success": True}:
                self.subscribed = True
            case {"success": False, "error": words}:
                self.reject_symbol(words)

    def _add(self, flags: int, trade: _Trade) -> None:
        time_ns = instant_ns(trade.timestamp)
        self.intake.add(time_ns, trade.symbol, trade.price, trade.qty, trade.trade_id, flags)

    def _add_quote(self, quote: _Quote) -> None:
        self.intake.add_quote(instant_ns(quote.timestamp), quote.symbol, quote.bid, quote.ask)


VENUE = Kraken
