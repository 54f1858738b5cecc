"""The two ways in: files, or a table in memory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from connectors.errors import InputError
from connectors.files.column_names import ROLES
from connectors.files.columnar import MemoryTable
from connectors.files.formats import open_table, priced_sheets
from connectors.files.inputs import InputFile, Inputs, errors_naming
from connectors.files.layouts import LAYOUT_NAMES
from connectors.files.options import ReadOptions, one_of
from connectors.files.tape import Tape
from connectors.files.time_zones import load_zone


def read_trades(
    paths: str | Path | Sequence[str | Path], options: ReadOptions | None = None
) -> Tape:
    """Opens `paths`: files, folders, archives, or "-" for standard input.

    `options` gives what the files do not state. Returns a `Tape`, to use in a `with` block.
    Reads only the first rows, and raises `InputError` if they show that an option is needed.
    """
    options = _checked(options)
    tape = Tape(options, Inputs([paths] if isinstance(paths, str | Path) else paths))
    try:
        for file in tape.inputs.parts:
            _add_file(tape, file)
        return tape.settle()
    except BaseException:
        tape.inputs.close()
        raise


def _add_file(tape: Tape, file: InputFile) -> None:
    for sheet in priced_sheets(file, tape.options, tape.inputs):
        with errors_naming(sheet.label):
            tape.add(sheet.label, open_table(sheet, tape.options, tape.inputs))


def read_table(data: Any, options: ReadOptions | None = None) -> Tape:
    """Returns a `Tape` of `data`: a pandas or Polars frame, an Arrow table or a dict of columns.

    A pandas index counts as a column, and a series as prices. `options` are as for `read_trades`.
    """
    options = _checked(options)
    if hasattr(data, "iloc") and data.ndim == 1:
        data = data.to_frame("price")
    try:
        if hasattr(data, "iloc"):  # Arrow cannot take two levels of names, nor numbers
            data = data.set_axis([str(name) for name in data.columns], axis=1)
        table = pa.table(data)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"this is not a table of trades: {error}") from error
    tape = Tape(options, Inputs([]))
    tape.add("table", MemoryTable(table, options))
    return tape.settle()


def _checked(options: ReadOptions | None) -> ReadOptions:
    options = options or ReadOptions()
    if options.layout is not None:
        options = replace(options, layout=options.layout.lower().replace("wrds", "taq"))
        one_of("--layout", options.layout or "", LAYOUT_NAMES)
    if options.timezone is not None:
        load_zone(options.timezone)
    columns = {role.replace("timestamp", "time"): name for role, name in options.columns.items()}
    for role in columns:
        one_of("--column", role, ROLES)
    return replace(options, columns=columns)
