"""Recorded WebSocket feeds: the live adapters pick out the trades, which become a CSV file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from typing import Any, Final

import msgspec

from connectors.batch import CANCEL, CORRECTED, OFF_MARKET, SNAPSHOT
from connectors.files.inputs import InputFile, Inputs
from connectors.json_limits import UNREADABLE

_MAX_FRAME_BYTES: Final = 16 << 20
# A frame after its time of receipt, or cryptofeed's wrappers.
_STARTS: Final = re.compile(rb'\d{10,19}(\.\d+)?:? [{\[]|wss?://|\{"t":"(header|connect|recv)"')
_STAMPED: Final = re.compile(rb"[\d.]+:? ([{\[].*)")


class NoTrades(Exception):
    """No adapter knows these frames."""


class _Trades:
    """Stands in for a live source's intake."""

    def __init__(self) -> None:
        self.rows: list[tuple[Any, ...]] = []

    def add(
        self, time_ns: int, symbol: str, price: float, size: float, id_: object, flags: int = 0
    ) -> None:
        if not flags & SNAPSHOT:  # old trades, sent on connecting
            unusable = int(bool(flags & (CANCEL | CORRECTED | OFF_MARKET)))
            self.rows.append((time_ns, symbol, price, size, id_, unusable))

    def refuse(self, reason: object) -> None:
        """Every adapter sees every frame, so most are not its own."""


def is_recording(head: bytes) -> bool:
    return _STARTS.match(head) is not None


def trades_as_csv(file: InputFile, inputs: Inputs) -> InputFile:
    names = ["timestamp", "symbol", "price", "size", "id", "correction"]
    return inputs.write_csv(file, "recorded feed", names, _trades(file))


def _trades(file: InputFile) -> Iterator[tuple[Any, ...]]:
    from connectors.sources import VENUES
    from connectors.venues.base import Interrupted, Refused

    found = _Trades()
    modules = (import_module(f"connectors.venues.{name.replace('-', '_')}") for name in VENUES)
    venues = [module.VENUE((), {}, found, lambda request: None) for module in modules]
    markets: dict[str, str] = {}  # symbol: the address on which it first came
    for address, message in _messages(file):
        for venue in venues:
            with suppress(Interrupted, Refused, KeyError, *UNREADABLE):
                venue.read(message)
        for time_ns, symbol, *rest in found.rows:
            # A venue's spot and futures markets can share a symbol.
            first = markets.setdefault(symbol, address) == address
            yield time_ns, symbol if first else f"{symbol}.{address}", *rest
        found.rows.clear()
    if not markets:
        raise NoTrades


def _messages(file: InputFile) -> Iterator[tuple[str, object]]:
    """Each received frame, with the last word of its connection's address if that is recorded."""
    addresses: dict[str, str] = {}
    with file.open() as stream:
        while line := stream.readline(_MAX_FRAME_BYTES):
            with suppress(*UNREADABLE):
                stamped = _STAMPED.match(line)
                match message := msgspec.json.decode(stamped[1] if stamped else line):
                    case {"t": "connect", "conn": str(connection), "addr": str(address)}:
                        addresses[connection] = address.partition("?")[0].rpartition("/")[2]
                    case {"t": "recv", "conn": str(connection), "data": str(frame)}:
                        yield addresses.get(connection, ""), msgspec.json.decode(frame)
                    case _ if stamped:
                        yield "", message
