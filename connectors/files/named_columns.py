"""The columns that the user names, and those that have a usual name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Final

from connectors.errors import InputError
from connectors.files.column_names import NAMES, PRICE_ROLES, listed, words
from connectors.files.sample import Column
from connectors.files.wide_columns import Roles, split_name

_LETTERS: Final = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume"}
_VAGUE_SYMBOL_NAMES: Final = ("code", "name")  # also used for a trade's one-letter codes


def named_roles(columns: Sequence[Column], mapping: Mapping[str, str]) -> Roles:
    """By the user's mapping and the usual names. An empty column gives way to a filled one."""
    names, plain = [x.name for x in columns], [x.plain for x in columns]
    if set("ohlc") <= set(plain):
        plain = [_LETTERS.get(name, name) for name in plain]
    roles = {role: _position(names, role, wanted) for role, wanted in mapping.items() if wanted}
    free = {name: place for place, name in reversed(list(enumerate(plain)))}
    free = {name: place for name, place in free.items() if place not in roles.values()}
    empty: Roles = {}
    for role, usual in NAMES.items():
        places = [free[name] for name in usual if name in free and role not in mapping]
        if role == "symbol":
            places = [x for x in places if not _is_no_symbol(columns[x])]
        if role not in (*PRICE_ROLES, "time", "symbol", "size"):
            roles |= dict(zip([role], places, strict=False))
        elif (filled := next((x for x in places if not columns[x].is_empty), None)) is not None:
            roles[role] = filled
        elif places and role != "symbol":
            (roles if role in ("size", "time") else empty)[role] = places[0]
    return roles if has_price(roles) else empty | roles


def has_price(roles: Mapping[str, object]) -> bool:
    return "price" in roles or "close" in roles or {"bid", "ask"} <= set(roles)


def kind_of(roles: Mapping[str, object]) -> str:
    if "price" not in roles and "close" in roles:
        return "bars"
    return "quotes" if "price" not in roles and "bid" in roles else "trades"


def _is_no_symbol(column: Column) -> bool:
    if column.name.isupper() and len(column.name) < 4 and column.kind == "F":
        return True  # the prices of a stock with the ticker SYM or RIC
    return column.plain in _VAGUE_SYMBOL_NAMES and not all(len(x) > 2 for x in column.cells)


def _position(names: Sequence[str], role: str, wanted: str) -> int:
    if wanted in names:
        return names.index(wanted)
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    for place, name in enumerate(names):
        if words(wanted) in (words(name), words(split_name(name)[0])):
            return place
    raise InputError(f"--column {role}={wanted} names no column among {listed(names)}")
