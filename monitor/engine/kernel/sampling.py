"""Good prices onto the grids: the kept one, and the intervals that feed the sums and the window.

Intervals are closed on the right, so a trade stamped on a grid time sets that point.
"""

from __future__ import annotations

import math

from monitor.engine import tuning
from monitor.engine.detectors import hooks
from monitor.engine.kernel.accumulators import add_return, add_zero_returns
from monitor.engine.kernel.intervals import end_of_interval_ns, intervals_before
from monitor.engine.kernel.memory import grid, trade_grid
from monitor.engine.state import FeedState, SymbolState
from monitor.native import compiled, inlined
from monitor.times import SECOND_NS


@compiled
def _pass_empty_intervals(s: SymbolState, feed: FeedState, first: int, count: int) -> None:
    if count <= 0:
        return
    add_zero_returns(s, count)
    if s.on_clock:
        for index in range(first, first + min(count, s.window_size)):
            hooks.on_interval(s, feed, 0.0, end_of_interval_ns(s, index))


@inlined
def _finish_interval(s: SymbolState, feed: FeedState) -> None:
    move = math.log(s.price / s.reference)
    hooks.on_interval(s, feed, move, s.interval_end_ns)
    add_return(s, move)
    s.reference, s.reference_ns = s.price, s.price_ns


@compiled
def finish_intervals(s: SymbolState, feed: FeedState, time_ns: int) -> None:
    """Finish every interval of the segment that ends before `time_ns`."""
    if s.reference == 0 or time_ns <= s.interval_end_ns:
        return
    following = intervals_before(s, s.interval_end_ns) + 1
    _finish_interval(s, feed)
    current = intervals_before(s, min(time_ns, s.end_ns))
    _pass_empty_intervals(s, feed, following, current - following + (time_ns > s.end_ns))
    s.interval_end_ns = end_of_interval_ns(s, current)


@inlined
def _open_segment(s: SymbolState, feed: FeedState, time_ns: int, price: float) -> None:
    s.reference, s.reference_ns = price, time_ns
    current = intervals_before(s, time_ns)
    if time_ns - s.start_ns <= tuning.MAX_BACKFILL_NS:
        _pass_empty_intervals(s, feed, 0, current)
    s.interval_end_ns = end_of_interval_ns(s, current)
    if grid(s)[0] == 0:
        grid(s)[0] = price


@compiled
def write_cell(s: SymbolState) -> None:
    """A point is written only when it is left, since the grid is seldom in the cache."""
    if s.cell_end_ns:
        grid(s)[s.cell] = s.price


@inlined
def keep_price(s: SymbolState, time_ns: int, price: float) -> None:
    """Record a good price that falls in the interval under way."""
    if time_ns > s.cell_end_ns:
        write_cell(s)
        s.cell = min(max(time_ns - s.open_ns - 1, 0) // s.step_ns + 1, s.grid_size - 1)
        s.cell_end_ns = s.open_ns + s.cell * s.step_ns
    s.price, s.price_ns = price, time_ns
    s.trade_countdown -= 1
    if s.trade_countdown == 0:
        s.trade_countdown = s.trade_stride
        s.trade_points += 1
        trade_grid(s)[-1, 0] = price
        trade_grid(s)[-1, 1] = (time_ns - s.open_ns) / SECOND_NS


@compiled
def sample(s: SymbolState, feed: FeedState, time_ns: int, price: float) -> None:
    if s.reference == 0:
        _open_segment(s, feed, time_ns, price)
    finish_intervals(s, feed, time_ns)
    keep_price(s, time_ns, price)
