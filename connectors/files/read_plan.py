"""Works out from a file's first rows how to read all of it, or says which flag is needed."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import UTC
from typing import Final

import numpy as np
import pyarrow as pa

from connectors.errors import InputError
from connectors.files.arrow_arrays import cell_text, is_text, text_array
from connectors.files.byte_streams import MAX_LINE_BYTES, as_utf8, line_blocks
from connectors.files.columnar import FORMATS, ColumnarTable
from connectors.files.columns import NUMBER_ROLES, kind_of, zone_in_name
from connectors.files.datetime_text import ABSENT, SECOND_NS, parse_datetimes, zone_mark
from connectors.files.delimited import DelimitedTable
from connectors.files.file_names import date_in_name, symbol_in_name
from connectors.files.inputs import InputFile, Inputs
from connectors.files.jsonlines import JsonTable, is_json
from connectors.files.layouts import value_kinds
from connectors.files.numbers import decimal_mark, numbers, parse_number
from connectors.files.options import ReadOptions
from connectors.files.tables import SAMPLE_BYTES, Chunk, Table
from connectors.files.time_zones import contradicts, load_zone
from connectors.files.timestamps import (
    StampFormat,
    epoch_unit,
    find_date_order,
    is_packed_date,
    needs_date_order,
)

_EXAMPLES: Final = 101
_MIN_ROWS_TO_JUDGE: Final = 20
_REFUSED: Final = {
    b"\xd0\xcf\x11\xe0": "it is a workbook: save the sheet as CSV",
    b"PK\x03\x04": "it is a zip inside an archive: unpack the outer one",
    b"7z\xbc\xaf": "it is a 7z archive: unpack it",
    b"Rar!": "it is a RAR archive: unpack it",
}


@dataclass
class ReadPlan:
    """How one file is read."""

    label: str
    table: Table
    stamps: StampFormat
    unit: str  # of the stamps, in words
    zone: str | None = None  # of stamps that state none
    overrides_utc: bool = False  # stamps that claim UTC are in `zone` instead
    states_zone: bool = False
    claims_utc: bool = False
    foreign_mark: str | None = None  # such as EST, on stamps that `zone` puts elsewhere
    newest_first: bool = False
    lacks_seconds: bool = False
    symbol: str | None = None  # where no column gives it
    price_scale: int = 1
    types: dict[str, pa.DataType] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return kind_of(self.table.roles)


def open_table(file: InputFile, options: ReadOptions, inputs: Inputs) -> Table | None:
    """None for an empty file."""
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
        if text.peek(512).lstrip()[:1] == b"[" and is_json(text.peek(512)):
            return JsonTable(file, options, text.read(MAX_LINE_BYTES))  # may be one long line
        head = next((bytes(block[:size]) for block, size in line_blocks(text, SAMPLE_BYTES)), b"")
    if head[:512].count(0) > 8:
        raise InputError("it is not text, Parquet, Arrow or DBN")
    if not head.strip():
        return None
    return JsonTable(file, options, head) if is_json(head) else DelimitedTable(file, options, head)


def first_rows(table: Table) -> Chunk | None:
    """The first chunk with a row in it; None if the file has only a header."""
    broken, line = None, 0
    size = SAMPLE_BYTES * (8 if kind_of(table.roles) == "bars" else 1)  # bars: several sessions
    with closing(table.chunks(None, size)) as chunks:
        for chunk in chunks:
            if len(chunk.lines):
                return replace(chunk, lines=[line + number for number in chunk.lines])
            if chunk.broken and broken:
                break
            if chunk.broken:
                broken = f"{table.row_word} {line + chunk.broken[0][0]} has {chunk.broken[0][1]}"
            line += chunk.length
    if broken:
        raise InputError(f"no row can be read: {broken}")
    return None


def make_plan(label: str, table: Table, sample: Chunk, options: ReadOptions) -> ReadPlan:
    columns = sample.columns
    plan = ReadPlan(label, table, *_stamp_format(label, table, sample, options))
    _find_zone(plan, sample, options)
    texts = {
        x: columns[x].to_pylist() for x in NUMBER_ROLES if x in columns and is_text(columns[x])
    }
    sizes = filter(None, texts.pop("size", []))
    prices = (text for column in texts.values() for text in column if text)
    table.decimal = options.decimal or decimal_mark(prices, sizes)
    price, _ = numbers(next(columns[x] for x in NUMBER_ROLES if x in columns), table.decimal)
    price = price[np.isfinite(price) & (price > 0)]
    # Scaled prices are whole numbers. Databento writes either kind under the same header.
    if (price % 1 == 0).all() and (table.layout.name != "databento" or price.max(initial=0) >= 1e6):
        plan.price_scale = table.layout.price_scale
    if not (table.has_header or options.layout or options.columns):
        _refuse_lookalikes(label, table, columns)
    if "symbol" not in columns:
        plan.symbol = options.symbol or symbol_in_name(label, table.layout)
        leaps = np.abs(np.diff(np.log(price))) > 0.1
        if not options.symbol and "only" not in columns and leaps.sum() > max(5, len(leaps) / 4):
            raise InputError(
                "its prices leap about as if it held several symbols: "
                "add --column symbol=NAME, or --symbol NAME if it holds one"
            )
    plan.types = {role: _arrow_type(role, column, plan) for role, column in columns.items()}
    return plan


def _refuse_lookalikes(label: str, table: Table, columns: dict[str, pa.Array]) -> None:
    """Refuses a file without a header whose columns fit a layout but whose values do not."""
    if "size" not in columns or len(columns["size"]) < _MIN_ROWS_TO_JUDGE:
        return
    size, _ = numbers(columns["size"], table.decimal)
    layout = table.layout
    if "price" in columns:
        price, _ = numbers(columns["price"], table.decimal)
        if ((size >= price) & (size < 1.01 * price)).mean() > 0.9 and np.ptp(size) != 0:
            raise InputError(
                "its prices and sizes look like bids and asks: "
                f"add --layout quotes, or --layout {layout.name} if they are trades"
            )
    elif layout.name == "ninjatrader" and not size.any() and not layout.match_name(label):
        raise InputError(
            "bars without volume may be HistData's, whose clock is five hours off NinjaTrader's: "
            "add --layout histdata or --layout ninjatrader"
        )


def _examples(column: pa.Array) -> list[str]:
    if pa.types.is_temporal(column.type):
        if pa.types.is_timestamp(column.type):
            column = column.view(pa.timestamp(column.type.unit))
        column = column.cast(pa.string())
    return [text for text in map(cell_text, column[:_EXAMPLES].to_pylist()) if text]


def _stamp_format(
    label: str, table: Table, sample: Chunk, options: ReadOptions
) -> tuple[StampFormat, str]:
    time = sample.columns["time"]
    if pa.types.is_timestamp(time.type):
        return StampFormat("text"), f"stamps in {time.type.unit}"
    if pa.types.is_duration(time.type):
        return _with_date(StampFormat("text"), label, table, sample, options), "times of day"
    examples = _examples(time) or [""]
    kinds = value_kinds(examples).replace("E", "I").replace("F", "I").replace("P", "S")
    kind = Counter(kinds.replace("W", "") or kinds).most_common(1)[0][0]
    example = examples[kinds.index(kind)]
    if kind == "I" and all(map(is_packed_date, examples[:5])) and not options.time_unit:
        kind = "S" if len(example) > 8 else "D" if "date" not in sample.columns else "I"
    if kind == "I":
        return _numeric_format(example, label, table, sample, options)
    if kind == "C":
        return _with_date(StampFormat("text"), label, table, sample, options), "times of day"
    if kind == "D":
        raise InputError(
            f"{example!r} has no time of day, and jumps need intraday data: "
            "add --column time=NAME if another column holds it"
        )
    if kind != "S":
        name = table.names[table.roles["time"]]
        raise InputError(
            f"{example[:40]!r} in the column {name!r} is not a date and time: "
            "add --column time=NAME if another column holds it"
        )
    return StampFormat(
        "text", date_order=_date_order(table, "time", example, options)
    ), "stamps as text"


def _numeric_format(
    example: str, label: str, table: Table, sample: Chunk, options: ReadOptions
) -> tuple[StampFormat, str]:
    unit = options.time_unit
    if "e" in example.lower() and len(example) < 14:
        raise InputError(
            f"a spreadsheet has rounded the stamps to {example!r}: use the original file"
        )
    number = parse_number(example.replace(",", "."))
    if (
        unit is None
        and table.layout.time_unit
        and not (len(example) in (10, 13, 16, 19) and epoch_unit(number))
    ):
        unit = table.layout.time_unit
    elif unit is None and not math.isnan(number) and (found := epoch_unit(number)):
        return StampFormat("epoch"), f"epoch {found}"
    elif unit is None:
        raise InputError(
            f"the time {example!r} is no count since 1970: add --time-unit s, ms, us or ns (since "
            "midnight, with --date), hhmmss, or excel (a spreadsheet's day numbers)"
        )
    elif unit == "excel":
        return StampFormat(unit), "spreadsheet day numbers"
    elif unit == epoch_unit(number) or not (
        unit == "hhmmss"
        or options.date
        or "date" in sample.columns
        or date_in_name(label, table.layout)
    ):
        return StampFormat(unit), f"epoch {unit}"
    words = "times of day" if unit == "hhmmss" else f"{unit} since midnight"
    return _with_date(StampFormat(unit), label, table, sample, options), words


def _with_date(
    clock: StampFormat, label: str, table: Table, sample: Chunk, options: ReadOptions
) -> StampFormat:
    if "date" in sample.columns:
        example = next(iter(_examples(sample.columns["date"])), "")
        if len(example) == 5 and example.isdecimal():
            if options.time_unit != "excel":
                raise InputError(
                    f"the date {example!r} is a bare number: "
                    "add --time-unit excel if a spreadsheet wrote it"
                )
            return replace(clock, time_of_day=True, date_order="excel")
        return replace(
            clock, time_of_day=True, date_order=_date_order(table, "date", example, options)
        )
    date = options.date or date_in_name(label, table.layout)
    if date is None:
        raise InputError("its times have no date, and nor has its name: add --date YYYY-MM-DD")
    day = parse_datetimes(text_array([date]), options.date_order)
    if not day.valid[0] or day.day_ns[0] == ABSENT:
        raise InputError(f"{date!r} is not a date: add --date YYYY-MM-DD")
    return replace(clock, time_of_day=True, day_ns=int(day.day_ns[0]))


def _date_order(table: Table, role: str, example: str, options: ReadOptions) -> str | None:
    if options.date_order or not needs_date_order(example):
        return options.date_order

    def columns() -> Iterator[pa.Array]:
        with closing(table.chunks({role: pa.string()}, MAX_LINE_BYTES)) as chunks:
            yield from (chunk.columns[role] for chunk in chunks if len(chunk.lines))

    return find_date_order(columns(), example)


def _find_zone(plan: ReadPlan, sample: Chunk, options: ReadOptions) -> None:
    table = plan.table
    stamps = plan.stamps.read(sample.columns["time"], sample.columns.get("date"))
    offsets = np.broadcast_to(stamps.offset_ns, stamps.valid.shape)[stamps.valid]
    named = (
        zone_in_name(table.names[table.roles[x]]) for x in ("time", "date") if x in table.roles
    )
    plan.zone = options.timezone or next(filter(None, named), None) or table.layout.zone
    plan.states_zone = bool((offsets != ABSENT).sum() * 2 >= len(offsets))
    plan.claims_utc = bool((offsets == 0).all())
    told_zone = load_zone(options.timezone or "UTC")
    plan.overrides_utc = told_zone is not UTC and not table.layout.true_utc
    if plan.zone is None and not plan.states_zone:
        raise InputError(
            f"the stamp {_examples(sample.columns['time'])[0]!r} states no time zone: "
            "add --timezone UTC, or a place such as --timezone America/New_York"
        )
    plan.foreign_mark = _foreign_mark(plan, sample.columns["time"])
    steps = np.diff(stamps.time_ns[stamps.valid])
    plan.newest_first = bool((steps < 0).sum() > 3 * (steps > 0).sum())
    plan.lacks_seconds = bool(
        plan.kind != "bars"
        and len(steps) >= _MIN_ROWS_TO_JUDGE
        and not (stamps.time_ns[stamps.valid] % (60 * SECOND_NS)).any()
    )


def _foreign_mark(plan: ReadPlan, time: pa.Array) -> str | None:
    if plan.zone is None or not is_text(time):
        return None
    marks = (zone_mark(text, plan.stamps.time_of_day) for text in _examples(time))
    return next((mark for mark in marks if mark and contradicts(mark, plan.zone)), None)


def _arrow_type(role: str, column: pa.Array, plan: ReadPlan) -> pa.DataType:
    """The type as which Arrow's own parser can read most of this column."""
    if role not in ("time", "date", "id", *NUMBER_ROLES):
        return pa.dictionary(pa.int32(), pa.string())
    if not is_text(column) or role == "date":
        return pa.string()
    examples = _examples(column)
    if role in NUMBER_ROLES:
        kind = pa.float64()
        if plan.table.decimal == ",":
            examples = [text.replace(".", "?").replace(",", ".") for text in examples]
    elif role == "id" or plan.stamps.unit not in ("text", "hhmmss"):
        kind = pa.int64()
    elif plan.stamps.time_of_day or (plan.states_zone and plan.overrides_utc):
        return pa.string()  # Arrow would not tell "Z" from a true offset
    else:
        kind = pa.timestamp("ns", "UTC" if plan.states_zone else None)
    # A bad row among the first must not slow the whole file down.
    return kind if sum(_casts(examples[n::5], kind) for n in range(5)) >= 3 else pa.string()


def _casts(texts: list[str], kind: pa.DataType) -> bool:
    try:
        text_array(texts).cast(kind)
    except pa.ArrowInvalid:
        return False
    return True
