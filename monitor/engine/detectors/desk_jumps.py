"""Lee and Hannig's (2010) test for desks: each print against the opening prices of two intervals.

`near` opened the interval under way and `far` the one before, so that a move which straddles an
edge is not split in two. A print past the threshold starts a streak, and later prints confirm it.
Between tests, `calm_low` to `calm_high` is the range of prices too near both to be worth one.
"""

from __future__ import annotations

import math

import numpy as np

from monitor.cache import cache_name, remembered
from monitor.engine import codes, tuning
from monitor.engine.detectors import Parameters
from monitor.engine.detectors.yardstick import learn_session
from monitor.engine.kernel.intervals import edge_ns, intervals_before
from monitor.engine.kernel.memory import emit
from monitor.engine.kernel.volatility import (
    hour_deviation,
    keep_statistic,
    learn_return,
    ordinary_variance,
    restart_window,
    variance_between,
)
from monitor.engine.settings import Market
from monitor.engine.state import FeedState, SymbolState
from monitor.native import compiled

UNFILTERED = ON_CLOCK = False


def parameters(market: Market, interval_ns: int, returns: int) -> Parameters:
    chances = returns * tuning.CHANCES_PER_INTERVAL
    tail = min(market.false_alerts_per_day / (2 * chances), tuning.MAX_TAIL)
    name = cache_name("thresholds", float(tail), tuning.WINDOW)  # SciPy is slow to import
    thresholds = np.array(remembered(name, list[float], lambda: _thresholds(tail)))
    return Parameters(interval_ns, returns, tuning.WINDOW, math.inf, thresholds)


def _thresholds(tail: float) -> list[float]:
    from scipy.special import stdtrit

    # Student's t, because the window's estimate of the variance has an error of its own.
    return [-float(stdtrit(max(count, 1), tail)) for count in range(tuning.WINDOW + 1)]


def reset(s: SymbolState, parameters: Parameters) -> None:
    """A warm symbol stays warm across a change of interval."""
    if s.warm:
        s.long_squares *= parameters.interval_ns / s.interval_ns
    else:
        s.long_squares = s.long_spans = 0
    s.near = s.far = s.level
    s.near_ns = s.far_ns = s.last_ns
    s.long_products = s.last_adjusted = s.watch_end_ns = s.streak = 0


def open_session(s: SymbolState, parameters: Parameters) -> None:
    learn_session(s, parameters.returns_per_session * parameters.interval_ns)
    s.long_decay = 1 - 1 / (tuning.LONG_RUN_SESSIONS * parameters.returns_per_session)


def variance(s: SymbolState) -> float:
    return s.variance or s.base_variance


on_new_day = restart_window


@compiled
def on_interval(s: SymbolState, feed: FeedState, move: float) -> None:
    if s.variance > 0:
        s.cutoff = tuning.CUTOFF_DEVIATIONS * math.sqrt(s.variance)
    spans_hole = s.reference_ns < s.hole_end_ns <= s.price_ns
    s.still += 1
    locked = s.warm and s.still > tuning.LOCKED_INTERVALS
    if s.price_ns > s.reference_ns and not spans_hole and not locked:
        learn_return(s, feed, move, s.reference_ns, s.price_ns)


@compiled
def _statistic(
    s: SymbolState, anchor: float, anchor_ns: int, least_span: float, time_ns: int, price: float
) -> float:
    variance = variance_between(s, anchor_ns, time_ns, least_span)
    if anchor_ns < s.hole_end_ns <= time_ns:
        variance += s.hole_span * max(s.base_variance, ordinary_variance(s))
    if s.extended:
        own = variance_between(s, time_ns - tuning.EXTENDED_PAUSE_NS, time_ns, least_span)
        regular = s.least_variance or ordinary_variance(s)
        variance = min(variance, own + regular * tuning.EXTENDED_SILENCE_NS / s.interval_ns)
    return math.log(price / anchor) / math.sqrt(variance)


@compiled
def _set_ranges(s: SymbolState, time_ns: int) -> None:
    if not s.warm:
        s.calm_low, s.calm_high, s.leap_limit = 0.0, math.inf, tuning.WARM_UP_LEAP * s.level
        return
    s.variance = variance_between(s, time_ns, time_ns, 1.0)
    deviation = math.sqrt(s.variance)
    # Prints that are several intervals apart differ by more.
    slowness = math.sqrt(max(tuning.LEAP_SPAN_SHARE * s.sum_spans / s.window_count, 1.0))
    s.leap_limit = (
        tuning.LEAP_DEVIATIONS * deviation * slowness * s.level + tuning.LEAP_TICKS * s.tick
    )
    near = 1 + tuning.CALM_NEAR * s.threshold * deviation
    far = 1 + tuning.CALM_FAR * s.threshold * deviation
    s.calm_low, s.calm_high = max(s.near / near, s.far / far), min(s.near * near, s.far * far)


@compiled
def anchor_at_level(s: SymbolState) -> None:
    """Measure later prints from the present level."""
    s.near = s.far = s.level
    s.near_ns = s.far_ns = s.level_ns
    s.streak = 0
    s.watch_end_ns = 0


@compiled
def _next_interval(s: SymbolState, time_ns: int) -> None:
    end_ns = edge_ns(s, intervals_before(s, time_ns) + 1)
    if s.watch_end_ns:
        if s.variance > 0 and not s.bar_ns and s.level_ns > s.near_ns:  # it was tested
            s.statistic = _statistic(s, s.near, s.near_ns, 1.0, s.level_ns, s.level)
            keep_statistic(s, s.level_ns)
        s.far, s.far_ns = s.near, s.near_ns
        s.near, s.near_ns = s.level, s.level_ns
        if s.bar_ns or end_ns - s.watch_end_ns > s.interval_ns:
            s.far, s.far_ns = s.near, s.near_ns
    s.watch_end_ns = end_ns
    _set_ranges(s, time_ns)


@compiled
def _test(s: SymbolState, feed: FeedState, time_ns: int, price: float) -> bool:
    """Start, extend or end a streak. True if this print confirmed a jump."""
    # A streak's later prints say whether the move held, not that it took longer.
    moved_ns = s.streak_ns if s.streak and s.hole_end_ns <= s.streak_ns else time_ns
    anchor, anchor_ns = s.near, s.near_ns
    statistic = _statistic(s, s.near, s.near_ns, 1.0, moved_ns, price)
    if abs(statistic) <= s.threshold and (s.far != s.near or s.far_ns != s.near_ns):
        longer = _statistic(s, s.far, s.far_ns, 2.0, moved_ns, price)
        if abs(longer) > abs(statistic):
            anchor, anchor_ns, statistic = s.far, s.far_ns, longer
    hit = abs(statistic) > s.threshold
    if s.bar_ns:
        s.statistic = statistic
        keep_statistic(s, time_ns)
    if s.streak and statistic * s.direction > tuning.STREAK_SHARE * s.threshold:
        s.streak += 1
    else:
        s.streak = hit
        s.streak_ns, s.direction = time_ns, math.copysign(1.0, statistic)
    lasted = (
        s.streak >= tuning.CONFIRMING_PRINTS or time_ns - s.streak_ns >= tuning.SLOW_CONFIRMATION_NS
    )
    if hit and (s.certain or lasted):
        s.statistic = statistic
        keep_statistic(s, time_ns)
        signal = emit(s, feed, codes.JUMP, s.streak_ns, time_ns)
        signal.before, signal.before_ns, signal.after = anchor, anchor_ns, price
        signal.statistic, signal.threshold = statistic, s.threshold
        signal.hour_deviation = hour_deviation(s, ordinary_variance(s))
        signal.number = s.bar_ns > 0 and s.certain == codes.LAST_PRICE
        return True
    if s.streak >= tuning.MAX_STREAK:
        s.streak = 0
    return False


@compiled
def on_price(s: SymbolState, feed: FeedState, time_ns: int, price: float) -> bool:
    """Move the level to a believed print. True if it confirmed a jump."""
    if s.level == 0:
        s.level, s.level_ns = price, time_ns
        anchor_at_level(s)
    if time_ns > s.watch_end_ns and not s.streak:
        _next_interval(s, time_ns)
    jumped = False
    if s.warm and (s.bar_ns or s.streak or not s.calm_low <= price <= s.calm_high):
        jumped = _test(s, feed, time_ns, price)
    s.level, s.level_ns = price, time_ns
    # A price from before a hole is too loose an anchor to keep once trading has resumed.
    resumed = s.near_ns < s.hole_end_ns <= time_ns
    s.prints_since_hole += resumed
    if jumped or (resumed and not s.streak and s.prints_since_hole >= tuning.CONFIRMING_PRINTS):
        anchor_at_level(s)
    elif s.streak or resumed:
        s.calm_low, s.calm_high = math.inf, 0.0  # so that the next print is tested
    elif s.calm_high == 0:
        _set_ranges(s, time_ns)
    return jumped
