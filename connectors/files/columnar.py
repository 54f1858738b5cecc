"""Parquet, Arrow files and streams, and tables already in memory."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Final

import numpy as np
import pyarrow as pa

from connectors.errors import InputError
from connectors.files.arrow_arrays import Ints, cell_texts, contiguous, values
from connectors.files.inputs import InputFile
from connectors.files.layouts import by_header
from connectors.files.options import ReadOptions
from connectors.files.sample import SAMPLE_ROWS, Column
from connectors.files.tables import Chunk, Table

FORMATS: Final = {b"PAR1": "Parquet", b"ARROW1": "Arrow", b"\xff\xff\xff\xff": "Arrow stream"}

_ROW_BYTES: Final = 40  # about what a row takes as text
_CODED_ROLES: Final = ("symbol", "suffix", "conditions", "correction", "only")


class MemoryTable(Table):
    row_word = "row"
    format = "table"

    def __init__(self, table: pa.Table, options: ReadOptions) -> None:
        self._table = table
        self._assign(table.column_names, table.slice(0, SAMPLE_ROWS), options)

    def _assign(self, names: list[str], first: pa.Table | None, options: ReadOptions) -> None:
        def cells(place: int) -> list[str]:
            return cell_texts(_plain_strings(contiguous(first[place]), False)) if first else []

        columns = [Column(name, partial(cells, place)) for place, name in enumerate(names)]
        self.assign(by_header(names, options.layout), columns, options)

    def read_chunks(
        self, types: Mapping[str, pa.DataType] | None, block_bytes: int
    ) -> Generator[Chunk, None, None]:
        rows = max(block_bytes // (_ROW_BYTES * max(len(self.series), 1)), 1)
        for batch in self._batches(rows):
            for start in range(0, batch.num_rows, rows):
                piece = batch.slice(start, rows)
                columns = {
                    role: _plain_strings(piece.column(self.names[place]), role in _CODED_ROLES)
                    for role, place in self.places.items()
                }
                yield Chunk(columns, range(1, piece.num_rows + 1), piece.num_rows)

    def _batches(self, rows: int) -> Iterator[pa.RecordBatch]:
        yield from self._table.to_batches(rows)


class ColumnarTable(MemoryTable):
    file: InputFile

    def __init__(self, file: InputFile, path: Path, file_format: str, options: ReadOptions) -> None:
        self.file, self._path, self.format = file, path, file_format
        with self._open() as opened:
            if file_format == "Parquet":
                import pyarrow.parquet as parquet

                reader = parquet.ParquetFile(opened, buffer_size=1 << 16, pre_buffer=False)
                schema, batches = reader.schema_arrow, reader.iter_batches(SAMPLE_ROWS)
            else:
                opener = pa.ipc.open_file if file_format == "Arrow" else pa.ipc.open_stream
                schema = opener(opened).schema
                opened.seek(0)
                batches = (batch for _, batch in self._read(opened, SAMPLE_ROWS))
            first = next((x.slice(0, SAMPLE_ROWS) for x in batches if x.num_rows), None)
        self._assign(schema.names, first and pa.Table.from_batches([first]), options)

    def has_ordered_instants(self) -> bool:
        if self.format != "Parquet" or "time" not in self.roles:
            return False
        import pyarrow.parquet as parquet

        name = self.names[self.roles["time"]]
        last: Ints = np.zeros(0, np.int64)
        with self._open() as file:
            for batch in parquet.ParquetFile(file).iter_batches(columns=[name]):
                if not pa.types.is_timestamp(batch[0].type) or batch[0].null_count:
                    return False
                times = np.concatenate([last, values(batch[0], np.int64)])
                if (times[1:] < times[:-1]).any():
                    return False
                last = times[-1:]
        return True

    @contextmanager
    def _open(self) -> Iterator[pa.NativeFile]:
        try:
            with pa.OSFile(str(self._path)) as file:
                yield file
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"the {self.format} file is cut off or damaged ({error})") from error

    def _batches(self, rows: int) -> Iterator[pa.RecordBatch]:
        with self._open() as file:
            for done, batch in self._read(file, rows):
                self.file.read_bytes = int(done * self.file.size)
                yield batch

    def _read(self, file: pa.NativeFile, rows: int) -> Iterator[tuple[float, pa.RecordBatch]]:
        """Each batch, with the share of the file that has been read."""
        if self.format == "Parquet":
            import pyarrow.parquet as parquet

            wanted = list({self.names[place] for place in self.places.values()})
            symbols = [self.names[self.roles["symbol"]]] if "symbol" in self.roles else None
            reader = parquet.ParquetFile(
                file, read_dictionary=symbols, buffer_size=1 << 20, pre_buffer=False
            )
            done = 0
            for group in range(reader.num_row_groups):
                for batch in reader.iter_batches(rows, [group], wanted):
                    done += batch.num_rows
                    yield done / max(reader.metadata.num_rows, 1), batch
        elif self.format == "Arrow":
            reader = pa.ipc.open_file(file)
            for number in range(reader.num_record_batches):
                yield number / reader.num_record_batches, reader.get_batch(number)
        else:
            for batch in pa.ipc.open_stream(file):
                yield file.tell() / file.size(), batch


def _plain_strings(array: pa.Array, may_stay_coded: bool) -> pa.Array:
    """Every kind of text as plain strings."""
    if pa.types.is_dictionary(array.type):
        if may_stay_coded and pa.types.is_string(array.type.value_type):
            return array
        array = array.dictionary_decode()
    textual = ("large_string", "string_view", "binary", "large_binary", "null")
    return array.cast(pa.string()) if str(array.type) in textual else array
