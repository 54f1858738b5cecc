"""Finding each symbol's columns in a wide table, where symbols stand side by side."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Final

from connectors.files.column_content import price_likeness, time_kind
from connectors.files.column_names import NUMBER_ROLES, ROLE_OF, is_ticker, plain_name
from connectors.files.sample import NUMERIC, Column

Roles = dict[str, int]  # role: position among the columns

_FIELDS: Final = "open|high|low|close|last|price|bid|ask|volume|size"
_PAIR: Final = re.compile(r"""\((['"])(.*?)\1, (['"]?)(.*)\3\)""")
_FIELD_FIRST: Final = re.compile(rf"(?P<field>{_FIELDS})[ _.:|]+(?P<symbol>[^()]+)", re.IGNORECASE)
_FIELD_LAST: Final = re.compile(rf"(?P<symbol>[^()]+?)[ _.:|]+(?P<field>{_FIELDS})", re.IGNORECASE)
_NO_SYMBOL: Final = re.compile(
    r"\d{1,3}|usd|eur|gbp|(adj|prev|pre|bid|ask|best|last|open|close|high|low|time|date|price"
    r"|size|vol|qty|trade)([ _.].*|[ _.]?\d+|usted|ious|ume)?|.*[ _.]adj|adj.*",
    re.IGNORECASE,
)


def joined_name(field: str, symbol: str) -> str:
    """A column under two header rows, written as pandas writes it in a Parquet file."""
    return str((field, symbol))


def split_name(name: str) -> tuple[str, str]:
    """The field and the symbol in "('Close', 'IBM')", "IBM.Close" or "close_IBM"."""
    if pair := _PAIR.fullmatch(name):
        # Either may come first. A ticker such as LOW or OPEN is in capitals, and a field is not.
        field, symbol = sorted((pair[2], pair[4]), key=lambda x: (not _is_field(x), x.isupper()))
        return field, symbol
    for match in filter(None, (_FIELD_LAST.fullmatch(name), _FIELD_FIRST.fullmatch(name))):
        field, symbol = match["field"], match["symbol"]
        if not _NO_SYMBOL.fullmatch(symbol) or (symbol in ("LOW", "OPEN") and not field.isupper()):
            return field, symbol
    return name, ""


def by_field_and_symbol(columns: Sequence[Column], times: Roles) -> dict[str, Roles]:
    """Where names hold a field and a symbol. One prefix that is no ticker gives the symbol ""."""
    series: dict[str, Roles] = {}
    for place, column in enumerate(columns):
        field, symbol = split_name(column.name)
        role = "time" if symbol and time_kind(column) == "stamp" else ROLE_OF.get(plain_name(field))
        if symbol and role in (*NUMBER_ROLES, "time"):
            series.setdefault(symbol, {}).setdefault(role, place)
    series = {
        symbol: times | roles
        for symbol, roles in series.items()
        if "close" in roles or {"bid", "ask"} <= set(roles)
        or ("price" in roles and (is_ticker(symbol) or "(" in columns[roles["price"]].name))
    }  # fmt: skip
    if len(series) == 1 and not is_ticker(symbol := next(iter(series))):
        return {"": series[symbol]}
    return series


def by_symbol(columns: Sequence[Column], times: Roles, told: bool) -> dict[str, Roles]:
    """Where each symbol has one column of prices, named after it."""
    others = [
        place
        for place, column in enumerate(columns)
        if place not in times.values() and column.name and column.kind in {*NUMERIC, "_"}
    ]
    if not told:
        prices = [place for place in others if price_likeness(columns[place], None) > 1]
        tickers = [place for place in others if is_ticker(columns[place].name)]
        if len(set(prices) & set(tickers)) < max(2, len(prices) / 2):
            return {}
        # LOW and VOL are tickers, if they move as prices do.
        others = sorted({*prices, *(x for x in tickers if columns[x].plain not in ROLE_OF)})
    return {columns[place].name: times | {"price": place} for place in others}


def _is_field(text: str) -> bool:
    return plain_name(text) in (*ROLE_OF, "high", "low", "adjclose")
