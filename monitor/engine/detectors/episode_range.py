"""Follows the price through an episode that has paged, for its summary, and signals its end."""

from __future__ import annotations

from monitor.engine import codes
from monitor.engine.kernel.memory import emit
from monitor.engine.state import FeedState, SymbolState
from monitor.native import inlined


@inlined
def on_good_price(s: SymbolState, feed: FeedState, time_ns: int, price: float) -> None:
    if not s.follow_until_ns:
        return
    if time_ns > s.follow_until_ns:
        emit(s, feed, codes.EPISODE_END, time_ns, time_ns)
        return
    s.follow_last = price
    if price > s.follow_high:
        s.follow_high, s.follow_high_ns = price, time_ns
    if price < s.follow_low:
        s.follow_low, s.follow_low_ns = price, time_ns


@inlined
def narrow_idle_range(s: SymbolState) -> None:
    if s.follow_until_ns:
        s.idle_low, s.idle_high = max(s.idle_low, s.follow_low), min(s.idle_high, s.follow_high)
        s.idle_end_ns = min(s.idle_end_ns, s.follow_until_ns)
