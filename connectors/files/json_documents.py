"""JSON as APIs return it: finds the rows inside a document, and writes them as a CSV file."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, Final

import msgspec

from connectors.errors import InputError
from connectors.files.arrow_arrays import cell_text
from connectors.files.byte_streams import as_utf8
from connectors.files.column_names import NAMES, ROLE_OF, plain_name
from connectors.files.inputs import InputFile, Inputs
from connectors.files.named_columns import has_price
from connectors.files.options import ReadOptions
from connectors.files.sample import SAMPLE_ROWS, value_kinds
from connectors.text import decode_text

MAX_DOCUMENT_BYTES: Final = 64 << 20

_MAX_DEPTH: Final = 8
_NAME_KEYS: Final = ("columns", "fields", "column", "headers")
_SYMBOL_KEYS: Final = NAMES["symbol"][:7]


class _Decimal(str):
    """A JSON number with a fraction, kept as written so that a stamp keeps its nanoseconds."""


_DECODER: Final = msgspec.json.Decoder(float_hook=_Decimal)


@dataclass
class _Rows:
    names: list[str]  # empty where the rows are bare arrays
    rows: list[Any]  # lists of cells
    symbol: str  # stated beside the rows
    key: str  # that they stand under


def is_json(head: bytes) -> bool:
    return re.match(rb'(\s*(#|//|```).*\n){0,60}\s*(\{\s*"|\[\s*[][{"\d])', head[:4096]) is not None


def json_lines(lines: Iterable[str]) -> Iterator[tuple[int, object]]:
    """Each line's number and value, which is None if it is no JSON."""
    for number, raw in enumerate(lines, 1):
        line = raw.strip().strip("\x1a\x1e").removesuffix(",")
        if line and not line.startswith(("#", "//", "```")):
            try:
                yield number, _DECODER.decode(line)
            except (msgspec.DecodeError, RecursionError):
                yield number, None


def has_a_row_a_line(head: bytes) -> bool:
    """Whether it is JSON Lines of objects, or of lists of them, which can be read in blocks."""
    lines = head.decode(errors="replace").split("\n")
    values = [value for _, value in islice(json_lines(lines), 5)]
    if len(values) < 2 or re.match(rb"\s*(\[[^\]\n]*|\{[^}\n]*[{\[]|\{)\s*\n", head):
        return False
    first = next(filter(None, values[:2]), None)
    first = first[0] if isinstance(first, list) else first
    return isinstance(first, dict) and (
        _is_priced(first) or not any(isinstance(value, dict | list) for value in first.values())
    )


def rows_as_csv(file: InputFile, options: ReadOptions, inputs: Inputs) -> InputFile:
    """The longest run of rows, and all others with the same columns: more pages or more symbols."""
    document = _document(file, options)
    found = list(_tables(document, "", "", 0))
    if isinstance(document, dict) and document and (not found or _is_priced(document)):
        found.append(_records([document], "", ""))
    if not found:
        return inputs.write_csv(file, "JSON", [], [])
    longest = max(found, key=lambda table: len(table.rows))
    width = len(longest.rows[0])
    tables = [x for x in found if x.names == longest.names and len(x.rows[0]) == width]
    # Beside "prices", arrays such as "market_caps" are other figures, not other symbols.
    tables = [x for x in tables if x.key.lower() in ("price", "prices")] or tables
    names = longest.names
    symbols = [x.symbol for x in tables]
    if len({x.key for x in tables}) > 1 and len(set(symbols)) == 1:
        symbols = [x.key for x in tables]
    if not all(symbols) or any(ROLE_OF.get(plain_name(name)) == "symbol" for name in names):
        return inputs.write_csv(file, "JSON", names, (row for x in tables for row in x.rows))
    names = ["symbol", *(names or (f"column {place + 2}" for place in range(width)))]
    rows = ([symbol, *row] for symbol, x in zip(symbols, tables, strict=True) for row in x.rows)
    return inputs.write_csv(file, "JSON", names, rows)


def _document(file: InputFile, options: ReadOptions) -> object:
    with file.open() as packed:
        data = as_utf8(packed, options.encoding).read(MAX_DOCUMENT_BYTES + 1)
    if len(data) > MAX_DOCUMENT_BYTES:
        limit = f"{MAX_DOCUMENT_BYTES >> 20} MiB"
        raise InputError(f"JSON may be {limit} at most, unless each line is one flat object")
    text = decode_text(data, "it")
    if "NaN" in text:  # no JSON, but Python writes it
        text = re.sub(r"(?<=[\s:,\[])NaN(?=\s*[,\]}])", "null", text)
    try:
        return _DECODER.decode(re.sub(r"\A(\s*(#|//|```).*\n)+|```\s*\Z", "", text))
    except (msgspec.DecodeError, RecursionError) as error:
        values = [value for _, value in json_lines(text.split("\n"))]
        if sum(isinstance(value, dict | list) for value in values) <= 0.9 * len(values):
            raise InputError(f"it is neither JSON Lines nor one JSON value ({error})") from None
        return values


def _tables(node: object, key: str, symbol: str, depth: int) -> Iterator[_Rows]:
    if depth > _MAX_DEPTH or not node or not isinstance(node, dict | list):
        return
    if isinstance(node, list):
        inner = _tables(node[0], key, symbol, depth + 1) if _has_lists(node[0]) else iter(())
        if any(len(table.rows) > 1 for table in inner) and not _is_priced(node[0]):
            for page in node:
                yield from _tables(page, key, symbol, depth + 1)
        elif all(isinstance(x, dict) and len(x) == 1 for x in node) and _is_index(node[0]):
            items = [{"index": x, **_as_object(y)} for item in node for x, y in item.items()]
            yield _records(items, symbol, key)  # [{stamp: {name: value}}]
        elif isinstance(node[0], dict):
            yield _records(node, symbol, key)
        elif isinstance(node[0], list):
            yield _Rows([], [x if isinstance(x, list) else [str(x)] for x in node], symbol, key)
        return
    flat = _flat(node)
    symbol = next((cell_text(value) for name, value in flat if _names_symbol(name, value)), symbol)
    keys, values = list(node), list(node.values())
    if all(isinstance(value, dict) and value for value in values):
        if _is_index(keys) and not _is_index(values[0]):  # {stamp: {name: value}}
            yield _records([{"index": x, **node[x]} for x in keys], symbol, key)
            return
        if all(map(_is_index, values)) and not isinstance(next(iter(values[0].values())), dict):
            rows = [[x, *(column.get(x) for column in values)] for x in values[0]]
            yield _Rows(["index", *keys], rows, symbol, key)  # {name: {stamp: value}}
            return
    columns = [(name, x) for name, x in flat if _is_column(x) and name not in _NAME_KEYS]
    length = max((len(column) for _, column in columns), default=0)
    columns = [(name, x) for name, x in columns if len(x) == length]
    if len(columns) > 1 and any(name in node for name, _ in columns):
        rows = list(map(list, zip(*(column for _, column in columns), strict=True)))
        yield _Rows([name.rpartition(".")[2] for name, _ in columns], rows, symbol, key)
    names: list[Any] = next((node[x] for x in _NAME_KEYS if _is_column(node.get(x))), [])
    for name, value in node.items():
        for table in _tables(value, name, symbol, depth + 1):
            if not table.names and len(names) == len(table.rows[0]):
                table.names = list(map(cell_text, names))
                if _is_column(index := node.get("index", [])) and len(index) == len(table.rows):
                    table.names.insert(0, "index")
                    table.rows = [[x, *row] for x, row in zip(index, table.rows, strict=True)]
            yield table


def _records(items: list[Any], symbol: str, key: str) -> _Rows:
    records = [dict(_flat(x)) if isinstance(x, dict) else None for x in items]
    names = list(dict.fromkeys(name for x in records[: SAMPLE_ROWS * 10] if x for name in x))
    rows = [[*map(x.get, names)] if x else ["not an object"] for x in records]
    return _Rows(names, rows, symbol, key)


def _as_object(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {"value": value}


def _flat(node: dict[str, Any], prefix: str = "") -> list[tuple[str, Any]]:
    """With "outer.inner" for the keys of inner objects."""
    pairs = []
    for name, value in node.items():
        inner = value[0] if isinstance(value, list) and len(value) == 1 else value
        if isinstance(inner, dict) and prefix.count(".") < 3 and len(inner) < 100:
            pairs += _flat(inner, f"{prefix}{name}.")
        else:
            pairs.append((prefix + name, value))
    return pairs


def _has_lists(node: object) -> bool:
    values = [x for _, x in _flat(node)] if isinstance(node, dict) else node
    return isinstance(values, list) and any(isinstance(value, list) for value in values)


def _is_priced(node: object) -> bool:
    """Whether it is itself a row: an object with one time and one price."""
    if not isinstance(node, dict):
        return False
    roles = {
        ROLE_OF.get(plain_name(x), ""): x for x in node if not isinstance(node[x], dict | list)
    }
    return "time" in roles and has_price(roles)


def _is_column(value: object) -> bool:
    return isinstance(value, list) and bool(value) and not isinstance(value[0], dict | list)


def _is_index(keys: Iterable[str]) -> bool:
    """Whether the keys are stamps or row numbers."""
    return set(value_kinds(list(islice(keys, 3)))) <= set("EISPDC")


def _names_symbol(name: str, value: object) -> bool:
    plain = plain_name(name.rpartition(".")[2].strip())
    return plain in _SYMBOL_KEYS and isinstance(value, str) and 0 < len(value) < 40
