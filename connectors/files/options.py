"""The user's options for reading files."""

from __future__ import annotations

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Final

from connectors.batch import MAX_SYMBOL_LENGTH
from connectors.errors import InputError

TIME_UNITS: Final = ("s", "ms", "us", "ns", "hhmmss", "excel")
DATE_ORDERS: Final = ("dmy", "mdy", "ymd")
BAR_STAMPS: Final = ("start", "end", "last-minute")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is the `jumpmon replay` flag of that name; None leaves it to the file."""

    layout: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # role: name, or position from 1
    symbol: str | None = None  # names a file without symbols, and picks from a file with them
    symbols: Sequence[str] = ()  # patterns to keep; none keeps all
    timezone: str | None = None
    date: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    bar_ns: int | None = None
    bar_stamp: str | None = None
    strict: bool = False

    def __post_init__(self) -> None:
        for flag, value, allowed in (
            ("--date-order", self.date_order, DATE_ORDERS),
            ("--time-unit", self.time_unit, TIME_UNITS),
            ("--decimal", self.decimal, (".", ",")),
            ("--bar-stamp", self.bar_stamp, BAR_STAMPS),
        ):
            if value is not None:
                one_of(flag, value, allowed)
        if self.symbol is not None and not is_symbol(self.symbol):
            raise InputError(f"--symbol takes 1 to {MAX_SYMBOL_LENGTH} printable characters")
        if self.encoding is not None:
            try:
                b"\0\0\0\0".decode(codecs.lookup(self.encoding).name, "replace")
            except LookupError:
                raise InputError(f"--encoding {self.encoding!r} is unknown: try cp1251") from None


def is_symbol(text: str) -> bool:
    return 0 < len(text) <= MAX_SYMBOL_LENGTH and text.isprintable()


def one_of(flag: str, value: str, allowed: Sequence[str]) -> str:
    if value not in allowed:
        raise InputError(f"{flag} takes one of {' '.join(allowed)}, not {value!r}")
    return value
