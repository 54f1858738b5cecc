"""Sorting more rows than memory holds: sorted runs go to a temporary file and are merged."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import IO, Any, Final

import numpy as np

from connectors.batch import COLUMNS, TradeBatch
from connectors.errors import OperationalError
from connectors.files.time_order import SortedRun, concatenated, in_order, merged

RUN_ROWS: Final = 1 << 20

_MERGE_ROWS: Final = 1 << 21  # in memory over all runs


def sorted_batches(files: Iterable[tuple[Iterator[TradeBatch], bool]]) -> Iterator[TradeBatch]:
    """Takes each file's batches, and whether it is newest first (ties are then reversed)."""
    with tempfile.TemporaryFile(prefix="jumpmon-") as file:
        runs: list[SortedRun] = []
        pending: list[TradeBatch] = []

        def piece_rows() -> int:
            return min(max(_MERGE_ROWS // len(runs), 1024), 1 << 17)

        def spill(place: int) -> None:
            if pending:
                runs.insert(place, _write_run(file, in_order(concatenated(pending)), piece_rows))
                pending.clear()

        for batches, newest_first in files:
            if newest_first:
                spill(len(runs))
            start = len(runs)
            for batch in batches:
                if newest_first:
                    pending.insert(0, batch.take(slice(None, None, -1)))
                else:
                    pending.append(batch)
                if sum(map(len, pending)) >= RUN_ROWS:
                    spill(start if newest_first else len(runs))
            if newest_first and runs:
                spill(start)
        if runs:
            spill(len(runs))
            yield from merged(runs)
        elif pending:
            yield in_order(concatenated(pending))


def _write_run(file: IO[bytes], batch: TradeBatch, piece_rows: Callable[[], int]) -> SortedRun:
    places: list[tuple[str, int, np.dtype[Any]]] = []
    try:
        for name in COLUMNS:
            if (column := getattr(batch, name)) is not None:
                places.append((name, file.tell(), column.dtype))
                file.write(column.data)
        file.flush()
    except OSError as error:
        raise OperationalError(
            f"sorting needs room in {tempfile.gettempdir()} ({error.strerror}): "
            "set TMPDIR to a larger disk"
        ) from error
    empty = batch.take(np.zeros(0, np.intp))
    return SortedRun(int(batch.time_ns[0]), _read_run(file, empty, places, len(batch), piece_rows))


def _read_run(
    file: IO[bytes],
    empty: TradeBatch,
    places: Sequence[tuple[str, int, np.dtype[Any]]],
    count: int,
    piece_rows: Callable[[], int],
) -> Iterator[TradeBatch]:
    rows = piece_rows()
    for start in range(0, count, rows):
        columns: dict[str, Any] = {}
        for name, offset, dtype in places:
            file.seek(offset + start * dtype.itemsize)
            columns[name] = np.frombuffer(
                file.read(min(rows, count - start) * dtype.itemsize), dtype
            )
        yield replace(empty, **columns)
