"""Read-only views of a symbol: its status now, its prices so far, and its finished day."""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from monitor.engine import codes, tuning
from monitor.engine.detectors import jump_test
from monitor.engine.snapshot import DaySnapshot
from monitor.engine.status import SymbolStatus
from monitor.engine.symbol import Symbol
from monitor.engine.timing import FIRST_NS
from monitor.native import ArrayOf, Floats, Table, entry
from monitor.times import SECOND_NS


def _measures(symbol: Symbol) -> dict[str, float]:
    s = symbol.state
    return {
        "interval_seconds": s.interval_ns / SECOND_NS,
        "returns": s.returns,
        **dict(zip(codes.SUMS, s.sums[:], strict=True)),
    }


@entry
def _fill(prices: Floats, grid: Floats) -> None:
    """The kernel writes only the points that had a trade."""
    price = 0.0
    for point in range(len(grid)):
        price = prices[point] = grid[point] or price


def _filled(grid: Floats) -> Floats:
    _fill(prices := np.empty(len(grid)), grid)
    return prices


@entry
def _copy_minutes(columns: Annotated[Any, ArrayOf(np.float32, 2)], table: Table) -> None:
    for minute in range(len(table) - 1):
        expected = table[minute + 1, codes.EXPECTED] - table[minute, codes.EXPECTED]
        columns[0, minute] = math.sqrt(expected)
        columns[1, minute] = table[minute, codes.STATISTIC]
        columns[2, minute] = table[minute, codes.THRESHOLD]


def prices_so_far(symbol: Symbol) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    s = symbol.state
    if not symbol.in_session or not s.cell_end_ns:
        return np.zeros(0, np.int64), np.zeros(0)
    first = max(s.first_ns - s.open_ns, 0) // s.step_ns
    points = np.arange(first, s.cell + 1)
    prices = _filled(symbol.arrays["grid"])[points]
    prices[-1:] = s.price  # the latest point is not written yet
    return s.open_ns + points * s.step_ns, prices


def _volatility(symbol: Symbol) -> float:
    assert symbol.parameters is not None
    variance = jump_test(symbol.market.mode).variance(symbol.state)
    every_day = symbol.market.calendar == "24/7"
    sessions = 365 if every_day else symbol.market.sessions_per_year
    return math.sqrt(variance * symbol.parameters.returns_per_session * sessions)


def status(symbol: Symbol, clock_ns: int) -> SymbolStatus:
    s = symbol.state
    extended = symbol.extended.state if symbol.extended else s
    latest = extended if extended.last_ns > s.last_ns else s
    last_ns, warm = latest.last_ns, bool(s.warm)
    hours = symbol.calendar.session_from(max(clock_ns, FIRST_NS))
    start_ns = next((start for start, end in hours.segments if start <= clock_ns <= end), None)
    silent_in_hours_ns = 0 if start_ns is None else clock_ns - max(last_ns, start_ns)
    if s.rolls_over and start_ns is not None:
        silent_in_hours_ns = clock_ns - last_ns
    return SymbolStatus(
        source=symbol.alerts.source,
        symbol=symbol.alerts.symbol,
        calendar=symbol.market.calendar,
        session=symbol.hours.date if symbol.hours and symbol.in_session else hours.date,
        in_hours=start_ns is not None,
        warming_up=not warm,
        stale=silent_in_hours_ns > symbol.silence_limit_ns,
        silent_ns=max(clock_ns - last_ns, 0) if last_ns else 0,
        last_trade_ns=last_ns,
        price=latest.level or None,
        trades=s.trades,
        volatility=_volatility(symbol) if warm else None,
        statistic=s.statistic if warm else None,
        threshold=s.threshold if warm else None,
        measures=_measures(symbol),
    )


def snapshot(symbol: Symbol) -> DaySnapshot:
    """The day of a symbol that traded in it."""
    s, alerts, hours = symbol.state, symbol.alerts, symbol.hours
    assert hours is not None
    grid, table = symbol.arrays["grid"], symbol.arrays["minutes"]
    if not grid[0]:  # every trade was a straggler, or is still a suspect
        grid[0] = s.level
    margin_ns = max(tuning.COVERAGE_MARGIN_NS, symbol.silence_limit_ns)
    uncovered_ns = max(s.first_ns - hours.open_ns, hours.close_ns - s.last_ns)
    rejected = zip(codes.REASONS, s.rejected[:], strict=True)
    # A session that an earlier version began has no such array.
    in_trade_time = symbol.arrays.get("trade_grid", np.zeros((0, 2), np.float32))[: s.trade_points]
    _copy_minutes(minutes := np.empty((3, len(table) - 1), np.float32), table)
    return DaySnapshot(
        id=alerts.new_id("session", hours.close_ns),
        source=alerts.source,
        symbol=alerts.symbol,
        session=hours.date,
        calendar=symbol.market.calendar,
        timezone=alerts.zone,
        mode=symbol.market.mode,
        open_ns=hours.open_ns,
        close_ns=hours.close_ns,
        regular_ns=symbol.calendar.regular_ns(hours),
        partial=uncovered_ns > margin_ns,
        bars=bool(s.bar_ns),
        trades=s.trades,
        rejected={reason: count for reason, count in rejected if count},
        quality={
            "bad_prints": s.bad_prints,
            "gaps": alerts.gaps,
            "retractions": alerts.retractions,
            "tick_bp": 1e4 * s.tick / s.level,
            "warming_up": int(not s.warm),
        },
        measures=_measures(symbol),
        step_ns=s.step_ns,
        prices=_filled(grid),
        traded=grid > 0,
        trade_stride=s.trade_stride,
        trade_prices=in_trade_time[:, 0].copy(),
        trade_seconds=in_trade_time[:, 1].copy(),
        holes=tuple(
            (max(start, hours.open_ns), end) for start, end in alerts.holes if end > hours.open_ns
        ),
        jumps=tuple((min(time_ns, hours.close_ns), size) for time_ns, size in alerts.jumps),
        rolls_ns=tuple(alerts.rolls_ns),
        pattern=minutes[0],
        statistic=minutes[1],
        threshold=minutes[2],
    )
