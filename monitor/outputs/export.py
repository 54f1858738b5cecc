"""Events and daily results as flat tables, in CSV or Parquet."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, Final, TextIO

import msgspec

from monitor.events import Event, MarketMove, Session, event_time
from monitor.outputs.files import check_destination, format_of, replacing
from monitor.times import parse_time

Row = dict[str, Any]

FORMATS: Final = ("csv", "csv.gz", "parquet")
# "time" is an Arrow timestamp in Parquet, and RFC 3339 text in CSV.
EVENT_COLUMNS: Final = {
    "time": "time",
    **dict.fromkeys(("type", "source", "symbol", "severity"), "string"),
    **dict.fromkeys(("return_bp", "price_before", "price_after"), "double"),
    **dict.fromkeys(("statistic", "threshold", "importance"), "double"),
    **dict.fromkeys(("detected", "start", "end"), "time"),
    **dict.fromkeys(("reason", "state", "symbols", "folded", "message"), "string"),
    **dict.fromkeys(("id", "episode", "jump"), "string"),
    # New columns go last, for programs that read by position.
    **dict.fromkeys(("price_extreme", "recovered"), "double"),
    **dict.fromkeys(("leg_start", "extreme_time"), "time"),
    **dict.fromkeys(("direction", "worst_symbol"), "string"),
    **dict.fromkeys(("median_bp", "worst_bp"), "double"),
}
_DAY_COLUMNS: Final = {
    **dict.fromkeys(("session", "source", "symbol"), "string"),
    "time": "time",
    "partial": "bool",
    "trades": "int64",
    **dict.fromkeys(("jumps", "activity", "brownian"), "string"),
}
_FORMULA_STARTS: Final = ("=", "+", "-", "@")
_CHUNK_ROWS: Final = 10_000


def check_export(path: Path) -> None:
    format_of(path, FORMATS)
    check_destination(path)


def export_events(events: Iterable[Event], path: Path) -> int:
    """One row an event, streamed; closes belong to `export_days`. Returns the rows written."""
    rows = (event_row(event) for event in events if not isinstance(event, Session))
    return _export(rows, EVENT_COLUMNS, path)


def export_days(sessions: Iterable[Session], path: Path) -> int:
    """One row for each symbol and day, with a column for each number that any day has."""
    packed: list[bytes] = []  # a tenth of the rows' size, while the columns are still unknown
    columns = dict(_DAY_COLUMNS)
    for row in day_rows(sessions):
        packed.append(msgspec.msgpack.encode(row))
        for name, value in row.items():
            if name not in columns and value is not None:
                columns[name] = {str: "string", bool: "bool"}.get(type(value), "double")
    rest = {name: columns[name] for name in sorted(columns.keys() - _DAY_COLUMNS.keys())}
    return _export(map(msgspec.msgpack.decode, packed), _DAY_COLUMNS | rest, path)


def event_row(event: Event) -> Row:
    fields = msgspec.structs.asdict(event) | {"type": event.type}
    fields.setdefault("time", event_time(event))
    if isinstance(event, MarketMove):
        fields["symbols"] = ",".join(event.symbols)
    return {name: fields.get(name) for name in EVENT_COLUMNS}


def day_rows(sessions: Iterable[Session]) -> Iterator[Row]:
    """Nested keys are joined by dots, as `pandas.json_normalize` does; verdicts stand bare."""
    for session in sessions:
        fields = msgspec.structs.asdict(session)
        fields |= fields.pop("verdicts")
        yield {name: fields.pop(name, None) for name in _DAY_COLUMNS} | dict(_flatten(fields))


def _flatten(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        elif isinstance(value, list | tuple):
            yield prefix + name, msgspec.json.encode(value).decode()
        else:
            yield prefix + name, value


def safe_cell(text: str) -> str:
    """An apostrophe before text that a spreadsheet would run as a formula."""
    runs = text.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if runs else text


def write_csv(rows: Iterable[Row], stream: TextIO, columns: Sequence[str] | None = None) -> int:
    """Without `columns`, the rows are read first to find them all."""
    if columns is None:
        rows = list(rows)
        columns = list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(columns)
    count = 0
    for row in rows:
        cells = map(row.get, columns)
        writer.writerow(_csv_text(cell) if isinstance(cell, str) else cell for cell in cells)
        count += 1
    return count


def _csv_text(text: str) -> str:
    # The csv module would leave a lone carriage return unquoted, and it starts a row in Excel.
    return safe_cell(text).replace("\r", "\\r")


def _export(rows: Iterable[Row], columns: dict[str, str], path: Path) -> int:
    parquet = format_of(path, FORMATS) == "parquet"
    with replacing(path) as file:
        if parquet:
            return _write_parquet(iter(rows), columns, file)
        with io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="") as text:
            return write_csv(rows, text, list(columns))


def _write_parquet(rows: Iterator[Row], columns: dict[str, str], file: Any) -> int:
    import pyarrow as pa
    import pyarrow.parquet as pq

    instant = pa.timestamp("ns", "UTC")
    schema = pa.schema(
        {name: instant if kind == "time" else kind for name, kind in columns.items()}
    )
    times = [name for name, kind in columns.items() if kind == "time"]
    count = 0
    with pq.ParquetWriter(file, schema) as writer:
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            for row in chunk:
                row.update({name: parse_time(row[name]) for name in times if row[name]})
            writer.write_table(pa.Table.from_pylist(chunk, schema))
            count += len(chunk)
    return count
