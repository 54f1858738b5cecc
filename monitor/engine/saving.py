"""The engine's state as bytes: MessagePack behind a version and a checksum, without pickle."""

from __future__ import annotations

from typing import Final

import msgspec
import numpy as np
from numpy.typing import NDArray

from connectors.errors import InputError
from monitor.engine import layout
from monitor.engine.alerts.builder import Story
from monitor.engine.calendars import Hours
from monitor.engine.layout import Record
from monitor.engine.settings import Market
from monitor.engine.symbol import Symbol
from monitor.formats import Format


class SavedSymbol(msgspec.Struct, frozen=True):
    story: Story
    market: Market
    hours: Hours | None
    record: bytes
    history: bytes
    arrays: dict[str, bytes]  # the grid only as far as it is filled


class SavedFeed(msgspec.Struct, frozen=True):
    source: str
    clock_ns: int
    advanced_ns: int
    received: int
    bad_prints: int
    rejected: dict[str, int]
    market_stage: bytes


SYMBOL_FORMAT: Final = Format("the saved engine state", SavedSymbol)
FEEDS_FORMAT: Final = Format("the saved engine state", list[SavedFeed])


def save_symbol(symbol: Symbol) -> bytes:
    record = np.frombuffer(bytearray(symbol.record.tobytes()), layout.SYMBOL)
    # Addresses and the slot mean nothing in another process.
    for name in ("slot", "grid_at", "ids_at", "window_at", "minutes_at", "thresholds_at"):
        record[name] = 0
    arrays = {name: array for name, array in symbol.arrays.items() if name != "thresholds"}
    if "grid" in arrays and symbol.record["cell_end_ns"]:
        arrays["grid"] = arrays["grid"][: symbol.record["cell"] + 1]
    packed = {name: arrays[name].tobytes() for name in sorted(arrays)}
    history = symbol.history.tobytes()
    return SYMBOL_FORMAT.pack(
        SavedSymbol(symbol.story, symbol.market, symbol.hours, record.tobytes(), history, packed)
    )


def symbol_name(data: bytes) -> str:
    return SYMBOL_FORMAT.unpack(data).story.symbol


def saved_record(saved: SavedSymbol) -> NDArray[np.uint8]:
    if len(saved.record) != layout.SYMBOL.itemsize:
        raise InputError("the saved engine state is damaged: a record has the wrong size")
    return np.frombuffer(saved.record, np.uint8)


def load_symbol(saved: SavedSymbol, record: Record) -> Symbol:
    """`record` already holds the saved record's values."""
    symbol = Symbol(record, saved.story, saved.market)
    symbol.hours = saved.hours
    symbol.history = np.frombuffer(saved.history).reshape(symbol.history.shape).copy()
    live = symbol.in_session
    shapes = {
        "grid": (record["grid_size"] * live,),
        "minutes": ((record["minute_count"] + 1) * live, layout.MINUTE_COLUMNS),
        "window": (record["window_size"], layout.WINDOW_COLUMNS),
        "ids": (layout.ID_BYTES,),
    }
    for name, data in saved.arrays.items():
        array = np.zeros(shapes[name], np.uint8 if name == "ids" else np.float64)
        values = np.frombuffer(data, array.dtype)
        array.reshape(-1)[: len(values)] = values
        symbol.attach(name, array)
    if saved.hours is not None:
        symbol.adopt_rules(saved.hours)
    return symbol
