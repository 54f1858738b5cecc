"""The symbol and the date that a file's name gives."""

from __future__ import annotations

import re
from pathlib import PurePath
from typing import Final

from connectors.batch import MAX_SYMBOL_LENGTH
from connectors.files.layouts import Layout

_EXTENSIONS: Final = re.compile(
    r"(\.(csv|tsv|txt|dat|psv|jsonl?|ndjson|parquet|pq|arrows?|feather|ipc|dbn|ftr|xls[xmb]?|ods|gz|zstd?|bz2|xz|lz4|zip))+$",
    re.IGNORECASE,
)
_DATE: Final = r"(?<!\d)(?:19|20)\d\d[-_.]?(?:0\d|1[012])[-_.]?[0-3]\d(?!\d)"
_NO_SYMBOL: Final = re.compile(
    rf"(?<![a-z0-9])(?:{_DATE}|(?:19|20)\d\d(?:[-_]\d\d|\d*)|(?:agg)?trades?|ticks?|quotes?|bars?|ohlcv?"
    r"|data|bid|ask|minutes?|\d+(?:s|m|min|h)|[mh](?:1|5|15|30)|(?:part|day|chunk)[-_]?\d+)(?![a-z0-9])",
    re.IGNORECASE,
)


def symbol_in_name(label: str, layout: Layout, in_full: bool = False) -> str:
    """The first part of the name that is no date or stock word, or `in_full` all such parts."""
    path = PurePath(label)
    if partition := re.search(r"(?:^|[/\\])(?:symbol|sym|ticker)=([^/\\]+)", label):
        return _printable(partition[1])
    found = _vendor_groups(path, layout)
    if symbol := found.get("symbol") or found.get("named"):
        return _printable((symbol + (found.get("contract") or "")).upper())
    stem = _EXTENSIONS.sub("", path.name)
    pieces = [piece.strip("-_. ") for piece in _NO_SYMBOL.split(stem)]
    if not any(pieces) and re.search(r"\d", stem):  # one of a series, as in ibm/2018-01-02.csv
        folders = [_EXTENSIONS.sub("", folder.name) for folder in path.parents]
        pieces = [name for name in folders if re.search(r"[A-Za-z]", _NO_SYMBOL.sub("", name))]
        pieces.append("unnamed")
        in_full = False
    if in_full and any(pieces):
        return _printable("_".join(filter(None, pieces)).upper())
    return _printable(next(filter(None, pieces), stem).upper())


def date_in_name(label: str, layout: Layout) -> str | None:
    """The vendor's date, or else the only date in the name."""
    path = PurePath(label)
    dates = set(re.findall(_DATE, path.name) or re.findall(rf"date=({_DATE})", label))
    date = _vendor_groups(path, layout).get("date") or (dates.pop() if len(dates) == 1 else None)
    return date and re.sub(r"\D", "", date)


def _vendor_groups(path: PurePath, layout: Layout) -> dict[str, str]:
    match = layout.match_name(path.name)
    return match.groupdict() if match else {}


def _printable(text: str) -> str:
    return "".join(x if x.isprintable() else "?" for x in text[:MAX_SYMBOL_LENGTH]) or "UNNAMED"
