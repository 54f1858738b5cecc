"""Opening a file as a table, in the format that its first bytes show."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Final

from connectors.errors import InputError
from connectors.files import json_documents, recordings, workbooks
from connectors.files.byte_streams import as_utf8, line_blocks
from connectors.files.code_pages import encoding_advice, find_code_page
from connectors.files.column_names import is_ticker
from connectors.files.columnar import FORMATS, ColumnarTable
from connectors.files.delimited import DelimitedTable
from connectors.files.inputs import InputFile, Inputs, errors_naming
from connectors.files.jsonlines import JsonTable
from connectors.files.options import ReadOptions
from connectors.files.read_plan import first_rows
from connectors.files.stamp_format import find_stamp_format
from connectors.files.tables import SAMPLE_BYTES, Table

_REFUSED: Final = {
    b"7z\xbc\xaf": "it is a 7z archive: unpack it",
    b"Rar!": "it is a RAR archive: unpack it",
    **dict.fromkeys(
        (b"<!doctype", b"<!DOCTYPE", b"<html", b"<?xml", b"<table"),
        "it is a web page or XML: open it in a spreadsheet, and save it as xlsx or CSV",
    ),
}


def priced_sheets(file: InputFile, options: ReadOptions, inputs: Inputs) -> list[InputFile]:
    """A workbook's sheets of prices, each as a CSV file. Any other file stands for itself."""
    with errors_naming(file.label), file.open() as stream:
        if not stream.peek(8).startswith(workbooks.MAGIC):
            return [file]
        path = file.path if stream.seekable() else inputs.copy(stream, is_pipe=False)
        sheets = workbooks.sheets_as_csv(file, path, options, inputs)
    faults = {x.sheet: _lack_of_prices(x, options, inputs) for x in sheets}
    priced = [x for x in sheets if not faults[x.sheet]]
    if not priced:
        return [max(sheets, key=lambda sheet: sheet.size)]  # reading it will say what is wrong
    inputs.passed_over += [f"the sheet {name!r} ({why})" for name, why in faults.items() if why]
    if len(priced) == 1 and not is_ticker(priced[0].sheet or ""):
        priced[0].sheet = None  # the workbook's name gives the symbol
    return priced


def _lack_of_prices(sheet: InputFile, options: ReadOptions, inputs: Inputs) -> str | None:
    try:
        table = open_table(sheet, options, inputs)
        if table is None or (sample := first_rows(table)) is None:
            return "no rows"
        find_stamp_format(sheet.label, table, sample, options)
    except InputError as error:
        return str(error).partition(": ")[0][:120]
    return None


def open_table(file: InputFile, options: ReadOptions, inputs: Inputs) -> Table | None:
    """None for an empty file."""
    if file.origin:
        options = replace(options, encoding=None)
    with file.open() as stream:
        start = stream.peek(512)
        for magic, name in FORMATS.items():
            if start.startswith(magic):
                path = file.path if stream.seekable() else inputs.copy(stream, is_pipe=False)
                return ColumnarTable(file, path, name, options)
        for magic, advice in _REFUSED.items():
            if start.startswith(magic):
                raise InputError(advice)
        if start[257:262] == b"ustar":
            raise InputError("it is a tar archive: unpack it, and name the folder")
        text = as_utf8(stream, options.encoding)
        if json_documents.is_json(text.peek(4096)) or recordings.is_recording(text.peek(4096)):
            head, is_json = text.read(SAMPLE_BYTES), True
        else:
            blocks = line_blocks(text, SAMPLE_BYTES)
            head, is_json = next((bytes(block[:size]) for block, size in blocks), b""), False
    if head[:512].count(0) > 8:
        raise InputError("it is not text, a workbook, Parquet, Arrow or DBN")
    if options.encoding is None and (encoding := find_code_page(head)):
        return open_table(file, replace(options, encoding=encoding), inputs)
    if not head.strip():
        return None
    doubt = encoding_advice(head)
    try:
        table = (
            _open_json(file, options, inputs, head)
            if is_json
            else DelimitedTable(file, options, head)
        )
    except InputError as error:
        if doubt:
            raise InputError(f"{error}. Also, {doubt}") from None
        raise
    if table:
        table.encoding_doubt = doubt
    return table


def _open_json(file: InputFile, options: ReadOptions, inputs: Inputs, head: bytes) -> Table | None:
    if recordings.is_recording(head):
        with suppress(recordings.NoTrades):
            return open_table(recordings.trades_as_csv(file, inputs), options, inputs)
    if json_documents.has_a_row_a_line(head):
        return JsonTable(file, options, head)
    return open_table(json_documents.rows_as_csv(file, options, inputs), options, inputs)
