"""What every file format provides: named columns, in chunks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Final

import numpy as np
import pyarrow as pa

from connectors.errors import InputError
from connectors.files.byte_streams import as_utf8, line_blocks
from connectors.files.columns import Roles, check_unique, find_roles, plain_name
from connectors.files.inputs import InputFile
from connectors.files.layouts import Layout
from connectors.files.options import ReadOptions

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
    roles: Roles
    title_lines = 0
    has_header = True
    decimal = "."

    def assign(self, layout: Layout, names: Sequence[str], options: ReadOptions) -> None:
        self.layout, self.names = layout, list(names)
        plain = [plain_name(name) for name in names]
        if layout.refused in plain:
            name = names[plain.index(layout.refused)]
            raise InputError(f"a {layout.name} file with the column {name!r} holds no trades")
        kind, mapping = layout.kind, dict(layout.columns)
        if layout.name == "databento" and "bidpx00" in plain and "action" not in plain:
            kind, mapping = "quotes", {"time": "ts_recv"}  # sampled quotes repeat the last trade
        mapping |= options.columns
        self.roles = find_roles(names, mapping, kind)
        check_unique(names, self.roles, mapping)
        if layout.venue in plain and "symbol" in self.roles:
            self.roles["suffix"] = plain.index(layout.venue)
            self.roles.pop("exchange", None)
        if layout.only and layout.only[0] in plain:
            self.roles["only"] = plain.index(layout.only[0])
            self.roles.pop("type", None)

    @abstractmethod
    def chunks(
        self, types: Mapping[str, pa.DataType] | None, block_bytes: int
    ) -> Generator[Chunk, None, None]:
        """Every row. `types` are what a sample suggests for each role; None gives text."""


class TextTable(Table):
    """Lines of text. A block goes through Arrow's parser, and line by line only if that fails."""

    def __init__(self, file: InputFile, options: ReadOptions) -> None:
        self.file, self.options = file, options
        self.skipped_lines = self.skipped_bytes = 0

    def chunks(
        self, types: Mapping[str, pa.DataType] | None, block_bytes: int
    ) -> Generator[Chunk, None, None]:
        quick = self.block_parser(types) if types else None
        with self.file.open() as packed:
            stream = as_utf8(packed, self.options.encoding)
            stream.read(self.skipped_bytes)
            yield Chunk({}, (), self.skipped_lines)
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
