"""What a changed `[[market]]` does to a symbol whose session is under way."""

from __future__ import annotations

from typing import Any

import numpy as np

from monitor.engine import codes
from monitor.engine.calendars import Hours
from monitor.engine.registry import Registry
from monitor.engine.settings import Market
from monitor.engine.symbol import Symbol
from monitor.times import MINUTE_NS, SECOND_NS


def take_up_market(symbol: Symbol, registry: Registry, time_ns: int) -> str | None:
    """Apply the symbol's new market before its trade at `time_ns`.

    If its session must end for that, returns the date of the one that the trade belongs to.
    """
    old, hours, new = symbol.market, symbol.hours, registry.market_for(symbol.alerts.symbol)
    registry.note_up_to_date(symbol.state.slot)
    if not (new and hours and symbol.in_session and time_ns <= symbol.state.due_ns):
        return None  # the next session opens under the new one
    market, time_ns = new.for_the_rest_of_day(old), max(time_ns, symbol.state.last_ns)
    if market.schedule is not old.schedule:
        registry.drop_extended(symbol)
        hours = market.schedule.session_from(min(time_ns, hours.close_ns))
    if not _carry_day_over(symbol, market, hours, time_ns):
        return hours.date
    registry.fit_extended(symbol)
    if symbol.extended and symbol.extended.hours:
        _carry_day_over(symbol.extended, market, symbol.extended.hours, time_ns)
    return None


def _carry_day_over(symbol: Symbol, market: Market, hours: Hours, time_ns: int) -> bool:
    """Go on with today's session under `market`, which gives it `hours`.

    False, with nothing changed, if they leave out trades that the session has already taken.
    """
    s, old = symbol.state, symbol.hours
    assert old is not None
    if hours == old:
        step_ns = s.step_ns  # extended hours have their own
        symbol.adopt_market(market)
        symbol.configure(s.bar_ns, hours)
        s.step_ns = step_ns
        return True
    start_ns, end_ns = next((x for x in hours.segments if time_ns <= x[1]), hours.segments[-1])
    shift_ns = old.open_ns - hours.open_ns
    aligned = not any(shift_ns % step_ns for step_ns in (s.step_ns, s.interval_ns, MINUTE_NS))
    begun = start_ns <= s.last_ns or start_ns == s.start_ns
    covered = hours.open_ns <= s.first_ns and begun and s.last_ns <= end_ns
    if not (aligned and covered and hours.date == old.date):
        return False
    grid, minutes = symbol.arrays["grid"], symbol.arrays["minutes"]
    symbol.adopt_market(market)
    symbol.configure(s.bar_ns, hours)
    symbol.lay_out(hours)
    _shift(grid[1:], symbol.arrays["grid"][1:], shift_ns // s.step_ns)
    symbol.arrays["grid"][0] = grid[0]
    for column in set(range(codes.MINUTE_COLUMNS)) - {codes.EXPECTED}:
        _shift(minutes[:-1, column], symbol.arrays["minutes"][:-1, column], shift_ns // MINUTE_NS)
    if "trade_grid" in symbol.arrays:
        symbol.arrays["trade_grid"][: s.trade_points, 1] += shift_ns / SECOND_NS
    s.cell = min(max(s.cell + shift_ns // s.step_ns, 1), s.grid_size - 1)
    s.interval_end_ns, s.watch_end_ns = min(s.interval_end_ns, end_ns), min(s.watch_end_ns, end_ns)
    symbol.set_segment((start_ns, end_ns))
    return True


def _shift(old: Any, new: Any, places: int) -> None:
    to = np.arange(len(old)) + places
    inside = (to >= 0) & (to < len(new))
    new[to[inside]] = old[inside]
