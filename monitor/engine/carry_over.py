"""What a session's first trade is measured from.

That is the last price before it, from regular or extended hours, after any split or dividend since.
"""

from __future__ import annotations

from collections.abc import Sequence

from connectors.actions import Action
from monitor.engine import tuning
from monitor.engine.kernel.bad_prints import rescale
from monitor.engine.state import SymbolState
from monitor.engine.symbol import Symbol
from monitor.times import HOUR_NS


def carry_over(symbol: Symbol, opening: Symbol, actions: Sequence[Action]) -> None:
    """`opening` is `symbol` or its extended hours, and `symbol`'s pending trade is its first."""
    s, other = opening.state, symbol.extended if opening is symbol else symbol
    assert opening.hours is not None
    s.unopened, today = 0, opening.hours.date
    if (factor := _factor(opening, actions, today)) != 1:
        _restate(opening, factor)
    if any(action.date == today and action.action == "split" for action in actions):
        symbol.state.pending_open[0] = 0  # some vendors open that bar at the old price
    if s.extended and not s.least_variance:
        s.least_variance = tuning.FIRST_HOUR_DEVIATION**2 * s.interval_ns / HOUR_NS
    if other is None or not other.state.level or other.state.last_ns < s.last_ns:
        return
    price = other.state.level * _factor(other, actions, today)
    if s.extended:
        _continue_from_regular(s, other.state, price)
    else:
        s.extended_price, s.extended_ns = price, other.state.last_ns


def _factor(symbol: Symbol, actions: Sequence[Action], today: str) -> float:
    """What the actions since its last trade have done to its price."""
    price = level = symbol.state.level
    if not (actions and level):
        return 1.0
    since = symbol.session_from(symbol.state.last_ns).date
    for action in actions:
        if since < action.date <= today:
            if action.action == "split":
                price /= action.value
            elif action.value < price:  # else it is in another unit, and adjusting would mislead
                price -= action.value
    return price / level


def _restate(symbol: Symbol, factor: float) -> None:
    rescale(symbol.state, factor)
    symbol.state.tick_rate = 1  # the tick does not split with the share: learn it afresh
    symbol.arrays["grid"][0] *= factor  # a day without a night has opened at the last price


def _continue_from_regular(s: SymbolState, regular: SymbolState, price: float) -> None:
    """Extended hours start from the regular session's scales, and then learn their own."""
    if not s.warm:
        factor = price / regular.level
        s.tick, s.tick_rate = factor * regular.tick, 1
        s.leap_limit, s.typical_step = factor * regular.leap_limit, factor * regular.typical_step
    if regular.warm and regular.interval_ns == s.interval_ns:
        by_yardstick = regular.yardstick**2 * s.interval_ns / HOUR_NS
        s.least_variance = max(regular.long_squares / regular.long_spans, by_yardstick)
        if not s.warm:
            s.warm, s.long_squares, s.long_spans = 1, regular.long_squares, regular.long_spans
            s.window_count = 0
    s.level = s.price = price
    s.level_ns = s.price_ns = s.last_ns = min(regular.last_ns, s.start_ns - 1)
