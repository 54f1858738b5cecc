"""Text as editors and spreadsheets save it: byte-order marks, UTF-16, legacy code pages."""

from __future__ import annotations

import codecs
import csv
import re
from itertools import chain, islice
from typing import Final

from connectors.errors import InputError

LEGACY_ENCODING: Final = "cp1252"

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS: Final = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LIST_HEADINGS: Final = frozenset({"symbol", "symbols", "ticker", "tickers", "instrument"})


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes show one by a mark or by their zeros."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:512:2], head[1:512:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be"
    return None


def decode_text(data: bytes, name: str = "the file") -> str:
    """The text without its mark, with "\\n" line ends. What is not Unicode is Windows-1252."""
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name} is damaged {encoding.upper()} text: {error.reason}") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode(LEGACY_ENCODING, errors="replace")
    if "\0" in text:
        raise InputError(f"{name} is not text")
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def symbol_list(text: str) -> tuple[str, ...]:
    """Symbols written one a line, apart by commas, or as a table with a "symbol" column.

    "#" starts a comment. Inner spaces stay, since some symbols have them.
    """
    lines = [re.sub(r"(^|\s)#.*|^```.*", "", line) for line in text.splitlines()]
    names = [_bare(cell) for line in lines for cell in re.split("[,;\t]", line)]
    if _LIST_HEADINGS.intersection(map(str.lower, names)):
        names = _headed_column(lines)
    names = list(filter(None, names))
    if len(names) > 1 and re.fullmatch(r"(grand |sub)?totals?:?", names[-1], re.IGNORECASE):
        names.pop()  # a spreadsheet's last row
    return tuple(dict.fromkeys(names))


def _headed_column(lines: list[str]) -> list[str]:
    """Other columns may hold any delimiter but the heading's own, and that too in quotes."""
    for number, line in enumerate(lines):
        delimiter = max(",;\t", key=line.count)
        rows = csv.reader(
            chain([line], islice(lines, number + 1, None)),
            delimiter=delimiter,
            skipinitialspace=True,
        )
        try:
            for column, cell in enumerate(next(rows, ())):
                if _bare(cell).lower() in _LIST_HEADINGS:
                    return [_bare(row[column]) for row in rows if len(row) > column]
        except csv.Error as error:
            raise InputError(f"the list of symbols is a damaged table: {error}") from None
    return []


def _bare(cell: str) -> str:
    return cell.strip().strip("\"'").strip()
