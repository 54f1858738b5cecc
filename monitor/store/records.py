"""What the journal records: every call that changes the engine, as MessagePack arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Final

import msgspec
import numpy as np

from connectors.batch import COLUMNS, TradeBatch
from monitor.engine.settings import DEFAULT_MAX_SYMBOLS, Market
from monitor.events import Feed


class Settings(msgspec.Struct, frozen=True, array_like=True, tag=0):
    """The engine's settings from here on. Each segment opens with one."""

    markets: tuple[Market, ...] = (Market(),)
    max_symbols: int = DEFAULT_MAX_SYMBOLS


class Advance(msgspec.Struct, frozen=True, array_like=True, tag=1):
    """The source's clock moves to `time_ns` without a trade."""

    source: str
    time_ns: int


class Retire(msgspec.Struct, frozen=True, array_like=True, tag=2):
    """The engine forgets this symbol."""

    source: str
    symbol: str


class Rename(msgspec.Struct, frozen=True, array_like=True, tag=4):
    """The config gave a source a new name, under which its symbols go on."""

    source: str
    name: str


class Announce(msgspec.Struct, frozen=True, array_like=True, tag=5):
    """An event that the wall clock raised, and the engine therefore cannot raise again."""

    event: Feed


@dataclass(slots=True)
class Trades:
    """One delivery from a source."""

    batch: TradeBatch
    receipts: tuple[int, ...]  # by which the source recognises these messages if they come again
    written_ns: int  # the wall clock, whichever clock the source follows


class _PackedTrades(msgspec.Struct, array_like=True, tag=3, gc=False):
    written_ns: int
    receipts: tuple[int, ...]
    source: str
    symbols: tuple[str, ...]
    received_ns: int
    bar_ns: int
    bar_stamp_lead_ns: int
    # Little-endian, in the order of `COLUMNS`. Version 1 lacks the last two.
    columns: tuple[bytearray | None, ...]


_Plain = Settings | Advance | Retire | Rename | Announce
Record = _Plain | Trades

_DTYPES: Final = ("<i8", "<i4", "<f8", "<f8", "u1", "<i8", "<f8", "<f8", "<i8")
_ENCODER: Final = msgspec.msgpack.Encoder()
_DECODER: Final[msgspec.msgpack.Decoder[_Plain | _PackedTrades]] = msgspec.msgpack.Decoder(
    _Plain | _PackedTrades
)


def encode_record(record: Record) -> bytes:
    if not isinstance(record, Trades):
        return _ENCODER.encode(record)
    batch = record.batch
    names, index = batch.symbols, batch.symbol
    if len(names) > len(index):  # a source may hand over its whole table of symbols each time
        used, inverse = np.unique(index, return_inverse=True)
        names, index = list(map(names.__getitem__, used.tolist())), inverse.astype(np.int32)
    arrays = (index if name == "symbol" else getattr(batch, name) for name in COLUMNS)
    columns = tuple(None if array is None else array.tobytes() for array in arrays)
    return _ENCODER.encode(
        _PackedTrades(
            record.written_ns,
            record.receipts,
            batch.source,
            tuple(names),
            batch.received_ns,
            batch.bar_ns,
            batch.bar_stamp_lead_ns,
            columns,  # type: ignore[arg-type]
        )
    )


def decode_record(payload: bytes | memoryview) -> Record:
    packed = _DECODER.decode(payload)
    if not isinstance(packed, _PackedTrades):
        return packed
    columns: dict[str, Any] = {
        name: None if column is None else np.frombuffer(column, dtype)
        for name, dtype, column in zip(COLUMNS, _DTYPES, packed.columns, strict=False)
    }
    batch = TradeBatch(
        packed.source,
        packed.symbols,
        received_ns=packed.received_ns,
        bar_ns=packed.bar_ns,
        bar_stamp_lead_ns=packed.bar_stamp_lead_ns,
        **columns,
    )
    return Trades(batch, packed.receipts, packed.written_ns)
