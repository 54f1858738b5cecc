"""Large, fast moves, whether or not any step of them is a jump.

A jump is judged against recent volatility, which swells ahead of a crash. A move is judged against
a slow yardstick instead: it is a price several ordinary hours' deviations from any price of the
last half hour. Each minute's high and low are kept for that. From then on the move is a leg, which
is signalled again whenever it has grown, until it stalls or a move the other way replaces it.

Only prices that are past probation come here, so a move is never retracted.
"""

from __future__ import annotations

import math
from typing import Final

from monitor.engine import codes, tuning
from monitor.engine.detectors.yardstick import learn_yardstick
from monitor.engine.kernel.memory import emit
from monitor.engine.kernel.volatility import mean_factor
from monitor.engine.state import KEPT_MINUTES, FeedState, SymbolState
from monitor.native import compiled, inlined
from monitor.times import MINUTE_NS

_QUICKEST: Final = tuning.MOVE_QUICK_NS / tuning.MOVE_WINDOW_NS
_LEAST_DEVIATIONS: Final = tuning.MOVE_DEVIATIONS * _QUICKEST**tuning.MOVE_SPEED_POWER


@compiled
def forget_prices(s: SymbolState) -> None:
    s.minute_end_ns = s.minutes_kept = s.leg_until_ns = 0


@compiled
def _keep_minute(s: SymbolState) -> None:
    index = s.minutes_kept % KEPT_MINUTES
    s.highs[index], s.highs_ns[index] = s.minute_high, s.minute_high_ns
    s.lows[index], s.lows_ns[index] = s.minute_low, s.minute_low_ns


@compiled
def _start_minute(s: SymbolState, time_ns: int, price: float) -> None:
    if s.minute_end_ns:
        _keep_minute(s)
        s.minutes_kept += 1
    else:
        s.recent_high = s.recent_low = price
    s.minute_end_ns = -(-time_ns // MINUTE_NS) * MINUTE_NS
    s.minute_high = s.minute_low = price
    s.minute_high_ns = s.minute_low_ns = time_ns
    s.clear_high = 0.0


@compiled
def _least_threshold(s: SymbolState, start_ns: int, end_ns: int) -> float:
    """The part of the threshold that can only rise until the minute ends."""
    share = min(max((end_ns - start_ns) / tuning.MOVE_WINDOW_NS, _QUICKEST), 1.0)
    return float(tuning.MOVE_DEVIATIONS * share**tuning.MOVE_SPEED_POWER * s.yardstick)


@compiled
def _threshold(s: SymbolState, start_ns: int, end_ns: int) -> float:
    """The log return that makes a move between two instants."""
    threshold = _least_threshold(s, start_ns, end_ns)
    if not s.bar_ns:
        restless = min(max(60 * s.delayed_level / s.yardstick**2, 1.0), tuning.MOVE_RESTLESS)
        threshold *= max(restless * mean_factor(s, start_ns, end_ns), 1.0) ** tuning.MOVE_RUSH_POWER
        threshold += tuning.MOVE_BOUNCE_STEPS * s.typical_step / s.price
    return threshold


@compiled
def _start_leg(s: SymbolState, time_ns: int, price: float, sign: int) -> bool:
    """Look back for a move in one direction, and note how far the price is from being one."""
    prices, times_ns = (s.lows, s.lows_ns) if sign > 0 else (s.highs, s.highs_ns)
    oldest_ns = time_ns - max(tuning.MOVE_WINDOW_NS, s.bar_ns)
    count, farthest, found = min(s.minutes_kept + 1, KEPT_MINUTES), price, False
    least = _LEAST_DEVIATIONS * s.yardstick
    room = least / 3  # so that no two prices of the clear range make a move
    for index in range(count):
        if times_ns[index] >= oldest_ns and sign * (price - prices[index]) > 0:
            farthest = min(farthest, prices[index]) if sign > 0 else max(farthest, prices[index])
            size = abs(math.log(price / prices[index]))
            if size + room > least and not found:
                room = min(room, _least_threshold(s, times_ns[index], time_ns) - size)
                found = room < 0 and size > _threshold(s, times_ns[index], time_ns)
    if sign > 0:
        s.recent_low, s.clear_high = farthest, price * math.exp(room)
    else:
        s.recent_high, s.clear_low = farthest, price * math.exp(-room)
    if found:
        # It began at the last price that is nearly the farthest: what came before was drift.
        s.leg_sign, s.leg_start_ns, s.leg_yardstick = sign, 0, s.yardstick
        for index in range(count):
            share = (price - prices[index]) / (price - farthest)
            later = times_ns[index] >= max(oldest_ns, s.leg_start_ns)
            if later and share >= tuning.MOVE_ORIGIN_SHARE:
                s.leg_start, s.leg_start_ns = prices[index], times_ns[index]
    return found


@compiled
def _test(s: SymbolState, feed: FeedState, time_ns: int, price: float, grown: bool) -> None:
    _keep_minute(s)
    found = grown
    for sign in range(-1, 2, 2):
        found = found or _start_leg(s, time_ns, price, sign)
    if found:
        signal = emit(s, feed, codes.MOVE, s.leg_start_ns, time_ns)
        signal.before, signal.before_ns, signal.after = s.leg_start, s.leg_start_ns, price
        signal.hour_deviation = s.leg_yardstick
        # The way here has been reported, so the next leg is measured from here on.
        forget_prices(s)
        _start_minute(s, time_ns, price)
        s.leg_next = price * (price / s.leg_start) ** tuning.MOVE_GROWTH
        s.leg_until_ns = time_ns + max(tuning.MOVE_STALL_NS, s.bar_ns)


@compiled
def _next_minute(s: SymbolState, time_ns: int, price: float) -> None:
    learn_yardstick(s, time_ns, price)
    _start_minute(s, time_ns, price)


@inlined
def on_good_price(s: SymbolState, feed: FeedState, time_ns: int, price: float) -> None:
    if time_ns > s.minute_end_ns:
        _next_minute(s, time_ns, price)
    if price >= s.minute_high:
        s.minute_high, s.minute_high_ns, s.recent_high = price, time_ns, max(s.recent_high, price)
    if price <= s.minute_low:
        s.minute_low, s.minute_low_ns, s.recent_low = price, time_ns, min(s.recent_low, price)
    # The recent high and low may be older than the window: that costs a test, but misses nothing.
    ratio = 1 + _LEAST_DEVIATIONS * s.yardstick
    far = price > ratio * s.recent_low or ratio * price < s.recent_high
    grown = time_ns <= s.leg_until_ns and s.leg_sign * (price - s.leg_next) >= 0
    if grown or price >= s.clear_high or price <= s.clear_low:
        s.clear_high = 0.0
        if (far or grown) and s.yardstick > 0:
            _test(s, feed, time_ns, price, grown)


@inlined
def narrow_idle_range(s: SymbolState) -> None:
    """To the prices for which `on_good_price` would find nothing to do."""
    low, high = max(s.idle_low, s.minute_low), min(s.idle_high, s.minute_high)
    if s.clear_high:
        low, high = max(low, s.clear_low), min(high, s.clear_high)
    elif s.yardstick > 0:
        ratio = 1 + _LEAST_DEVIATIONS * s.yardstick
        low, high = max(low, s.recent_high / ratio), min(high, ratio * s.recent_low)
    if s.last_ns <= s.leg_until_ns:
        low, high = (low, min(high, s.leg_next)) if s.leg_sign > 0 else (max(low, s.leg_next), high)
    s.idle_low, s.idle_high, s.idle_end_ns = low, high, min(s.idle_end_ns, s.minute_end_ns)
