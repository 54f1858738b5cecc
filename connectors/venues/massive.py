"""Massive (formerly Polygon), US stocks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar, Final

import msgspec

from connectors.conditions import massive_flags
from connectors.instants import instant_ns
from connectors.venues.base import Interrupted, Refused, Venue

_SYMBOLS_PER_REQUEST: Final = 500
_DAY_NS: Final = 86_400 * 10**9


class _Trade(msgspec.Struct):
    symbol: str = msgspec.field(name="sym")
    price: float = msgspec.field(name="p")
    time: int = msgspec.field(name="t")
    size: float = msgspec.field(name="s", default=0.0)
    sequence: int = msgspec.field(name="q", default=0)
    conditions: list[int] | None = msgspec.field(name="c", default=None)


class _Quote(msgspec.Struct):
    symbol: str = msgspec.field(name="sym")
    time: int = msgspec.field(name="t")
    bid: float = msgspec.field(name="bp", default=0.0)  # an empty side is left out
    ask: float = msgspec.field(name="ap", default=0.0)


class Massive(Venue):
    url = "wss://socket.massive.com/stocks"
    symbols_per_connection = None
    secret_variables: ClassVar[Mapping[str, str]] = {"key_env": "MASSIVE_API_KEY"}

    @staticmethod
    def spell(symbol: str) -> str:
        return symbol.upper() if symbol.islower() else symbol  # BACpB is a preferred share

    def open(self) -> None:
        self.send({"action": "auth", "params": self.secrets["key_env"]})

    def read(self, message: object) -> None:
        if not isinstance(message, list):
            raise ValueError("the frame is not an array")
        for item in message:
            match item:
                case {"ev": "T"}:
                    self.each([item], _Trade, self._add)
                case {"ev": "Q"} if self.quotes:
                    self.each([item], _Quote, self._add_quote)
                case {"ev": "status", "status": status, **rest}:
                    self._read_status(status, rest.get("message", status))

    def _read_status(self, status: object, words: object) -> None:
        match status:
            case "auth_success":
                for start in range(0, len(self.symbols), _SYMBOLS_PER_REQUEST):
                    symbols = self.symbols[start : start + _SYMBOLS_PER_REQUEST]
                    topics = ",".join(
                        f"{'Q' if self.quotes else 'T'}.{symbol}" for symbol in symbols
                    )
                    self.send({"action": "subscribe", "params": topics})
            case "success":
                self.subscribed = True
            case "error":
                self.reject_symbol(words)
            case "auth_failed":
                raise Refused(words)
            case "max_connections":  # a newer client took our place, and we would take its
                raise Refused(f"{words}: another program is using this key")
            case "auth_timeout":
                raise Interrupted(words)

    def _add(self, trade: _Trade) -> None:
        time_ns = instant_ns(trade.time)
        # "i" repeats across exchanges. "q" is unique for a symbol and a day, but has holes.
        trade_id = time_ns // _DAY_NS * 10**12 + trade.sequence if trade.sequence else None
        flags = massive_flags(trade.conditions or ())
        self.intake.add(time_ns, trade.symbol, trade.price, trade.size, trade_id, flags)

    def _add_quote(self, quote: _Quote) -> None:
        self.intake.add_quote(instant_ns(quote.time), quote.symbol, quote.bid, quote.ask)


VENUE = Massive
