"""Plain trades and quotes in JSON: one object, or an array in which a bad one loses only itself."""

from __future__ import annotations

import json
from datetime import tzinfo
from decimal import Decimal
from functools import lru_cache
from typing import Any, Final

import msgspec

from connectors.batch import CANCEL, CORRECTED
from connectors.conditions import condition_flags
from connectors.instants import instant_ns, instants_ns
from connectors.intake import Intake
from connectors.json_limits import UNREADABLE, check_limits

MAX_TRADES_PER_MESSAGE: Final = 20_000
MAX_CONDITIONS_LENGTH: Final = 64
_MIN_TRADES_BY_COLUMN: Final = 16


class _Trade(msgspec.Struct, gc=False):
    timestamp: Any  # untyped, so that a fraction arrives as a Decimal, with all its digits
    symbol: str
    price: float | None = None
    size: float | None = None
    id: int | str | None = None
    conditions: str | list[str] | None = None
    corrected: bool | None = None
    cancel: bool | None = None
    bid: Any = None  # untyped, since a trade that has a price may hold anything here
    ask: Any = None


class _Sides(msgspec.Struct, gc=False):
    bid: float
    ask: float


# Lax, because many feeds quote their numbers.
_DECODER: Final = msgspec.json.Decoder(_Trade | list[_Trade], strict=False, float_hook=Decimal)
_cached_condition_flags: Final = lru_cache(maxsize=1024)(condition_flags)


def read_plain(payload: bytes, intake: Intake, zone: tzinfo | None = None) -> None:
    """Add the payload's trades to `intake`, which also counts whatever cannot be read."""
    try:
        items = _decode(payload)
    except UNREADABLE as error:
        intake.refuse(error)
        return
    if len(items) >= _MIN_TRADES_BY_COLUMN and _add_by_column(items, intake, zone):
        return
    for item in items:
        try:
            trade = item if type(item) is _Trade else msgspec.convert(item, _Trade, strict=False)
            _add(trade, intake, zone)
        except UNREADABLE as error:
            intake.refuse(error)


def _decode(payload: bytes) -> list[Any]:
    check_limits(payload)
    try:
        decoded = _DECODER.decode(payload)
    except ValueError:
        decoded = _decode_tolerantly(payload)
    if not isinstance(decoded, list):
        return [decoded]
    if len(decoded) > MAX_TRADES_PER_MESSAGE:
        raise ValueError(f"the message holds more than {MAX_TRADES_PER_MESSAGE} trades")
    return decoded


def _decode_tolerantly(payload: bytes) -> Any:
    """Slower, but reads past a bare NaN or a bad byte, so that the other trades survive."""
    try:
        return json.loads(payload.decode("utf-8-sig", "surrogateescape"), parse_float=Decimal)
    except ValueError as error:
        raise ValueError(f"the message is not JSON: {error}") from None


def _add_by_column(trades: list[Any], intake: Intake, zone: tzinfo | None) -> bool:
    """The fast way, for a message of good, ordinary trades. False if it added nothing."""
    if type(trades[0]) is not _Trade:
        return False
    prices = [t.price for t in trades if t.price and not (t.cancel or t.corrected)]
    if len(prices) < len(trades):
        return False
    try:
        intake.extend(
            instants_ns([t.timestamp for t in trades], zone),
            [t.symbol for t in trades],
            prices,
            [t.size or 0.0 for t in trades],
            [t.id for t in trades],
            [sale_flags(t.conditions) if t.conditions else 0 for t in trades],
        )
    except UNREADABLE:
        return False
    return True


def _add(trade: _Trade, intake: Intake, zone: tzinfo | None) -> None:
    flags = sale_flags(trade.conditions) if trade.conditions else 0
    price = trade.price
    if trade.cancel:
        if trade.id is None or trade.id == "":
            raise ValueError("a cancel needs the id of the trade that it takes back")
        flags, price = CANCEL, price or 0.0
    elif not price and trade.bid is not None and trade.ask is not None:
        sides = msgspec.convert({"bid": trade.bid, "ask": trade.ask}, _Sides, strict=False)
        time_ns = instant_ns(trade.timestamp, zone)
        intake.add_quote(time_ns, trade.symbol, sides.bid, sides.ask, trade.id)
        return
    elif price is None:
        raise ValueError("the trade has no price, nor a bid and an ask")
    elif trade.corrected:
        flags |= CORRECTED
    time_ns = instant_ns(trade.timestamp, zone)
    intake.add(time_ns, trade.symbol, price, trade.size or 0.0, trade.id, flags)


def sale_flags(conditions: str | list[str]) -> int:
    """`condition_flags`, cached, and so limited in length."""
    text = conditions if isinstance(conditions, str) else " ".join(conditions)
    if len(text) > MAX_CONDITIONS_LENGTH:
        raise ValueError(f"the conditions are longer than {MAX_CONDITIONS_LENGTH} characters")
    return _cached_condition_flags(text)
