"""The file of splits and dividends: `date,symbol,action,value`, with or without that header."""

from __future__ import annotations

import csv
import math
from datetime import date
from pathlib import Path
from typing import Final, NamedTuple

from connectors.errors import InputError
from connectors.text import LEGACY_ENCODING, decode_text, wide_encoding

_MAX_BYTES: Final = 16 << 20
_LARGEST_SPLIT: Final = 1e6


class Action(NamedTuple):
    date: str  # the first session at the new price
    symbol: str
    action: str  # split or dividend
    value: float  # new shares for one old, or cash for one share


def read_actions(path: Path) -> tuple[Action, ...]:
    """In order of date. A row that is repeated counts once."""
    rows, garbled = _read(path)
    columns = list(Action._fields)
    if rows and set(names := [cell.lower() for cell in rows[0][1]]) >= set(columns):
        columns, rows = names, rows[1:]
    actions: dict[tuple[str, ...], Action] = {}
    for line, cells in rows:
        try:
            if len(cells) < len(columns) or any(cells[len(columns) :]):
                raise ValueError(f"expected {','.join(columns)}")
            row = dict(zip(columns, cells, strict=False))
            action = checked_action(*(row[name] for name in Action._fields))
            if garbled.intersection(action.symbol.split()):
                raise ValueError("the symbol is in another code page: save the file as UTF-8")
            # Two dividends can share a day; two different splits are a mistake.
            key = action[:3] if action.action == "split" else tuple(map(str, action))
            if actions.setdefault(key, action) != action:
                raise ValueError(f"{action.symbol} already has another split on {action.date}")
        except ValueError as error:
            raise InputError(f"actions: {path}, line {line}: {error}") from None
    return tuple(sorted(actions.values()))


def _read(path: Path) -> tuple[list[tuple[int, list[str]]], set[str]]:
    """The numbered rows, and any text in them that is garbled."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise ValueError(f"it is over {_MAX_BYTES >> 20} MiB")
        lines = enumerate(decode_text(data, "it").splitlines(), 1)
        kept = [(number, line) for number, line in lines if line.strip(' \t,;"')[:1] not in "#"]
        delimiter = max(",;\t", key=kept[0][1].count) if kept else ","
        return [(number, _cells(line, delimiter)) for number, line in kept], _garbled(data)
    except OSError as error:
        raise InputError(f"actions: cannot read {path}: {error.strerror}") from None
    except (ValueError, csv.Error) as error:
        raise InputError(f"actions: cannot read {path}: {error}") from None


def _garbled(data: bytes) -> set[str]:
    """With only English column names, nothing tells which code page it is."""
    if data.isascii() or wide_encoding(data):
        return set()
    from connectors.files.code_pages import foreign_cells  # its package loads pyarrow

    return {cell.decode(LEGACY_ENCODING, "replace") for cell in foreign_cells(data + b"\n")}


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def checked_action(day: str, symbol: str, kind: str, value: str) -> Action:
    """From the text of its four cells. Raises `ValueError`."""
    try:
        day = date.fromisoformat(day).isoformat()
    except ValueError:
        raise ValueError(f"the date must be like 2025-06-09, not {day[:40]!r}") from None
    if not symbol:
        raise ValueError("the symbol is missing")
    if (kind := kind.lower()) not in ("split", "dividend"):
        raise ValueError(f"the action must be split or dividend, not {kind[:40]!r}")
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    if kind == "split" and not 1 / _LARGEST_SPLIT <= number <= _LARGEST_SPLIT:
        raise ValueError(f"a split is new shares for one old, like 7 or 0.1, not {value[:40]!r}")
    if not 0 < number < math.inf:
        raise ValueError(f"a dividend is cash for one share, like 0.25, not {value[:40]!r}")
    return Action(day, symbol, kind, number)
