"""The standard deviation of an ordinary hour, by which moves are judged.

It is the median of the last twenty sessions, leaving out their moves, or a share of the last
day or so if that is more, so that in a lasting storm only what stands out is a move. The recent
part rises only after half an hour's delay: a move must not raise its own threshold. Variances here
are those of a minute's return, taken over five minutes, which bid-ask bounce hardly affects.
"""

from __future__ import annotations

import math
from statistics import median

from monitor.engine import tuning
from monitor.engine.kernel.volatility import mean_factor, ordinary_variance, tick_variance
from monitor.engine.state import KEPT_SESSIONS, SymbolState
from monitor.native import compiled
from monitor.times import MINUTE_NS


def learn_session(s: SymbolState, session_ns: int) -> None:
    """Between two sessions. Short ones add up until they make one that counts."""
    minutes = sum(s.day_minutes)
    if minutes * MINUTE_NS >= tuning.YARDSTICK_SESSION_SHARE * session_ns:
        s.session_variances[s.sessions_seen % KEPT_SESSIONS] = sum(s.day_squares) / minutes
        s.sessions_seen += 1
        s.usual_variance = median(s.session_variances[: s.sessions_seen])
        s.day_squares[:] = s.day_minutes[:] = [0] * 3


@compiled
def _learn_return(s: SymbolState, time_ns: int, price: float) -> None:
    length_ns = time_ns - s.sampled_ns
    locked = s.still > tuning.LOCKED_INTERVALS
    if length_ns <= max(tuning.MOVE_WINDOW_NS, s.bar_ns) and not locked:
        square, minutes = math.log(price / s.sampled) ** 2, length_ns / MINUTE_NS
        if time_ns <= s.leg_until_ns:
            factor = max(mean_factor(s, s.sampled_ns, time_ns), 1.0)
            square = min(square, tuning.YARDSTICK_CLIP * s.leg_yardstick**2 * factor * minutes / 60)
            for index in range(2):  # volatility swelled before the move was seen
                s.day_squares[index] = s.day_minutes[index] = 0
        else:
            s.day_squares[0] += square
            s.day_minutes[0] += minutes
        weight = length_ns / tuning.YARDSTICK_MEMORY_NS
        s.recent_variance += weight * (square / minutes - s.recent_variance)
    s.sampled, s.sampled_ns = price, time_ns


@compiled
def _recent_variance(s: SymbolState) -> float:
    if s.sessions_seen:
        return tuning.YARDSTICK_RECENT_SHARE**2 * s.recent_variance
    # In its first session a symbol has only the jump test's estimate, from shorter returns.
    return ordinary_variance(s) * (1 - s.bounce) * MINUTE_NS / s.interval_ns


@compiled
def learn_yardstick(s: SymbolState, time_ns: int, price: float) -> None:
    """At each minute's first price."""
    if time_ns - s.sampled_ns >= tuning.YARDSTICK_STEP_NS:
        _learn_return(s, time_ns, price)
    elif s.sessions_seen:
        return
    if not s.warm:
        return
    recent = _recent_variance(s)
    if time_ns >= s.delayed_until_ns:
        s.delayed_variance, s.waiting_variance = s.waiting_variance or recent, recent
        s.delayed_level = s.waiting_level
        s.waiting_level = s.base_variance * MINUTE_NS / s.interval_ns
        for sums in (s.day_squares, s.day_minutes):
            sums[0], sums[1], sums[2] = 0, sums[0], sums[1] + sums[2]
        s.delayed_until_ns = time_ns + tuning.MOVE_WINDOW_NS
    least = max(
        tick_variance(s) * MINUTE_NS / tuning.YARDSTICK_STEP_NS,
        s.least_variance * MINUTE_NS / s.interval_ns,
    )
    s.yardstick = math.sqrt(60 * max(s.usual_variance, min(s.delayed_variance, recent), least))
