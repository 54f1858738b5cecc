"""Finding the delimiter, the header and the first row in the first lines of a text table."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Final

from connectors.errors import InputError
from connectors.files.column_names import PRICE_ROLES, ROLE_OF, plain_name
from connectors.files.named_columns import has_price, named_roles
from connectors.files.sample import NUMERIC, sample_columns, value_kinds
from connectors.files.wide_columns import joined_name

DELIMITERS: Final = {
    "\t": "TSV",
    ";": "CSV with semicolons",
    "|": "CSV with pipes",
    ",": "CSV",
    " ": "text with spaces",
}
MAX_TITLE_LINES: Final = 60

_SYMBOL_LABELS: Final = ("ticker", "symbol", "symbols")

Row = list[str]


@dataclass(frozen=True)
class Header:
    names: Row | None  # None if the table has no header
    top: int  # the line on which the table begins, from 0
    first_row: int


def split_line(line: str, delimiter: str) -> Row:
    if '"' in line:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]
    else:
        cells = line.split() if delimiter == " " else line.split(delimiter)
    return list(map(str.strip, cells))


def find_delimiter(lines: Sequence[str]) -> str:
    """The one that splits most lines into a row of data."""
    some = [line for line in lines[: MAX_TITLE_LINES + 20] if line.strip()][-20:]

    def score(delimiter: str) -> tuple[int, int]:
        holding = [line for line in some if delimiter in line]
        rows = sum(_is_data(split_line(line, delimiter)) for line in holding)
        return rows, len(holding) * (delimiter != " ")

    scores = {delimiter: score(delimiter) for delimiter in DELIMITERS}
    most = max(rows for rows, _ in scores.values())
    if not most:
        return max(scores, key=scores.__getitem__)
    # Decimal commas, and spaces inside stamps, can split a line into a time and a number too.
    return next(x for x, (rows, _) in scores.items() if rows >= most * 0.7)


def find_header(rows: Sequence[Row], mapping: Mapping[str, str]) -> Header:
    if rows[1:] and len(rows[0]) > 2 and _is_numbering(rows[0]):
        return Header(None, 0, 1)
    first = _first_data_row(rows)
    above = [x for x in range(first) if sum(map(bool, rows[x])) and not _is_data(rows[x])]
    margin = next((n for n, cell in enumerate(rows[first]) if cell), 0) if rows[first:] else 0
    if header := _stacked_header([row[margin:] for row in rows[:first]], above[-3:], first):
        return replace(header, names=[""] * margin + (header.names or []))
    for number in above:
        if _names_time_and_price(rows[number], mapping):
            return Header(rows[number], number, number + 1)
    width = sum(map(bool, rows[first])) if first < len(rows) else 2
    wide_enough = [x for x in above if sum(map(bool, rows[x])) > max(width / 2, width - 3)]
    if not wide_enough or len(rows[wide_enough[-1]]) < 2:
        return Header(None, first, first)
    number = max(reversed(wide_enough[-3:]), key=lambda x: _known_names(rows[x]))
    return Header(rows[number], number, number + 1)


def _is_numbering(cells: Row) -> bool:
    """What pandas writes above columns that have no names."""
    numbers = cells[1:] if not cells[0] else cells
    return numbers == list(map(str, range(len(numbers))))


def _is_data(cells: Row) -> bool:
    kinds = value_kinds(cells[:40])
    numbers = sum(kind in NUMERIC for kind in kinds)
    if set(kinds) & set("SPDC"):
        return numbers > 0
    # A header can hold numbers too, as tickers, but then it opens with the time's name.
    longest = max((len(x) for x, y in zip(cells, kinds, strict=False) if y in NUMERIC), default=0)
    return numbers > 1 and (kinds[0] in NUMERIC or longest > 7 or "F" in kinds)


def _first_data_row(rows: Sequence[Row]) -> int:
    """A title may hold a date and a number too, but words follow it."""
    filled = [x for x in range(min(len(rows), MAX_TITLE_LINES + 5)) if any(rows[x])]
    for place, number in enumerate(filled):
        following = (rows[x] for x in filled[place + 1 : place + 4])
        if _is_data(rows[number]) and not any(map(_is_words, following)):
            return number
    return min(len(rows), MAX_TITLE_LINES + 1)


def _is_words(cells: Row) -> bool:
    return sum(map(bool, cells)) > 1 and set(value_kinds(cells[:40])) <= set("W_")


def _known_names(cells: Row) -> int:
    return sum(plain_name(cell) in ROLE_OF for cell in cells)


def _names_time_and_price(cells: Row, mapping: Mapping[str, str]) -> bool:
    if any(wanted.isdecimal() for wanted in mapping.values()):
        mapping = {}  # positions fit any line
    try:
        roles = named_roles(sample_columns(cells), mapping)
    except InputError:
        return False
    return "time" in roles and has_price(roles)


def _stacked_header(rows: Sequence[Row], above: list[int], first: int) -> Header | None:
    """Fields on one line and symbols on another, as pandas and Bloomberg write them."""
    if len(above) < 2:
        return None

    def prices(number: int) -> list[str]:
        return [x for x in rows[number][1:] if ROLE_OF.get(plain_name(x)) in PRICE_ROLES]

    fields = max(above, key=lambda x: len(prices(x)))
    others = [x for x in above if x != fields and abs(x - fields) <= 2 and any(rows[x][1:])]
    if not prices(fields) or not others:
        return None
    symbols = min(others, key=lambda x: abs(x - fields))
    index_name = rows[above[-1]][0] if not any(rows[above[-1]][1:]) else ""
    repeated = len(set(prices(fields))) < len(prices(fields))
    labelled = rows[symbols][0].lower() in _SYMBOL_LABELS and len(rows[symbols]) == len(
        rows[fields]
    )
    if not (repeated or index_name or (labelled and symbols > fields)):
        return None
    width = max(len(rows[fields]), len(rows[symbols]))
    upper, lower = ([*rows[x], *[""] * width][:width] for x in sorted((fields, symbols)))
    for place in range(1, width):
        upper[place] = upper[place] or upper[place - 1]  # merged cells
    pairs = zip(*((upper, lower) if fields < symbols else (lower, upper)), strict=True)
    names = [joined_name(*pair) if all(pair) else "" for pair in pairs]
    if index_name or labelled or not names[0]:
        names[0] = index_name or "time"
    return Header(names, min(fields, symbols), first)
