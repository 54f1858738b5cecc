"""Works out from a file's first rows how its times are written."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from typing import Final

import pyarrow as pa

from connectors.errors import InputError
from connectors.files.arrow_arrays import cell_texts, text_array
from connectors.files.byte_streams import MAX_LINE_BYTES
from connectors.files.datetime_text import ABSENT, parse_datetimes
from connectors.files.file_names import date_in_name
from connectors.files.numbers import parse_number
from connectors.files.options import ReadOptions
from connectors.files.sample import value_kinds
from connectors.files.tables import Chunk, Table
from connectors.files.timestamps import (
    StampFormat,
    epoch_unit,
    find_date_order,
    is_packed_date,
    needs_date_order,
    packed_clock_digits,
)

_EXAMPLES: Final = 101


def examples_of(column: pa.Array) -> list[str]:
    return list(filter(None, cell_texts(column[:_EXAMPLES])))


def find_stamp_format(
    label: str, table: Table, sample: Chunk, options: ReadOptions
) -> tuple[StampFormat, str]:
    time = sample.columns["time"]
    if pa.types.is_timestamp(time.type):
        return StampFormat("text"), f"stamps in {time.type.unit}"
    if pa.types.is_duration(time.type):
        return _with_date(StampFormat("text"), label, table, sample, options), "times of day"
    examples = examples_of(time) or [""]
    kinds = value_kinds(examples).replace("E", "I").replace("F", "I").replace("P", "S")
    kind = Counter(kinds.replace("W", "") or kinds).most_common(1)[0][0]
    example = examples[kinds.index(kind)]
    if kind == "I" and all(map(is_packed_date, examples[:5])) and not options.time_unit:
        kind = "S" if len(example) > 8 else "D" if "date" not in sample.columns else "I"
    if kind == "I":
        return _numeric_format(example, label, table, sample, options)
    if kind == "C":
        return _with_date(StampFormat("text"), label, table, sample, options), "times of day"
    advice = (
        "" if "time" in options.columns else ": add --column time=NAME if another column has it"
    )
    if kind == "D":
        raise InputError(f"{example!r} has no time of day, and jumps need intraday data{advice}")
    if kind != "S":
        name = table.names[table.roles["time"]]
        raise InputError(f"{example[:40]!r} in the column {name!r} is not a date and time{advice}")
    order = _date_order(table, "time", example, options)
    if order is None and (other := next(filter(needs_date_order, examples), None)):
        with suppress(InputError):  # a few rows in another style are not worth a refusal
            order = _date_order(table, "time", other, options)
    return StampFormat("text", date_order=order), "stamps as text"


def _numeric_format(
    example: str, label: str, table: Table, sample: Chunk, options: ReadOptions
) -> tuple[StampFormat, str]:
    unit = options.time_unit
    if "e" in example.lower() and len(example) < 14:
        raise InputError(
            f"a spreadsheet has rounded the stamps to {example!r}: use the original file"
        )
    number = parse_number(example.replace(",", "."))
    may_be_packed = (unit or table.layout.time_unit or "hhmmss") == "hhmmss" and len(example) < 10
    texts = list(filter(None, cell_texts(sample.columns["time"]))) if may_be_packed else []
    if digits := packed_clock_digits(texts):
        unit = "hhmmss"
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
        stamps = StampFormat(unit)
        if number < 1:
            stamps = _with_date(stamps, label, table, sample, options)
        return stamps, "spreadsheet day numbers"
    elif unit == epoch_unit(number) or not (
        unit == "hhmmss"
        or options.date
        or "date" in sample.columns
        or date_in_name(label, table.layout)
    ):
        return StampFormat(unit), f"epoch {unit}"
    if (
        unit == "hhmmss"
        and not digits
        and texts
        and all(x.isdecimal() and len(x) <= 6 for x in texts)
    ):
        digits = 4 if {len(text) for text in texts} == {4} else 6
    words = "times of day" if unit == "hhmmss" else f"{unit} since midnight"
    return _with_date(
        StampFormat(unit, clock_digits=digits or 0), label, table, sample, options
    ), words


def _with_date(
    clock: StampFormat, label: str, table: Table, sample: Chunk, options: ReadOptions
) -> StampFormat:
    if "date" in sample.columns:
        example = next(iter(examples_of(sample.columns["date"])), "")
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
        raise InputError(f"{date!r} is not a date: --date takes YYYY-MM-DD")
    return replace(clock, time_of_day=True, day_ns=int(day.day_ns[0]))


def _date_order(table: Table, role: str, example: str, options: ReadOptions) -> str | None:
    if options.date_order or not needs_date_order(example):
        return options.date_order

    def columns() -> Iterator[pa.Array]:
        with closing(table.chunks({role: pa.string()}, MAX_LINE_BYTES)) as chunks:
            yield from (chunk.columns[role] for chunk in chunks if len(chunk.lines))

    return find_date_order(columns(), example)
