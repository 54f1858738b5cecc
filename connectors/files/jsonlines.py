"""JSON Lines: an object, or an array of objects, on each line."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Final

import pyarrow as pa
import pyarrow.json as arrow_json

from connectors.files.arrow_arrays import cell_text, contiguous, text_array
from connectors.files.byte_streams import MAX_LINE_BYTES, decode_line
from connectors.files.column_names import plain_name
from connectors.files.inputs import InputFile
from connectors.files.json_documents import json_lines
from connectors.files.layouts import by_header
from connectors.files.named_columns import kind_of
from connectors.files.options import ReadOptions
from connectors.files.sample import SAMPLE_ROWS, sample_columns
from connectors.files.tables import Chunk, TextTable, arrow_copy, line_count

_OPTIONAL: Final = ("size", "id", "conditions")  # may first appear on any line
_ARROW_TYPES: Final = {str: pa.string(), int: pa.int64(), list: pa.list_(pa.string())}


class JsonTable(TextTable):
    format = "JSON Lines"

    def __init__(self, file: InputFile, options: ReadOptions, head: bytes) -> None:
        super().__init__(file, options)
        records = [x for _, x in _items(head.splitlines()[:SAMPLE_ROWS]) if isinstance(x, dict)]
        keys = _keys(records)
        rows = [[cell_text(record.get(key)) for key in keys] for record in records]
        self.assign(by_header(keys, options.layout), sample_columns(keys, rows), options)
        for key in _OPTIONAL if kind_of(self.roles) == "trades" and not self.series else ():
            if key not in {*self.roles, *self.layout.columns, *options.columns}:
                self.roles[key] = len(self.names)
                self.names.append(key)
        self._kinds = {
            key: type(value) for x in records for key, value in x.items() if value is not None
        }

    def block_parser(
        self, types: Mapping[str, pa.DataType]
    ) -> Callable[[bytearray, int], Chunk | None] | None:
        keys = {role: self.names[self.places[role]] for role in types}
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
        lines, time = block.splitlines(), self.names[self.roles["time"]]
        rows, numbers, broken = [], [], []
        for number, item in _items(lines):
            if not isinstance(item, dict):
                broken.append((number, "not a JSON object"))
            elif (row := {plain_name(k): v for k, v in item.items()}).get(plain_name(time)) is None:
                broken.append((number, f"no {time!r}"))
            else:
                rows.append(row | item)
                numbers.append(number)
        columns = {}
        for role, place in self.places.items():
            key, plain = self.names[place], plain_name(self.names[place])
            columns[role] = text_array([cell_text(row.get(key, row.get(plain))) for row in rows])
        return Chunk(columns, numbers, len(lines), broken)


def _keys(records: list[dict[str, Any]]) -> list[str]:
    """A later record's "PRICE" is the earlier "price", but "t" and "T" side by side are two."""
    keys: list[str] = []
    for record in records:
        known = set(map(plain_name, keys))
        keys += [key for key in record if plain_name(key) not in known]
    return keys


def _items(lines: Iterable[bytes | bytearray]) -> Iterator[tuple[int, object]]:
    for number, value in json_lines(map(decode_line, lines)):
        for item in value if isinstance(value, list) else [value]:
            yield number, item
