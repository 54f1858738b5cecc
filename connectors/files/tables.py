"""What every file format provides: named columns, in chunks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Final

import numpy as np
import pyarrow as pa

from connectors.errors import InputError
from connectors.files.byte_streams import as_utf8, line_blocks
from connectors.files.columns import ColumnFinder
from connectors.files.inputs import InputFile
from connectors.files.layouts import Layout
from connectors.files.options import ReadOptions
from connectors.files.sample import Column
from connectors.files.wide_columns import Roles
from connectors.files.wide_table import unpivot

SAMPLE_BYTES: Final = 1 << 16

_RETRY_BYTES: Final = 1 << 17


@dataclass
class Chunk:
    """Some rows, by role. Columns are typed where the format allows, and text otherwise."""

    columns: dict[str, pa.Array]
    lines: Sequence[int]  # each row's number, from 1 at the chunk's start
    length: int  # lines covered, with those that gave no row
    broken: list[tuple[int, str]] = field(default_factory=list)  # lines that are no row, and why


class Table(ABC):
    row_word = "line"
    format: str
    layout: Layout
    names: list[str]
    roles: Roles  # in a wide table, the first symbol's
    series: dict[str, Roles]  # of a wide table: each symbol's columns
    guessed: list[str]  # the roles that were found by content
    file: InputFile | None = None
    encoding: str | None = None
    encoding_doubt: str | None = None
    title_lines = 0
    has_header = True
    decimal = "."
    decimal_is_known = True

    def assign(self, layout: Layout, columns: Sequence[Column], options: ReadOptions) -> None:
        self.layout, self.names = layout, [column.name for column in columns]
        plain = [column.plain for column in columns]
        if layout.refused in plain:
            name = self.names[plain.index(layout.refused)]
            raise InputError(f"a {layout.name} file with the column {name!r} holds no trades")
        kind, mapping = layout.kind, dict(layout.columns)
        if layout.name == "databento" and "bidpx00" in plain and "action" not in plain:
            kind, mapping = "quotes", {"time": "ts_recv"}  # sampled quotes repeat the last trade
        found = ColumnFinder(columns, mapping | dict(options.columns), kind, self.has_header)
        self.roles, self.series = found.roles, found.series
        if options.date and "date" in found.guessed:
            self.roles.pop("date", None)
        self.guessed = [role for role in found.guessed if role in self.roles]
        if layout.venue in plain and "symbol" in self.roles:
            self.roles["suffix"] = plain.index(layout.venue)
            self.roles.pop("exchange", None)
        if layout.only and layout.only[0] in plain:
            self.roles["only"] = plain.index(layout.only[0])
            self.roles.pop("type", None)

    @property
    def places(self) -> Roles:
        """The columns to read: by role, or in a wide table by position."""
        return {str(x): x for own in self.series.values() for x in own.values()} or self.roles

    def chunks(
        self, types: Mapping[str, pa.DataType] | None, block_bytes: int
    ) -> Generator[Chunk, None, None]:
        """Every row. `types` are what a sample suggests for each role; None gives text."""
        if types and self.series:
            roles = {str(x): role for own in self.series.values() for role, x in own.items()}
            types = {key: types.get(role, pa.string()) for key, role in roles.items()}
        with closing(self.read_chunks(types, block_bytes)) as chunks:
            for chunk in chunks:
                if self.series and len(chunk.lines):
                    chunk.columns, rows = unpivot(chunk.columns, self.series)
                    chunk.lines = np.asarray(chunk.lines)[rows].tolist()
                yield chunk

    def has_ordered_instants(self) -> bool:
        """True if its times are typed instants that never step back, and that is cheap to check."""
        return False

    @abstractmethod
    def read_chunks(
        self, types: Mapping[str, pa.DataType] | None, block_bytes: int
    ) -> Generator[Chunk, None, None]:
        """The same, with columns and types under the keys of `places`."""


class TextTable(Table):
    """Lines of text. A block goes through Arrow's parser, and line by line only if that fails."""

    file: InputFile

    def __init__(self, file: InputFile, options: ReadOptions) -> None:
        self.file, self.options, self.encoding = file, options, options.encoding
        self.skipped_lines = self.skipped_bytes = 0

    def read_chunks(
        self, types: Mapping[str, pa.DataType] | None, block_bytes: int
    ) -> Generator[Chunk, None, None]:
        quick = self.block_parser(types) if types else None
        with self.file.open() as packed:
            stream = as_utf8(packed, self.options.encoding)
            stream.read(self.skipped_bytes)
            yield Chunk({}, (), self.skipped_lines - self.file.added_lines)
            for buffer, size in line_blocks(stream, block_bytes):
                self.file.progress()
                if quick and (chunk := quick(buffer, size)):
                    yield chunk
                    continue
                for piece in _smaller(buffer, size) if quick else [buffer[:size]]:
                    yield (quick and quick(piece, len(piece))) or self.parse_lines(piece)

    @abstractmethod
    def block_parser(
        self, types: Mapping[str, pa.DataType]
    ) -> Callable[[bytearray, int], Chunk | None] | None: ...

    @abstractmethod
    def parse_lines(self, block: bytearray) -> Chunk: ...


def arrow_copy(buffer: bytearray, size: int) -> pa.Buffer:
    """Arrow's threads release their input late, and abort the exit if Python owns it."""
    copy = pa.allocate_buffer(size)
    np.copyto(np.frombuffer(copy, np.uint8), np.frombuffer(buffer, np.uint8, size))
    return copy


def line_count(buffer: bytearray, size: int) -> int:
    return buffer.count(b"\n", 0, size) + (buffer[size - 1] != ord("\n"))


def _smaller(buffer: bytearray, size: int) -> Iterator[bytearray]:
    start = 0
    while start < size:
        end = buffer.find(b"\n", start + _RETRY_BYTES, size) + 1 or size
        yield buffer[start:end]
        start = end
