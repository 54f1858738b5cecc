"""The engine's state as bytes: one part for the sources, and one for each symbol."""

from __future__ import annotations

import struct
from typing import Any, Final

import msgspec
import numpy as np
from numpy.typing import NDArray

from connectors.errors import InputError
from monitor.engine import codes, intraday_pattern, state_v1, trade_grid
from monitor.engine.alerts.builder import AlertBuilder
from monitor.engine.calendars import Hours
from monitor.engine.settings import Market
from monitor.engine.state import ID_BYTES, SymbolState
from monitor.engine.symbol import Symbol
from monitor.engine.timing import NEVER
from monitor.formats import Format


class SavedSymbol(msgspec.Struct, frozen=True):
    alerts: AlertBuilder
    market: Market
    hours: Hours | None
    fields: dict[str, Any]  # of `SymbolState`
    history: bytes
    arrays: dict[str, bytes]  # the grids only as far as they are filled
    extended: SavedSymbol | None = None  # its `alerts` are empty: it shares these
    closed_date: str = ""


class SavedFeed(msgspec.Struct, frozen=True):
    source: str
    clock_ns: int
    advanced_ns: int
    received: int
    bad_prints: int
    rejected: dict[str, int]
    market_stage: bytes
    calendar_notes: list[str] = []  # the ids of those already given
    next_close_ns: int = NEVER  # may be earlier than any symbol's, once one waits for its auction


SYMBOL_FORMAT: Final = Format("the saved engine state", SavedSymbol, 2, {1: state_v1.name_fields})
FEEDS_FORMAT: Final = Format("the saved engine state", list[SavedFeed])
_NO_ALERTS: Final = AlertBuilder(source="", symbol="")
# Addresses and the slot mean nothing in another process.
_LOCAL: Final = [name for name in SymbolState().as_dict() if name.endswith(("_at", "slot"))]


def save_symbol(symbol: Symbol) -> bytes:
    return SYMBOL_FORMAT.pack(_saved(symbol, symbol.alerts))


def _saved(symbol: Symbol, alerts: AlertBuilder) -> SavedSymbol:
    fields = symbol.state.as_dict()
    for name in _LOCAL:
        del fields[name]
    arrays = {name: array for name, array in symbol.arrays.items() if name != "thresholds"}
    if "grid" in arrays and symbol.state.cell_end_ns:
        arrays["grid"] = arrays["grid"][: symbol.state.cell + 1]
    if "trade_grid" in arrays:
        arrays["trade_grid"] = arrays["trade_grid"][: symbol.state.trade_points]
    packed = {name: arrays[name].tobytes() for name in sorted(arrays)}
    history = intraday_pattern.pack_history(symbol.history)
    extended = _saved(symbol.extended, _NO_ALERTS) if symbol.extended else None
    own = alerts, symbol.market, symbol.hours, fields, history, packed
    return SavedSymbol(*own, extended, symbol.closed_date)


def symbol_name(data: bytes) -> str:
    return SYMBOL_FORMAT.unpack(data).alerts.symbol


def load_symbol(saved: SavedSymbol) -> Symbol:
    """A symbol whose state is yet to be given a slot."""
    try:
        s = SymbolState().fill(**saved.fields)
    except (AttributeError, struct.error) as error:
        raise InputError(f"the saved engine state is from a newer jumpmon: {error}") from error
    symbol = Symbol(s, saved.alerts, saved.market)
    symbol.hours, symbol.closed_date = saved.hours, saved.closed_date
    symbol.history = intraday_pattern.unpack_history(saved.history)
    shapes = {
        "grid": (s.grid_size * symbol.in_session,),
        "minutes": ((s.minute_count + 1) * symbol.in_session, codes.MINUTE_COLUMNS),
        "window": (s.window_size, codes.WINDOW_COLUMNS),
        "ids": (ID_BYTES,),
    }
    for name, data in saved.arrays.items():
        if name == "trade_grid":
            array: NDArray[Any] = trade_grid.allocate(s)
        else:
            array = np.zeros(shapes[name], np.uint8 if name == "ids" else np.float64)
        values = np.frombuffer(data, array.dtype)
        array.reshape(-1)[: len(values)] = values
        symbol.attach(name, array)
    if saved.hours is not None:
        symbol.adopt_parameters(saved.hours)
    if saved.extended is not None:
        symbol.extended = load_symbol(msgspec.structs.replace(saved.extended, alerts=saved.alerts))
    return symbol
