"""JSON: an object or an array of objects on each line, or one array over the whole file."""

from __future__ import annotations

import re
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, Final

import msgspec
import pyarrow as pa
import pyarrow.json as arrow_json

from connectors.errors import InputError
from connectors.files.arrow_arrays import cell_text, contiguous, text_array
from connectors.files.byte_streams import MAX_LINE_BYTES, as_utf8, decode_line
from connectors.files.columns import kind_of, plain_name
from connectors.files.inputs import InputFile
from connectors.files.layouts import by_header
from connectors.files.options import ReadOptions
from connectors.files.tables import Chunk, TextTable, arrow_copy, line_count
from connectors.text import decode_text

MAX_DOCUMENT_BYTES: Final = 64 << 20

_OPTIONAL: Final = ("size", "id", "conditions")  # may first appear on any line
_ARROW_TYPES: Final = {str: pa.string(), int: pa.int64(), list: pa.list_(pa.string())}
_plain_key = lru_cache(maxsize=256)(plain_name)


class _Decimal(str):
    """A JSON number with a fraction, kept as written so that a stamp keeps its nanoseconds."""


_DECODER: Final = msgspec.json.Decoder(float_hook=_Decimal)


def is_json(head: bytes) -> bool:
    return re.match(rb'(\s*(#|//|```).*\n){0,60}\s*(\{\s*"|\[\s*[{\]])', head[:4096]) is not None


class JsonTable(TextTable):
    format = "JSON Lines"

    def __init__(self, file: InputFile, options: ReadOptions, head: bytes) -> None:
        super().__init__(file, options)
        records = [x for _, x in _by_line(head.splitlines()[:200]) if isinstance(x, dict)]
        self._document = not records or re.match(rb"\s*\[[^\]\n]*(\n|$)", head) is not None
        if self._document:
            self.format, self.row_word = "JSON", "item"
            records = [item for item in self._items()[:200] if isinstance(item, dict)]
        present = _keys(records)
        self.assign(by_header(present, options.layout), present, options)
        for key in _OPTIONAL if kind_of(self.roles) == "trades" else ():
            if key not in {*self.roles, *self.layout.columns, *options.columns}:
                self.roles[key] = len(self.names)
                self.names.append(key)
        self._kinds = {
            key: type(value) for x in records for key, value in x.items() if value is not None
        }

    def chunks(
        self, types: Mapping[str, pa.DataType] | None, block_bytes: int
    ) -> Generator[Chunk, None, None]:
        if self._document:
            items = self._items()
            yield self._chunk(enumerate(items, 1), len(items))
        else:
            yield from super().chunks(types, block_bytes)

    def _items(self) -> list[Any]:
        with self.file.open() as packed:
            data = as_utf8(packed, self.options.encoding).read(MAX_DOCUMENT_BYTES + 1)
        if len(data) > MAX_DOCUMENT_BYTES:
            limit = f"{MAX_DOCUMENT_BYTES >> 20} MiB"
            raise InputError(f"one JSON value may be {limit} at most: write an object a line")
        try:
            document = _DECODER.decode(decode_text(data, "it"))
        except (msgspec.DecodeError, RecursionError) as error:
            raise InputError(f"it is neither JSON Lines nor one JSON array ({error})") from None
        return document if isinstance(document, list) else [document]

    def block_parser(
        self, types: Mapping[str, pa.DataType]
    ) -> Callable[[bytearray, int], Chunk | None] | None:
        keys = {role: self.names[self.roles[role]] for role in types}
        kinds = {key: _ARROW_TYPES.get(self._kinds.get(key, str)) for key in keys.values()}
        for role, key in keys.items():
            if types[role] == pa.float64() and self._kinds.get(key) is not str:
                kinds[key] = pa.float64()
        if None in kinds.values():
            return None
        options = (
            arrow_json.ReadOptions(block_size=MAX_LINE_BYTES),
            arrow_json.ParseOptions(pa.schema(kinds), unexpected_field_behavior="ignore"),
        )

        def parse(buffer: bytearray, size: int) -> Chunk | None:
            if buffer[0] != ord("{") or buffer.count(b"\n{", 0, size) + 1 != line_count(
                buffer, size
            ):
                return None
            try:
                table = arrow_json.read_json(arrow_copy(buffer, size), *options)
                table.validate(full=True)
            except pa.ArrowInvalid:
                return None
            columns = {role: contiguous(table[key]) for role, key in keys.items()}
            count = table.num_rows
            lacking = any(columns[role].null_count for role in columns if role not in _OPTIONAL)
            if lacking or count != line_count(buffer, size):
                return None
            return Chunk(columns, range(1, count + 1), count)

        return parse

    def parse_lines(self, block: bytearray) -> Chunk:
        lines = block.splitlines()
        return self._chunk(_by_line(lines), len(lines))

    def _chunk(self, items: Iterable[tuple[int, object]], length: int) -> Chunk:
        keys = {role: _plain_key(self.names[place]) for role, place in self.roles.items()}
        rows, numbers, broken = [], [], []
        for number, item in items:
            if not isinstance(item, dict):
                broken.append((number, "not a JSON object"))
            elif (row := {_plain_key(k): v for k, v in item.items()}).get(keys["time"]) is None:
                broken.append((number, f"no {self.names[self.roles['time']]!r}"))
            else:
                rows.append(row | item)
                numbers.append(number)
        exact = {role: self.names[place] for role, place in self.roles.items()}
        columns = {
            role: text_array([cell_text(row.get(exact[role], row.get(key))) for row in rows])
            for role, key in keys.items()
        }
        return Chunk(columns, numbers, length, broken)


def _keys(records: list[dict[str, Any]]) -> list[str]:
    """A later record's "PRICE" is the earlier "price", but "t" and "T" side by side are two."""
    keys: list[str] = []
    for record in records:
        known = set(map(_plain_key, keys))
        keys += [key for key in record if _plain_key(key) not in known]
    return keys


def _by_line(lines: Iterable[bytes | bytearray]) -> Iterator[tuple[int, object]]:
    for number, raw in enumerate(lines, 1):
        line = decode_line(raw).strip().strip("\x1a\x1e").removesuffix(",")
        if line and not line.startswith(("#", "//", "```")):
            try:
                value = _DECODER.decode(line)
            except (msgspec.DecodeError, RecursionError):
                value = None
            for item in value if isinstance(value, list) else [value]:
                yield number, item
