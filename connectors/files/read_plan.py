"""Works out from a file's first rows how to read all of it, or says which flag is needed."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import UTC

import numpy as np
import pyarrow as pa

from connectors.errors import InputError
from connectors.files.arrow_arrays import Floats, distinct, is_text, text_array
from connectors.files.column_content import steps_within
from connectors.files.column_names import NUMBER_ROLES, zone_in_name
from connectors.files.datetime_text import ABSENT, SECOND_NS, zone_mark
from connectors.files.file_names import symbol_in_name
from connectors.files.named_columns import kind_of
from connectors.files.numbers import decimal_mark, numbers
from connectors.files.options import ReadOptions
from connectors.files.sample import MIN_ROWS_TO_JUDGE
from connectors.files.stamp_format import examples_of, find_stamp_format
from connectors.files.tables import SAMPLE_BYTES, Chunk, Table
from connectors.files.time_zones import ZONE_ABBREVIATIONS, contradicts, load_zone
from connectors.files.timestamps import StampFormat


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
    prices_leap: bool = False  # as if one symbol held several series
    symbol: str | None = None  # where no column gives it
    price_scale: int = 1
    types: dict[str, pa.DataType] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return kind_of(self.table.roles)


def first_rows(table: Table) -> Chunk | None:
    """The first chunk with a row in it; None if the file has only a header."""
    broken, line = None, 0
    # Of bars, several sessions are needed to tell what their stamps mean.
    size = SAMPLE_BYTES
    if kind_of(table.roles) == "bars":
        size *= 8 * min(len(table.series) or 1, 16)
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
    plan = ReadPlan(label, table, *find_stamp_format(label, table, sample, options))
    _find_zone(plan, sample, options)
    mark = options.decimal or decimal_mark(columns)
    table.decimal, table.decimal_is_known = mark or ".", mark is not None
    prices, _ = numbers(next(columns[x] for x in NUMBER_ROLES if x in columns), table.decimal)
    price = prices[np.isfinite(prices) & (prices > 0)]
    # Scaled prices are whole numbers. Databento writes either kind under the same header.
    if (price % 1 == 0).all() and (table.layout.name != "databento" or price.max(initial=0) >= 1e6):
        plan.price_scale = table.layout.price_scale
    if not (table.has_header or options.layout or options.columns):
        _refuse_lookalikes(label, table, columns)
    if "symbol" not in columns:
        plan.symbol = options.symbol or symbol_in_name(label, table.layout)
    if not table.layout.match_name(label) and "only" not in columns:
        plan.prices_leap = _prices_leap(prices, columns)
    if plan.prices_leap and plan.symbol and not options.symbol and "symbol" not in options.columns:
        raise InputError(
            "its prices leap about as if it held several symbols: "
            "add --column symbol=NAME, or --symbol NAME if it holds one"
        )
    if "open" in columns and {"open", "close"} & set(options.columns):
        _refuse_mismatched_bars(table, columns)
    plan.types = {role: _arrow_type(role, column, plan) for role, column in columns.items()}
    return plan


def _prices_leap(price: Floats, columns: dict[str, pa.Array]) -> bool:
    symbols = np.zeros(len(price), np.int64)
    for role in {"symbol", "suffix"} & set(columns):
        symbols = symbols * len(price) + distinct(columns[role])[1]
    leaps = np.abs(steps_within(price, symbols)) > 0.1
    return bool(leaps.sum() > max(5, len(leaps) / 4))


def _refuse_mismatched_bars(table: Table, columns: dict[str, pa.Array]) -> None:
    opens, closes = (numbers(columns[role], table.decimal)[0] for role in ("open", "close"))
    apart = (opens > 0) & (closes > 0) & ((opens > 1.2 * closes) | (closes > 1.2 * opens))
    if len(apart) >= MIN_ROWS_TO_JUDGE and apart.mean() > 0.9:
        names = " and ".join(repr(table.names[table.roles[role]]) for role in ("open", "close"))
        raise InputError(f"{names} are too far apart to be one symbol's opens and closes")


def _refuse_lookalikes(label: str, table: Table, columns: dict[str, pa.Array]) -> None:
    """Refuses a file without a header whose columns fit a layout but whose values do not."""
    if "size" not in columns or len(columns["size"]) < MIN_ROWS_TO_JUDGE:
        return
    size, _ = numbers(columns["size"], table.decimal)
    layout = table.layout
    if "price" in columns and not table.guessed:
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


def _find_zone(plan: ReadPlan, sample: Chunk, options: ReadOptions) -> None:
    table, time = plan.table, sample.columns["time"]
    stamps = plan.stamps.read(time, sample.columns.get("date"))
    offsets = np.broadcast_to(stamps.offset_ns, stamps.valid.shape)[stamps.valid]
    placed = sum(int(rows.sum()) for rows in stamps.zones.values())
    plan.states_zone = bool(((offsets != ABSENT).sum() + placed) * 2 >= len(offsets))
    plan.claims_utc = bool((offsets == 0).all())
    plan.overrides_utc = (
        load_zone(options.timezone or "UTC") is not UTC and not table.layout.true_utc
    )
    # What the stamps and their column's name say of the zone, short of stating it.
    texts = examples_of(time) if is_text(time) else []
    marks = [zone_mark(text, plan.stamps.time_of_day) for text in texts]
    names = [table.names[table.roles[x]] for x in ("time", "date") if x in table.roles]
    named = [] if plan.states_zone else list(map(zone_in_name, names))
    hints = [ZONE_ABBREVIATIONS.get(mark.lower()) for mark in marks if mark] + named
    plan.zone = zone = options.timezone or next(filter(None, hints), None) or table.layout.zone
    if zone is None and not plan.states_zone:
        raise InputError(
            f"the stamp {examples_of(time)[0]!r} states no time zone: "
            "add --timezone UTC, or a place such as --timezone America/New_York"
        )
    plan.foreign_mark = next(
        (x for x in marks + named if x and zone and contradicts(x, zone)), None
    )
    steps = np.diff(stamps.time_ns[stamps.valid])
    plan.newest_first = bool((steps < 0).sum() > 3 * (steps > 0).sum())
    plan.lacks_seconds = bool(
        plan.kind != "bars"
        and len(steps) >= MIN_ROWS_TO_JUDGE
        and not (stamps.time_ns[stamps.valid] % (60 * SECOND_NS)).any()
    )


def _arrow_type(role: str, column: pa.Array, plan: ReadPlan) -> pa.DataType:
    """The type as which Arrow's own parser can read most of this column."""
    if role not in ("time", "date", "id", *NUMBER_ROLES):
        return pa.dictionary(pa.int32(), pa.string())
    if not is_text(column) or role == "date":
        return pa.string()
    examples = examples_of(column)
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
