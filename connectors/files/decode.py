"""Chunks of one file to batches of trades. Every row is handed on or counted."""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Final

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from connectors.batch import CORRECTED, NO_ID, REPLAY_SOURCE, TradeBatch, id_number
from connectors.conditions import condition_flags, lean_mask_flags, massive_flags
from connectors.errors import InputError
from connectors.files import arrow_arrays as arrays
from connectors.files.arrow_arrays import Floats, Ints, Mask, distinct, nulls
from connectors.files.column_names import PRICE_ROLES
from connectors.files.datetime_text import ABSENT
from connectors.files.numbers import MISSING, decimal_mark, numbers
from connectors.files.read_plan import ReadPlan
from connectors.files.row_counts import BAD_ROWS_SHOWN, RowCounts
from connectors.files.symbols import INVALID, UNWANTED, SymbolTable
from connectors.files.tables import Chunk
from connectors.files.time_zones import WallClock, load_zone

_NO_PRICE: Final = 2.0**63  # Databento's mark for an absent price
_QUOTE: Final = re.compile(r"quote|(best[ _]?)?(bid|ask|offer)", re.IGNORECASE)


class Decoder:
    """Takes a file's chunks in order."""

    def __init__(self, plan: ReadPlan, symbols: SymbolTable, counts: RowCounts, strict: bool):
        self._plan, self._table = plan, plan.table
        self._symbols, self._counts, self._strict = symbols, counts, strict
        self._clocks: dict[str, WallClock] = {}
        self._line = 0
        self._last_quote = {"bid": np.nan, "ask": np.nan}
        self._faults: list[tuple[str, str, Mask]] = []  # of this chunk: role, complaint, rows

    def decode(self, chunk: Chunk) -> TradeBatch | None:
        self._faults = []
        batch = self._convert(chunk.columns) if len(chunk.lines) else None
        keep = self._count_rows(chunk, batch)
        self._line += chunk.length
        if batch is None or not keep.any():
            return None
        return batch if keep.all() else batch.take(keep)

    def _convert(self, columns: dict[str, pa.Array]) -> TradeBatch:
        count = len(columns["time"])
        if not self._table.decimal_is_known:
            self._look_for_decimals(columns)
        time_ns, symbol = self._times(columns), self._symbol_numbers(columns)
        bar_open = self._prices(columns, "open") if "open" in columns else None
        spread = None
        if self._plan.kind == "quotes":
            bid, ask = self._prices(columns, "bid"), self._prices(columns, "ask")
            price, spread = np.where((bid > 0) & (ask > 0), (bid + ask) / 2, 0.0), ask - bid
        else:
            price = self._prices(columns, "price" if "price" in columns else "close")
        if bar_open is not None and "ask_open" in columns and "ask_close" in columns:
            bar_open = (bar_open + self._prices(columns, "ask_open")) / 2
            price = (price + self._prices(columns, "ask_close")) / 2
        flags = np.zeros(count, np.uint8)
        if "conditions" in columns:
            rule = _CONDITION_RULES.get(self._table.layout.name, _condition_flags)
            flags |= _each(columns["conditions"], rule)
        if "correction" in columns:
            flags |= _each(columns["correction"], _correction_flags)
        size = self._sizes(columns["size"]) if "size" in columns else np.zeros(count)
        ids = _ids(columns["id"]) if "id" in columns else None
        if ids is not None and "exchange" in columns:
            ids = _apart_by_exchange(ids, columns["exchange"])
        contract = _contracts(columns["contract"]) if "contract" in columns else None
        rows = self._symbols.names(), time_ns, symbol, price, size, flags, ids
        return TradeBatch(REPLAY_SOURCE, *rows, bar_open=bar_open, spread=spread, contract=contract)

    def _look_for_decimals(self, columns: dict[str, pa.Array]) -> None:
        """The first rows held only whole numbers, so the first fraction shows the mark."""
        if mark := decimal_mark(columns):
            self._table.decimal, self._table.decimal_is_known = mark, True
        for role in PRICE_ROLES:
            if role in columns and columns[role].type == pa.float64():
                prices = arrays.values(columns[role], np.float64)
                self._table.decimal_is_known |= bool((np.floor(prices) < prices).any())

    def _times(self, columns: dict[str, pa.Array]) -> Ints:
        stamps = self._plan.stamps.read(columns["time"], columns.get("date"))
        self._fault("time", "is not a date and time", ~stamps.valid)
        time_ns, local = stamps.time_ns, stamps.valid & (stamps.offset_ns == ABSENT)
        zone = self._plan.zone
        if zone and self._plan.overrides_utc:
            claimed = stamps.valid & (stamps.offset_ns == 0)
            claimed[claimed] = ~self._clock(zone).is_at_utc(time_ns[claimed])
            self._counts.utc_overridden += int(claimed.sum())
            local |= claimed
        if not local.any():
            return time_ns
        time_ns = time_ns.copy()
        for place, rows in stamps.zones.items():
            with suppress(InputError):  # an unknown place is as good as none
                self._to_utc(time_ns, rows & local, place)
                local &= ~rows
        if zone:
            self._to_utc(time_ns, local, zone)
        else:
            self._fault("time", "states no time zone, unlike the others (see --timezone)", local)
        return time_ns

    def _clock(self, zone: str) -> WallClock:
        if zone not in self._clocks:
            self._clocks[zone] = WallClock(load_zone(zone), self._plan.newest_first)
        return self._clocks[zone]

    def _to_utc(self, time_ns: Ints, rows: Mask, zone: str) -> None:
        clock = self._clock(zone)
        skipped, ambiguous = rows.copy(), clock.ambiguous
        time_ns[rows], exists = clock.to_utc(time_ns[rows])
        skipped[rows] = ~exists
        self._fault("time", f"is in the hour that {zone} skips in spring", skipped)
        self._counts.repeated_hour += clock.ambiguous - ambiguous

    def _symbol_numbers(self, columns: dict[str, pa.Array]) -> NDArray[np.int32]:
        if self._plan.symbol is not None:
            return np.full(len(columns["time"]), self._symbols.number(self._plan.symbol), np.int32)
        names, places = distinct(columns["symbol"])
        if "suffix" in columns:
            suffixes, suffix_places = distinct(columns["suffix"])
            pairs, inverse = np.unique(
                places.astype(np.int64) * len(suffixes) + suffix_places, return_inverse=True
            )
            joined = [
                (names[x // len(suffixes)], suffixes[x % len(suffixes)]) for x in pairs.tolist()
            ]
            names = [
                root if not root or end.lower() in MISSING else f"{root}.{end}"
                for root, end in joined
            ]
            places = inverse.astype(np.int32)
        found = np.array([self._symbols.number(name) for name in names], np.int32)
        symbol = found.take(places)
        if (found == INVALID).any():
            self._fault("symbol", "is not a symbol", symbol == INVALID)
        return symbol

    def _prices(self, columns: dict[str, pa.Array], role: str) -> Floats:
        price, empty = numbers(columns[role], self._table.decimal)
        if role in self._last_quote and self._table.layout.one_sided:
            empty = empty | (price == 0)
            latest = np.maximum.accumulate(np.where(empty, 0, np.arange(1, len(price) + 1)))
            price = np.append(self._last_quote[role], price)[latest]
            self._last_quote[role] = price[-1]
        self._fault(role, "is not a number", ~(np.abs(price) < _NO_PRICE))
        return price if self._plan.price_scale == 1 else price / self._plan.price_scale

    def _sizes(self, column: pa.Array) -> Floats:
        size, empty = numbers(column, self._table.decimal)
        self._fault("size", "is not a number", ~(np.isfinite(size) | empty))
        # Some venues sign the size by the side.
        return size if size.min() >= 0 else np.where(empty, 0.0, np.abs(size))

    def _fault(self, role: str, complaint: str, rows: Mask) -> None:
        if rows.any():
            self._faults.append((role, complaint, rows))

    def _count_rows(self, chunk: Chunk, batch: TradeBatch | None) -> Mask:
        """Counts the chunk's rows, and returns which of them go on."""
        keep, bad = np.ones(len(chunk.lines), bool), np.zeros(len(chunk.lines), bool)
        if self._faults:
            keep &= ~np.logical_and.reduce([arrays.blank(x) for x in chunk.columns.values()])
            bad = np.logical_or.reduce([rows for _, _, rows in self._faults])
        self._counts.rows += int(np.count_nonzero(keep)) + len(chunk.broken)
        if batch is not None:
            if (only := self._table.layout.only) and "only" in chunk.columns:
                other = _each(chunk.columns["only"], lambda text: text not in only[1]) != 0
                self._leave_out("not trades", keep, other)
            if "type" in chunk.columns:
                quotes = _each(chunk.columns["type"], lambda text: bool(_QUOTE.match(text)))
                self._leave_out("quotes", keep, quotes != 0)
            self._leave_out("other symbols", keep, batch.symbol == UNWANTED)
        bad &= keep
        if chunk.broken or bad.any():
            self._report(chunk, bad)
            keep &= ~bad
        self._counts.trades += int(np.count_nonzero(keep))
        return keep

    def _leave_out(self, reason: str, keep: Mask, rows: Mask) -> None:
        if count := int(np.count_nonzero(keep & rows)):
            self._counts.left_out[reason] += count
            keep &= ~rows

    def _report(self, chunk: Chunk, bad: Mask) -> None:
        found = chunk.broken[:BAD_ROWS_SHOWN]
        for row in np.flatnonzero(bad)[:BAD_ROWS_SHOWN].tolist():
            role, complaint = next(fault[:2] for fault in self._faults if fault[2][row])
            shown = ("date", role) if role == "time" and self._plan.stamps.time_of_day else (role,)
            text = " ".join(
                arrays.cell_texts(chunk.columns[x][row : row + 1])[0]
                for x in shown
                if x in chunk.columns
            )
            found.append((chunk.lines[row], f"{role} {text[:40]!r} {complaint}"))
        told = [f"{self._table.row_word} {self._line + line}: {why}" for line, why in sorted(found)]
        if self._strict:
            raise InputError(told[0])
        self._counts.bad += len(chunk.broken) + int(bad.sum())
        room = BAD_ROWS_SHOWN - len(self._counts.first_bad)
        self._counts.first_bad += [f"{self._plan.label} {text}" for text in told[:room]]


def _each(column: pa.Array, rule: Callable[[str], int]) -> NDArray[np.uint8]:
    texts, places = distinct(column)
    return np.array([rule(text) for text in texts], np.uint8).take(places)


def _condition_flags(text: str) -> int:
    return 0 if text.lower() in MISSING else condition_flags(text)


def _lean_flags(text: str) -> int:
    try:
        return lean_mask_flags(int(text, 16))
    except ValueError:
        return 0


def _massive_flags(text: str) -> int:
    return massive_flags(map(int, re.findall(r"[0-9]{1,4}", text)))


_CONDITION_RULES: Final = {"lean": _lean_flags, "massive": _massive_flags}


def _correction_flags(text: str) -> int:
    sound = text.lower() in MISSING or text.lower() in ("false", "no", "n") or not text.strip("0.")
    return 0 if sound else CORRECTED


def _apart_by_exchange(ids: Ints, exchange: pa.Array) -> Ints:
    """Each exchange numbers its own trades, so an id repeats only within one."""
    names, places = distinct(exchange)
    marks = np.array([zlib.crc32(name.encode()) << 30 for name in names], np.int64)
    return np.where(ids == NO_ID, NO_ID, ids ^ marks.take(places))


def _contracts(column: pa.Array) -> Ints | None:
    """An absent one becomes 0, which stands for unknown."""
    ids = _ids(column)
    return None if ids is None else ids - NO_ID


def _ids(column: pa.Array) -> Ints | None:
    if column.null_count == len(column):
        return None
    if column.type == pa.int64():
        ids = np.where(nulls(column), NO_ID, arrays.values(column, np.int64))
        if ids.min() >= NO_ID and ids.max() < 10**18:
            return ids
    texts, places = distinct(column)
    absent = MISSING | {str(NO_ID)}
    found = [NO_ID if x.lower() in absent else id_number(x.removesuffix(".0")) for x in texts]
    return np.array(found, np.int64).take(places)
