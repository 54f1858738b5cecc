"""Alpaca's US stock stream. The address picks the feed: /v2/iex or /v2/sip."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from functools import partial
from typing import ClassVar, Final

import msgspec

from connectors.batch import CANCEL
from connectors.instants import instant_ns
from connectors.plain import sale_flags
from connectors.venues.base import Interrupted, Refused, Venue

# Authentication timed out; the last connection still counts; slow reader; internal error.
_PASSING_ERRORS: Final = (404, 406, 407, 500)
_SYMBOLS_PER_REQUEST: Final = 500
_DAY_NS: Final = 86_400 * 10**9


class _Trade(msgspec.Struct):
    symbol: str = msgspec.field(name="S")
    price: float = msgspec.field(name="p")
    size: float = msgspec.field(name="s")
    time: str = msgspec.field(name="t")
    number: int = msgspec.field(name="i", default=0)
    exchange: str = msgspec.field(name="x", default="")
    conditions: list[str] | None = msgspec.field(name="c", default=None)


class _Quote(msgspec.Struct):
    symbol: str = msgspec.field(name="S")
    bid: float = msgspec.field(name="bp")
    ask: float = msgspec.field(name="ap")
    time: str = msgspec.field(name="t")


class Alpaca(Venue):
    url = "wss://stream.data.alpaca.markets/v2/iex"
    symbols_per_connection = None
    secret_variables: ClassVar[Mapping[str, str]] = {
        "key_env": "APCA_API_KEY_ID",
        "secret_env": "APCA_API_SECRET_KEY",
    }

    @staticmethod
    def spell(symbol: str) -> str:
        return symbol.upper() if symbol.islower() else symbol

    def open(self) -> None:
        """The venue speaks first."""
        self._channel = "quotes" if self.quotes else "trades"
        self._unanswered: deque[Sequence[str]] = deque()  # it answers requests in order

    def read(self, message: object) -> None:
        if not isinstance(message, list):
            raise ValueError("the frame is not an array")
        for item in message:
            self._read_item(item)

    def _read_item(self, item: object) -> None:
        match item:
            case {"T": "t"}:
                self.each([item], _Trade, self._add)
            case {"T": "q"} if self.quotes:
                self.each([item], _Quote, self._add_quote)
            case {"T": "x"}:
                self.each([item], _Trade, partial(self._add, flags=CANCEL))
            case {"T": "c", "oi": number, "op": price, "os": size, **rest}:
                # The corrected price is an old one by now, so only the original is taken back.
                original = {**rest, "i": number, "p": price, "s": size}
                self.each([original], _Trade, partial(self._add, flags=CANCEL))
            case {"T": "success", "msg": "connected"}:
                key, secret = self.secrets["key_env"], self.secrets["secret_env"]
                self.send({"action": "auth", "key": key, "secret": secret})
            case {"T": "success", "msg": "authenticated"}:
                for start in range(0, len(self.symbols), _SYMBOLS_PER_REQUEST):
                    self._subscribe(self.symbols[start : start + _SYMBOLS_PER_REQUEST])
            case {"T": "subscription", **granted} if granted.get(self._channel):
                self.subscribed = True
                if self._unanswered:
                    self._unanswered.popleft()
            case {"T": "error", "code": 400, "msg": words} if self._unanswered:
                # One bad symbol voids a whole request, and is not named: find it by halves.
                symbols = self._unanswered.popleft()
                if len(symbols) == 1:
                    self.reject_symbol(f"{symbols[0]}: {words} (code 400)")
                else:
                    self._subscribe(symbols[: len(symbols) // 2])
                    self._subscribe(symbols[len(symbols) // 2 :])
            case {"T": "error", "code": code, "msg": words}:
                failure = Interrupted if code in _PASSING_ERRORS else Refused
                raise failure(f"{words} (code {code})")

    def _subscribe(self, symbols: Sequence[str]) -> None:
        self._unanswered.append(symbols)
        self.send({"action": "subscribe", self._channel: symbols})

    def _add(self, trade: _Trade, flags: int = 0) -> None:
        time_ns = instant_ns(trade.time)
        # Each exchange numbers its trades afresh each day, and several facilities report as "D".
        identity = f"{time_ns // _DAY_NS} {trade.exchange} {trade.number} {trade.price}"
        flags = flags or sale_flags(trade.conditions or "")
        trade_id = identity if trade.number else None
        self.intake.add(time_ns, trade.symbol, trade.price, trade.size, trade_id, flags)

    def _add_quote(self, quote: _Quote) -> None:
        self.intake.add_quote(instant_ns(quote.time), quote.symbol, quote.bid, quote.ask)


VENUE = Alpaca
