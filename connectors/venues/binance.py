"""Binance spot. The address is the subscription, and an unknown symbol is met with silence."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import ClassVar
from urllib.parse import quote

import msgspec

from connectors.batch import SEQUENTIAL
from connectors.instants import instant_ns
from connectors.venues.base import Interrupted, Refused, Venue


class _Trade(msgspec.Struct):
    symbol: str = msgspec.field(name="s")
    price: float = msgspec.field(name="p")
    size: float = msgspec.field(name="q")
    time: int = msgspec.field(name="T")
    trade_id: int | None = msgspec.field(name="t", default=None)
    aggregate_id: int | None = msgspec.field(name="a", default=None)


class _Quote(msgspec.Struct):
    symbol: str = msgspec.field(name="s")
    bid: float = msgspec.field(name="b")
    ask: float = msgspec.field(name="a")
    time: int | None = msgspec.field(name="T", default=None)


class Binance(Venue):
    url = "wss://stream.binance.com:9443/stream"
    symbols_per_connection = 200  # 1,024 are allowed, but they would make an address of 16 kB
    refusals: ClassVar[Mapping[int, str]] = {
        451: "Binance does not serve this country, as in the US: use coinbase or kraken"
    }
    stream: ClassVar[str] = "trade"

    def address(self, url: str) -> str:
        stream = "bookTicker" if self.quotes else self.stream
        streams = "/".join(f"{quote(symbol.lower())}@{stream}" for symbol in self.symbols)
        return f"{url}{'&' if '?' in url else '?'}streams={streams}"

    def open(self) -> None:
        self.subscribed = True

    def read(self, message: object) -> None:
        match message:
            case {"data": {"e": self.stream} as trade}:
                self.each([trade], _Trade, self._add)
            case {"stream": str(name), "data": top} if self.quotes and name.endswith("@bookTicker"):
                self.each([top], _Quote, self._add_quote)
            case {"data": {"e": "serverShutdown"}} | {"e": "serverShutdown"}:
                raise Interrupted("the server is shutting down")
            case {"code": code, "msg": words} | {"error": {"code": code, "msg": words}}:
                raise Refused(f"{words} (code {code})")

    def _add(self, trade: _Trade) -> None:
        # In a plain trade, "a" was once the seller's order id.
        trade_id = trade.trade_id if self.stream == "trade" else trade.aggregate_id
        if trade_id is None:
            raise ValueError("the trade has no id")
        time_ns = instant_ns(trade.time)
        self.intake.add(time_ns, trade.symbol, trade.price, trade.size, trade_id, SEQUENTIAL)

    def _add_quote(self, top: _Quote) -> None:
        # Spot quotes carry no time, so they get that of their arrival.
        time_ns = time.time_ns() if top.time is None else instant_ns(top.time)
        self.intake.add_quote(time_ns, top.symbol, top.bid, top.ask)


VENUE = Binance
