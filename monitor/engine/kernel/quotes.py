"""A quote's price: its midpoint, unless the spread is so wide that the midpoint says little.

A wide quote says only that the price lies between its sides. So the price stays where it was, until
a side comes near it. A pulled bid then moves nothing, while a falling ask still does.
"""

from __future__ import annotations

from monitor.engine import tuning
from monitor.engine.state import SymbolState
from monitor.native import compiled


@compiled
def quoted_price(s: SymbolState, midpoint: float, spread: float) -> float:
    excess = 0.5 * (spread - tuning.WIDE_SPREAD * s.typical_spread)
    if excess > 0 and s.quotes and s.level > 0 and not s.unfiltered:
        return min(max(s.level, midpoint - excess), midpoint + excess)
    return midpoint


@compiled
def learn_spread(s: SymbolState, time_ns: int, spread: float) -> None:
    """Before `s.last_ns` moves on. The first quotes are simply averaged."""
    if s.quotes:
        spread = min(spread, tuning.SPREAD_CLIP * s.typical_spread)
    s.quotes += 1
    rate = min((time_ns - s.last_ns) / tuning.SPREAD_MEMORY_NS, tuning.MAX_SPREAD_RATE)
    s.typical_spread += max(rate, 1 / s.quotes) * (spread - s.typical_spread)
