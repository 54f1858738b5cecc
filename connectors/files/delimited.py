"""CSV and its kin: finds the delimiter and the header under any title, then reads the rows."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Final

import pyarrow as pa
import pyarrow.csv as arrow_csv

from connectors.errors import InputError
from connectors.files.arrow_arrays import contiguous, text_array
from connectors.files.byte_streams import MAX_LINE_BYTES, decode_line
from connectors.files.columns import find_roles, listed, plain_name
from connectors.files.inputs import InputFile
from connectors.files.layouts import LAYOUT_NAMES, Layout, by_header, by_row, value_kinds
from connectors.files.options import ReadOptions
from connectors.files.tables import Chunk, TextTable, arrow_copy, line_count

_DELIMITERS: Final = {
    "\t": "TSV",
    ";": "CSV with semicolons",
    "|": "CSV with pipes",
    ",": "CSV",
    " ": "text with spaces",
}
_MAX_TITLE_LINES: Final = 60
_MAX_QUOTED_LINES: Final = 20
# Empty cells at the end of a row are often left off.
_MAY_BE_CUT: Final = ("id", "conditions", "correction", "suffix", "type", "exchange")
_IGNORED_LINE: Final = re.compile(
    r"\s*#|```|END\|\d{8}\||[\s\x1a]*$"
)  # comments, and Daily TAQ's trailer


class DelimitedTable(TextTable):
    def __init__(self, file: InputFile, options: ReadOptions, head: bytes) -> None:
        super().__init__(file, options)
        raw = head.splitlines(keepends=True)[: _MAX_TITLE_LINES + 1]
        lines = [decode_line(line).rstrip("\r\n") for line in raw]
        start, self.has_header = self._find_start(lines)
        self.format = "DBN" if file.is_dbn else _DELIMITERS[self.delimiter]
        self.format += "" if self.has_header else ", no header"
        self.title_lines = sum(any(self._cells(line)) for line in lines[:start])
        self.skipped_lines = start + self.has_header
        self.skipped_bytes = sum(map(len, raw[: self.skipped_lines]))
        first = next(filter(None, lines[self.skipped_lines :]), "")
        cells = self._cells(first)
        # Rows may all end in a delimiter that the header lacks.
        padded = len(cells) > len(self.names) and not any(cells[len(self.names) :])
        self._width = len(cells) if padded else len(self.names)

    def _find_start(self, lines: list[str]) -> tuple[int, bool]:
        """The first line that is a header, or a vendor's row."""
        for number, line in enumerate(lines):
            for self.delimiter in _DELIMITERS:
                cells = self._cells(line)
                if len(cells) < 2:
                    continue
                if self._is_header(cells):
                    self.assign(by_header(cells, self.options.layout), cells, self.options)
                    return number, True
                if found := self._as_row(cells):
                    above = self._cells(next(filter(None, reversed(lines[:number])), ""))
                    told = self.options.layout or self.options.columns
                    if not told and _is_words(above) and len(above) == len(cells) and all(above):
                        find_roles(above, {})  # a header that we do not know: say so
                    self.assign(*found, self.options)
                    return number, False
        raise self._unrecognised(lines)

    def _is_header(self, cells: list[str]) -> bool:
        try:
            roles = find_roles(
                cells, self.options.columns, by_header(cells, self.options.layout).kind
            )
        except InputError:
            return False
        used = [cells[place] for place in roles.values()]
        return _is_words(used) and not any(mark in cell for cell in used for mark in "\t;|")

    def _as_row(self, cells: list[str]) -> tuple[Layout, list[str]] | None:
        if found := by_row(cells, self.file.label, self.options.layout):
            return found
        names = [f"column {place + 1}" for place in range(len(cells))]
        with suppress(InputError):
            roles = find_roles(names, self.options.columns)
            price = roles.get("price", roles.get("close", roles.get("bid", 0)))
            if value_kinds([cells[price]]) in "EIF" and not _is_words([cells[roles["time"]]]):
                return by_header(names, self.options.layout), names
        return None

    def _unrecognised(self, lines: list[str]) -> InputError:
        self.delimiter = max(_DELIMITERS, key=lambda x: (x != " ") * sum(x in y for y in lines))
        rows = [self._cells(line) for line in lines]
        widest = max(rows, key=lambda cells: sum(map(bool, cells)), default=[])
        header = next((x for x in rows if len(x) == len(widest) and all(x[1:])), widest)
        if _is_words(header):
            find_roles(header, self.options.columns, by_header(header, self.options.layout).kind)
        which = (
            f"is not the {self.options.layout} layout"
            if self.options.layout
            else "fits no known layout"
        )
        fitting = {name: by_row(header, self.file.label, name) for name in LAYOUT_NAMES}
        choices = [
            f"--layout {name} if it is {', '.join(found[1])}; "
            for name, found in fitting.items()
            if found and not found[0].zone
        ]
        return InputError(
            f"there is no header, and the row {listed(header)} {which}: "
            + (f"add {''.join(choices)}or " if choices else "")
            + "number the columns, as in --column time=1 --column price=2"
        )

    def _cells(self, line: str) -> list[str]:
        if '"' in line:
            try:
                cells = next(
                    csv.reader([line.strip(" ")], delimiter=self.delimiter, skipinitialspace=True)
                )
            except csv.Error:
                return [line]
        else:
            cells = line.split() if self.delimiter == " " else line.split(self.delimiter)
        return [cell.strip() for cell in cells]

    def block_parser(
        self, types: Mapping[str, pa.DataType]
    ) -> Callable[[bytearray, int], Chunk | None] | None:
        if self.delimiter == " ":
            return None
        wanted = {str(self.roles[role]): kind for role, kind in types.items()}
        names = [str(place) for place in range(self._width)]
        options = (
            arrow_csv.ReadOptions(column_names=names, block_size=MAX_LINE_BYTES),
            # Empty lines stay, so that rows can be numbered without counting lines.
            arrow_csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=wanted,
                include_columns=list(wanted),
                null_values=[""],
                decimal_point=self.decimal,
            ),
        )

        def parse(buffer: bytearray, size: int) -> Chunk | None:
            if buffer.find(b"\nEND|", max(size - 100, 0), size) >= 0:
                return None
            try:
                table = arrow_csv.read_csv(arrow_copy(buffer, size), *options)
            except pa.ArrowInvalid:
                return None
            count = table.num_rows
            if buffer.find(b'"', 0, size) >= 0 and count != line_count(buffer, size):
                return None  # a stray quote has swallowed lines
            columns = {role: contiguous(table[str(self.roles[role])]) for role in types}
            return Chunk(columns, range(1, count + 1), count)

        return parse

    def parse_lines(self, block: bytearray) -> Chunk:
        lines = [decode_line(line) for line in block.splitlines()]
        width, rows, numbers, broken = len(self.names), [], [], []
        needed = 1 + max(place for role, place in self.roles.items() if role not in _MAY_BE_CUT)
        if self.layout.name == "metatrader":
            needed = min(needed, 4)
        for number, line in self._records(lines):
            cells = self._cells(line)
            if not any(cells) or self._repeats_header(cells):
                continue
            unfinished = number == len(lines) and not block.endswith((b"\n", b"\r"))
            if _IGNORED_LINE.match(line) and (len(cells) != width or self.roles.get("symbol") != 0):
                continue
            if len(cells) < (width if unfinished else needed) or any(cells[width:]):
                broken.append((number, f"{len(cells)} fields where {width} belong"))
            else:
                rows.append(cells + [""] * (width - len(cells)))
                numbers.append(number)
        columns = {role: text_array([x[place] for x in rows]) for role, place in self.roles.items()}
        return Chunk(columns, numbers, len(lines), broken)

    def _repeats_header(self, cells: list[str]) -> bool:
        """As where files were joined end to end."""
        place = self.roles["time"]
        if len(cells) <= place or cells[place][:1].isdigit():
            return False
        return [plain_name(x) for x in cells] == [plain_name(x) for x in self.names]

    def _records(self, lines: list[str]) -> Iterator[tuple[int, str]]:
        """Numbered lines, joined where a quoted field runs on, but never over a whole row."""
        start = 0
        while start < len(lines):
            end = start + 1
            if lines[start].count('"') % 2:
                for last in range(end, min(start + _MAX_QUOTED_LINES, len(lines))):
                    if lines[last].count(self.delimiter) >= len(self.names) - 1:
                        break
                    if lines[last].count('"') % 2:
                        end = last + 1
                        break
            yield start + 1, "\n".join(lines[start:end])
            start = end


def _is_words(cells: list[str]) -> bool:
    return set(value_kinds(cells)) <= set("W_") and any(cells)
