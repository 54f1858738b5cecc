"""What the kernel tells the detectors. Numba binds calls as it compiles, so each is named here."""

from __future__ import annotations

import math

from monitor.engine import codes
from monitor.engine.detectors import desk_jumps, episode_range, moves, textbook_jumps
from monitor.engine.state import FeedState, SymbolState
from monitor.engine.timing import NEVER
from monitor.native import compiled, inlined


@inlined
def on_price(s: SymbolState, feed: FeedState, time_ns: int, price: float) -> int:
    """A believed price, which becomes `s.level`. Returns how many alerts it raised.

    Prices between `s.calm_low` and `s.calm_high` may be skipped until `s.watch_end_ns`.
    """
    alerts = desk_jumps.on_price(s, feed, time_ns, price) if s.mode == codes.DESK else 0
    s.level, s.level_ns = price, time_ns
    return alerts


@inlined
def on_good_price(s: SymbolState, feed: FeedState, time_ns: int, price: float) -> None:
    """The latest price is past probation."""
    episode_range.on_good_price(s, feed, time_ns, price)
    if s.mode == codes.DESK:
        moves.on_good_price(s, feed, time_ns, price)


@inlined
def on_routine_price(s: SymbolState, feed: FeedState, time_ns: int, price: float) -> None:
    """The same on the fast path, where most prices are in the range that each detector calls idle.

    Whatever else changes a detector's fields must end that range, by setting `s.idle_end_ns` to 0.
    """
    if (s.idle_low < price) & (price < s.idle_high) & (time_ns <= s.idle_end_ns):
        s.follow_last = price
        return
    on_good_price(s, feed, time_ns, price)
    s.idle_low, s.idle_high, s.idle_end_ns = 0.0, math.inf, NEVER
    episode_range.narrow_idle_range(s)
    if s.mode == codes.DESK:
        moves.narrow_idle_range(s)


@inlined
def on_interval(s: SymbolState, feed: FeedState, move: float, end_ns: int) -> None:
    """An interval has ended, with the log return `move` from `s.reference` to `s.price`."""
    if s.mode == codes.DESK:
        desk_jumps.on_interval(s, feed, move)
    else:
        textbook_jumps.on_interval(s, feed, move, end_ns)


@compiled
def on_new_level(s: SymbolState) -> None:
    """`s.level` was set back after bad prints, or carried to an open."""
    desk_jumps.anchor_at_level(s)


@inlined
def on_new_day(s: SymbolState) -> None:
    """Before the first trade after a night, or after the window was emptied."""
    if s.mode == codes.DESK:
        desk_jumps.on_new_day(s)


@compiled
def on_rescale(s: SymbolState, factor: float) -> None:
    """Every price so far now stands for `factor` times as much: a split, a dividend or a roll."""
    moves.forget_prices(s)
    s.sampled, s.follow_until_ns = factor * s.sampled, 0
    desk_jumps.anchor_at_level(s)
