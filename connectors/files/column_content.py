"""Telling the time, the prices and the symbol from the values in columns with unknown names."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Final

import numpy as np

from connectors.files.arrow_arrays import Floats, Ints
from connectors.files.sample import MIN_ROWS_TO_JUDGE, NUMERIC, Column
from connectors.files.timestamps import UNITS_NS, epoch_unit, is_packed_date, packed_clock_digits

_USUAL_STEP: Final = 0.03  # intraday prices mostly move by less from row to row, and sizes by more
_MAX_SPREAD: Final = 0.01
_MIN_SYMBOL_GAP: Final = 0.003  # two series closer than this may be one symbol's bids and asks
_EPOCH_YEARS_NS: Final = (9.4e17, 2.5e18)  # 2000 to 2049: smaller numbers are more often ids
_SIDES: Final = frozenset({"b", "s", "buy", "sell", "bid", "ask", "0", "1", "2", "-1"})


def time_kind(column: Column) -> str | None:
    """ "stamp", "date" or "clock" (a time of day); None if it holds no times."""
    some = column.filled[:: len(column.filled) // 30 + 1]
    if column.kind in "SP":
        midnights = all(" 00:00:00" in x.replace("T", " ") for x in some)
        return "date" if midnights else "stamp"
    if column.kind not in NUMERIC:
        return {"D": "date", "C": "clock"}.get(column.kind)
    if all(map(is_packed_date, some)):
        return "date" if len(some[0]) == 8 else "stamp"
    numbers = column.numbers[np.isfinite(column.numbers)]
    if not len(numbers) or not (unit := epoch_unit(middle := float(np.median(numbers)))):
        return None
    recent = _EPOCH_YEARS_NS[0] < middle * UNITS_NS[unit] < _EPOCH_YEARS_NS[1]
    return "stamp" if recent and _runs_one_way(numbers) else None


def is_clock(column: Column) -> bool:
    """Also where it is written without colons, as 93000 is, and runs one way within a day."""
    if column.kind != "I":
        return column.kind == "C"
    is_packed = packed_clock_digits(column.filled) is not None
    return is_packed and max(map(int, column.filled)) >= 100 and _runs_one_way(column.numbers)


def _runs_one_way(numbers: Floats) -> bool:
    steps = np.diff(numbers)
    return bool(min((steps > 0).sum(), (steps < 0).sum()) <= len(steps) / 4)


def price_likeness(column: Column, symbols: Column | None) -> int:
    """0 if it cannot be a price, 3 if it moves up and down in small steps, else 1 or 2.

    A column that never turns may be an id or a running total, above all if it holds integers.
    """
    if column.kind not in NUMERIC or column.is_empty or (column.numbers < 0).any():
        return 0
    steps = steps_within(column.numbers, _groups(symbols, len(column.cells)))
    steps = steps[steps != 0]
    if len(steps) and np.median(np.abs(steps)) > _USUAL_STEP:
        return 0
    if len(column.filled) < 5:
        return 1
    turns = min((steps > 0).sum(), (steps < 0).sum()) > len(steps) / 10
    return 3 if turns else 2 if (column.numbers % 1 > 0).any() else 1


def open_and_close(
    columns: Sequence[Column], places: Sequence[int], time: Column
) -> tuple[int, int] | None:
    """Of the only four neighbours among `places` in which a high and a low enclose the others."""
    found = []
    for first in places:
        four = range(first, first + 4)
        if not set(four) <= set(places):
            continue
        prices = np.array([columns[place].numbers for place in four])
        prices = prices[:, (prices > 0).all(axis=0)]
        if not prices.size or np.median(prices.max(axis=0) / prices.min(axis=0)) > 1.5:
            continue
        high, low = int(prices.sum(axis=1).argmax()), int(prices.sum(axis=1).argmin())
        inner = [n for n in range(4) if n not in (high, low)]
        enclosed = (prices[high] == prices.max(axis=0)) & (prices[low] == prices.min(axis=0))
        # Four unrelated series can keep their order too, but they do not touch.
        touches = (prices[inner] == prices[high]).any() or (prices[inner] == prices[low]).any()
        if high != low and enclosed.mean() > 0.95 and touches:
            found.append((first + inner[0], first + inner[1]))
    if len(found) != 1:
        return None
    one, two = found[0]
    return (two, one) if _closes_first(columns[one], columns[two], time) else (one, two)


def _closes_first(first: Column, second: Column, time: Column) -> bool:
    """Whether the first is the close: a bar opens near where the bar before it closed."""
    one, two = first.numbers, second.numbers
    if len(one) < MIN_ROWS_TO_JUDGE:
        return False
    # Neighbours mostly share a date, so in any style their texts sort as their times do.
    if sum((a > b) - (a < b) for a, b in pairwise(time.cells)) > 0:
        one, two = one[::-1], two[::-1]
    return bool(np.nansum(np.abs(two[1:] - one[:-1])) < np.nansum(np.abs(one[1:] - two[:-1])) / 2)


def bid_and_ask(columns: Sequence[Column], places: Sequence[int]) -> tuple[int, int] | None:
    """Of two columns, one of which is always just above the other."""
    if len(places) != 2 or len(columns[places[0]].cells) < MIN_ROWS_TO_JUDGE:
        return None
    bid, ask = sorted(places, key=lambda place: float(np.nanmean(columns[place].numbers)))
    bids, asks = columns[bid].numbers, columns[ask].numbers
    return (bid, ask) if ((bids <= asks) & (asks < bids * (1 + _MAX_SPREAD))).all() else None


def separates_symbols(column: Column, price: Column, time: Column) -> bool:
    """Whether its values sort the rows into series that run side by side at different prices."""
    names = {cell.lower() for cell in column.cells}
    if column.kind not in "WI" or not 1 < len(names) <= len(column.cells) / 3 or names <= _SIDES:
        return False
    groups = _groups(column, len(column.cells))
    changes = np.flatnonzero(np.diff(groups))
    if len(changes) < 2 * len(names) and len(set(time.cells)) > 0.7 * len(time.cells):
        return False  # one after the other, as days or sessions are
    logs = _logs(price.numbers)
    across = np.abs(logs[changes + 1] - logs[changes])
    across, within = across[np.isfinite(across)], np.abs(steps_within(price.numbers, groups))
    if not len(across) or not len(within):
        return False
    return bool(np.median(across) > max(_MIN_SYMBOL_GAP, 5 * float(np.quantile(within, 0.75))))


def _groups(column: Column | None, count: int) -> Ints:
    if column is None:
        return np.zeros(count, np.int64)
    return np.unique(column.cells, return_inverse=True)[1].astype(np.int64)


def _logs(prices: Floats) -> Floats:
    return np.log(np.where((prices > 0) & np.isfinite(prices), prices, np.nan))


def steps_within(prices: Floats, groups: Ints) -> Floats:
    """Log returns from each row to the next of its group."""
    logs, order = _logs(prices), np.argsort(groups, kind="stable")
    order = order[np.isfinite(logs[order])]
    steps: Floats = np.diff(logs[order])[np.diff(groups[order]) == 0]
    return steps
