"""CSV and its kin: finds the delimiter and the header under any title, then reads the rows."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Final

import pyarrow as pa
import pyarrow.csv as arrow_csv

from connectors.errors import InputError
from connectors.files.arrow_arrays import contiguous, text_array
from connectors.files.byte_streams import MAX_LINE_BYTES, decode_line
from connectors.files.column_content import open_and_close
from connectors.files.column_names import listed, plain_name
from connectors.files.header import DELIMITERS, find_delimiter, find_header, split_line
from connectors.files.inputs import InputFile
from connectors.files.layouts import LAYOUT_NAMES, by_header, by_row
from connectors.files.options import ReadOptions
from connectors.files.sample import SAMPLE_ROWS, sample_columns, value_kinds
from connectors.files.tables import Chunk, TextTable, arrow_copy, line_count

_MAX_QUOTED_LINES: Final = 20
# Empty cells at the end of a row are often left off.
_MAY_BE_CUT: Final = ("id", "conditions", "correction", "suffix", "type", "exchange")
_IGNORED_LINE: Final = re.compile(
    r"\s*#|```|END\|\d{8}\||[\s\x1a]*$"
)  # comments, and Daily TAQ's trailer


class DelimitedTable(TextTable):
    def __init__(self, file: InputFile, options: ReadOptions, head: bytes) -> None:
        super().__init__(file, options)
        raw = head.splitlines(keepends=True)[:SAMPLE_ROWS]
        lines = [decode_line(line).rstrip("\r\n") for line in raw]
        self.delimiter = "\t" if file.origin else find_delimiter(lines)
        rows = [[] if _IGNORED_LINE.match(x) and x[:1] != "#" else self._cells(x) for x in lines]
        header = find_header(rows, options.columns)
        self.has_header = header.names is not None
        self.format = file.origin or ("DBN" if file.is_dbn else DELIMITERS[self.delimiter])
        self.format += "" if self.has_header else ", no header"
        self.row_word = file.row_word
        self.title_lines = sum(map(any, rows[: header.top]))
        self.skipped_lines = header.first_row
        self.skipped_bytes = sum(map(len, raw[: header.first_row]))
        rows = [row for row in rows[header.first_row :] if any(row) and row != header.names]
        if header.names is None:
            self._name_columns(rows)
        else:
            names = _with_clock(header.names, rows)
            self.assign(by_header(names, options.layout), sample_columns(names, rows), options)
        # Rows may all end in a delimiter that the header lacks.
        cells, width = rows[0] if rows else [], len(self.names)
        self._width = len(cells) if len(cells) > width and not any(cells[width:]) else width

    def _name_columns(self, rows: list[list[str]]) -> None:
        """Without a header: as a vendor's layout names them, or else by content."""
        if not rows:
            raise InputError("its first lines hold no header, and no row with a time and a price")
        options, path = self.options, self.file.full_path
        numbered = [f"column {place + 1}" for place in range(len(rows[0]))]
        columns = sample_columns(numbered, rows)
        kinds = "".join(column.kind for column in columns)
        found = by_row(kinds, path, options.layout)
        if found and "open" in found[1] and not found[0].match_name(path) and not options.layout:
            # Venues order a bar's four prices in several ways.
            numbers = [place for place, kind in enumerate(kinds) if kind in "IF"]
            pair = open_and_close(columns, numbers, columns[0])
            if pair and [found[1][x] for x in pair] != ["open", "close"]:
                found = None
        if found:
            self.assign(found[0], sample_columns(found[1], rows), options)
            return
        try:
            self.assign(by_header(numbered, options.layout), columns, options)
        except InputError as error:
            fitting = {name: by_row(kinds, path, name) for name in LAYOUT_NAMES}
            layouts = "".join(
                f"; --layout {name} if it is {', '.join(fit[1])}"
                for name, fit in fitting.items()
                if fit and not fit[0].zone and name not in ("lean", options.layout)
            )
            advice = str(error).replace("=NAME", "=POSITION")
            raise InputError(
                f"it has no header, but {listed(rows[0])}; {advice}{layouts}"
            ) from None

    def _cells(self, line: str) -> list[str]:
        return split_line(line, self.delimiter)

    def block_parser(
        self, types: Mapping[str, pa.DataType]
    ) -> Callable[[bytearray, int], Chunk | None] | None:
        if self.delimiter == " ":
            return None
        places = self.places
        wanted = {str(places[role]): kind for role, kind in types.items()}
        names = [str(place) for place in range(self._width)]
        reading = arrow_csv.ReadOptions(column_names=names, block_size=MAX_LINE_BYTES)
        # Empty lines stay, so that rows can be numbered without counting lines.
        parsing = arrow_csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False)
        converting = arrow_csv.ConvertOptions(
            column_types=wanted, include_columns=list(wanted), null_values=[""]
        )

        def parse(buffer: bytearray, size: int) -> Chunk | None:
            if buffer.find(b"\nEND|", max(size - 100, 0), size) >= 0:
                return None
            quoted = buffer.find(b'"', 0, size) >= 0
            parsing.quote_char = quoted and '"'  # the parser is quicker without
            converting.decimal_point = self.decimal  # which a later row may yet show
            try:
                table = arrow_csv.read_csv(arrow_copy(buffer, size), reading, parsing, converting)
            except pa.ArrowInvalid:
                return None
            count = table.num_rows
            if quoted and count != line_count(buffer, size):
                return None  # a stray quote has swallowed lines
            columns = {role: contiguous(table[str(places[role])]) for role in types}
            return Chunk(columns, range(1, count + 1), count)

        return parse

    def parse_lines(self, block: bytearray) -> Chunk:
        is_plain = block.isascii() and len(block) <= MAX_LINE_BYTES
        lines = list(map(bytearray.decode if is_plain else decode_line, block.splitlines()))
        width, rows, numbers, broken = len(self.names), [], [], []
        needed = 1 + max(place for role, place in self.roles.items() if role not in _MAY_BE_CUT)
        if self.layout.one_sided:
            needed = min(needed, 4)
        time = self.roles["time"]
        for number, line in self._records(lines) if b'"' in block else enumerate(lines, 1):
            cells = split_line(line, self.delimiter)
            if (
                len(cells) == width
                and cells[time][:1].isdigit()
                and line[0].isalnum()
                and line[:4] != "END|"
            ):
                rows.append(cells)  # as nearly all are
                numbers.append(number)
                continue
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
        columns = {
            role: text_array([x[place] for x in rows]) for role, place in self.places.items()
        }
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


def _with_clock(names: list[str], rows: list[list[str]]) -> list[str]:
    """A header may have one name for the two cells of a date and a time."""
    first = rows[0] if rows else []
    if len(first) == len(names) + 1 and first[-1] and value_kinds(first[:2]) == "DC":
        return ["date", "time", *names[1:]]
    return names
