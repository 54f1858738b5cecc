"""The rolling volatility window, and the variance that it implies for any stretch of time.

Variances are those of a log return. A span is a length of time in intervals. Desk mode keeps each
squared return twice: as it came, and adjusted, that is divided by the time-of-day factor.
"""

from __future__ import annotations

import math

from monitor.engine import codes, tuning
from monitor.engine.kernel.memory import emit, minutes, thresholds, window
from monitor.engine.state import FeedState, SymbolState
from monitor.native import compiled, inlined
from monitor.times import HOUR_NS, MINUTE_NS


@compiled
def minute_of(s: SymbolState, time_ns: int) -> int:
    return int(min(max((time_ns - s.open_ns - 1) // MINUTE_NS, 0), s.minute_count - 1))


@compiled
def keep_statistic(s: SymbolState, time_ns: int) -> None:
    """Keep each minute's most extreme statistic, for the report."""
    table, minute = minutes(s), minute_of(s, time_ns)
    if abs(s.statistic) >= abs(table[minute, codes.STATISTIC]):
        table[minute, codes.STATISTIC], table[minute, codes.THRESHOLD] = s.statistic, s.threshold


@compiled
def _expected_by(s: SymbolState, time_ns: int) -> float:
    """The squared time-of-day factor, summed over the minutes from the open."""
    table, minute = minutes(s), minute_of(s, time_ns)
    fraction = (time_ns - s.open_ns) / MINUTE_NS - minute
    start, end = table[minute, codes.EXPECTED], table[minute + 1, codes.EXPECTED]
    return float(start + fraction * (end - start))


@inlined
def mean_factor(s: SymbolState, start_ns: int, end_ns: int) -> float:
    """The latest is remembered, since a return is tested, clipped and learnt by the same one."""
    start_ns = min(start_ns, end_ns - s.interval_ns)
    if start_ns != s.factor_start_ns or end_ns != s.factor_end_ns:
        expected = _expected_by(s, end_ns) - _expected_by(s, start_ns)
        s.factor = expected * MINUTE_NS / (end_ns - start_ns)
        s.factor_start_ns, s.factor_end_ns = start_ns, end_ns
    return s.factor


@compiled
def tick_variance(s: SymbolState) -> float:
    return float(tuning.TICK_FLOOR * (s.tick / s.level) ** 2)


@compiled
def variance_between(s: SymbolState, start_ns: int, end_ns: int, least_span: float) -> float:
    """The variance of the return between two instants, taken as `least_span` apart or more."""
    span = max((end_ns - start_ns) / s.interval_ns, least_span)
    seasonal = s.base_variance * mean_factor(s, start_ns, end_ns)
    # Where the expected pattern fits worse than none at all, it must not lower the estimate.
    variance = seasonal + s.flat_weight * max(s.flat_variance - seasonal, 0.0)
    # Bid-ask bounce adds the same to a long return as to a short one.
    span += s.bounce * min(s.sum_spans / s.window_count - span, 0.0)
    return float(max(variance * span, tick_variance(s)))


@compiled
def ordinary_variance(s: SymbolState) -> float:
    """The variance of one interval's return at an average time of the last few days."""
    return float(max(s.long_squares / s.long_spans, tick_variance(s), s.least_variance))


@compiled
def hour_deviation(s: SymbolState, variance: float) -> float:
    """The yardstick of importance, from the variance of an interval at no special time of day."""
    return math.sqrt(variance * HOUR_NS / s.interval_ns)


@compiled
def _add_up(s: SymbolState) -> None:
    rows = window(s)
    s.sum_squares = s.sum_adjusted = s.sum_spans = 0.0
    for row in range(s.window_count):
        s.sum_squares += rows[row, codes.SQUARE]
        s.sum_adjusted += rows[row, codes.ADJUSTED_SQUARE]
        s.sum_spans += rows[row, codes.SPAN]


@compiled
def push_square(s: SymbolState, square: float, adjusted: float, span: float) -> None:
    rows, row = window(s), s.window_next
    if s.window_count == s.window_size:
        s.sum_squares = max(s.sum_squares - rows[row, codes.SQUARE], 0.0)
        s.sum_adjusted = max(s.sum_adjusted - rows[row, codes.ADJUSTED_SQUARE], 0.0)
        s.sum_spans -= rows[row, codes.SPAN]
        s.window_moves -= rows[row, codes.SQUARE] > 0
    else:
        s.window_count += 1
    rows[row, codes.SQUARE], rows[row, codes.ADJUSTED_SQUARE], rows[row, codes.SPAN] = (
        square,
        adjusted,
        span,
    )
    s.sum_squares += square
    s.sum_adjusted += adjusted
    s.sum_spans += span
    s.window_moves += square > 0
    s.window_next += 1
    if s.window_next == s.window_size:
        # Adding up afresh once a window keeps rounding errors small, at constant mean cost.
        s.window_next = 0
        _add_up(s)


@compiled
def _refresh(s: SymbolState) -> None:
    fast = tuning.FAST_SHARE * s.fast_squares / s.fast_spans
    s.base_variance = max(s.sum_adjusted / s.sum_spans, fast)
    s.flat_variance = s.sum_squares / s.sum_spans
    # Bounce shows as a negative correlation of neighbouring returns, of half its share.
    share = -2 * s.long_products / s.long_squares if s.long_squares > 0 else 0.0
    s.bounce = min(max(share - 2 / math.sqrt(s.long_spans), 0.0), tuning.MAX_BOUNCE)
    # At an open the window is short, but the days before it are evidence too.
    has_history = s.long_spans > 2 * s.window_size and not s.bar_ns
    s.threshold = thresholds(s)[max(s.window_count, tuning.OPENING_DEGREES * has_history)]


@compiled
def _start_fast_estimate(s: SymbolState, variance: float) -> None:
    s.fast_spans = 1 / (1 - tuning.FAST_DECAY)
    s.fast_squares = variance * s.fast_spans


@compiled
def restart_window(s: SymbolState) -> None:
    """After a night, what was learnt is only a first guess: keep its level, with little weight."""
    variance = ordinary_variance(s)
    if s.window_count:
        variance = 0.5 * (variance + s.sum_adjusted / s.sum_spans)
    s.window_count = s.window_next = s.window_moves = 0
    s.sum_squares = s.sum_adjusted = s.sum_spans = 0.0
    for _ in range(tuning.CARRIED_RETURNS):
        push_square(s, variance, variance, 1.0)
    _start_fast_estimate(s, variance)
    _refresh(s)


@compiled
def _finish_warm_up(s: SymbolState, feed: FeedState, time_ns: int) -> None:
    """Clip the first returns, which came before there was an estimate to clip them by."""
    rows, largest = window(s), 0.0
    for row in range(s.window_count):
        largest = max(largest, rows[row, codes.ADJUSTED_SQUARE])
    if largest == 0:  # locked from its first trade, as at a limit: assume a typical stock
        largest = tuning.FIRST_HOUR_DEVIATION**2 * s.interval_ns / HOUR_NS
        for row in range(s.window_count):
            rows[row, codes.SQUARE] = rows[row, codes.ADJUSTED_SQUARE] = (
                largest * rows[row, codes.SPAN]
            )
        s.window_moves = s.window_count
        _add_up(s)
    typical = max((s.sum_adjusted - largest) / s.sum_spans, tick_variance(s))
    for row in range(s.window_count):
        limit = tuning.CLIP * typical * max(rows[row, codes.SPAN], 1.0)
        if rows[row, codes.ADJUSTED_SQUARE] > limit:
            rows[row, codes.SQUARE] *= limit / rows[row, codes.ADJUSTED_SQUARE]
            rows[row, codes.ADJUSTED_SQUARE] = limit
    _add_up(s)
    s.flat_evidence, s.flat_weight = tuning.FIRST_EVIDENCE, 1.0
    s.long_squares, s.long_spans = 0.5 * (s.sum_adjusted + s.sum_squares), s.sum_spans
    _start_fast_estimate(s, s.sum_adjusted / s.sum_spans)
    s.warm = 1
    emit(s, feed, codes.READY, time_ns, time_ns)


@compiled
def _weigh_flat_pattern(s: SymbolState, square: float, factor: float, span: float) -> None:
    """Add to the log-likelihood ratio of "no time-of-day pattern" against the expected one."""
    floor, span = tick_variance(s), max(span, 1.0)
    flat = max(s.flat_variance, floor) * span
    seasonal = max(s.sum_adjusted / s.sum_spans * factor, floor) * span
    evidence = 0.5 * (math.log(seasonal / flat) + square / seasonal - square / flat)
    s.flat_evidence = min(
        max(s.flat_evidence + evidence, -tuning.MAX_EVIDENCE), tuning.MAX_EVIDENCE
    )
    s.flat_weight = 0.5 + 0.5 * s.flat_evidence / math.sqrt(1 + s.flat_evidence**2)


@compiled
def learn_return(s: SymbolState, feed: FeedState, move: float, start_ns: int, end_ns: int) -> None:
    """Desk mode: take in the return between two trades, over the time that really passed."""
    span = max((end_ns - start_ns) / s.interval_ns, tuning.MIN_SPAN)
    factor = mean_factor(s, start_ns, end_ns)
    square = move * move
    if s.warm:
        square = min(square, tuning.CLIP * variance_between(s, start_ns, end_ns, 1.0))
        _weigh_flat_pattern(s, square, factor, span)
        table, minute = minutes(s), minute_of(s, end_ns)
        table[minute, codes.SEEN_SQUARES] += square / factor
        table[minute, codes.SEEN_SPAN] += span
    push_square(s, square, square / factor, span)
    s.fast_squares = tuning.FAST_DECAY * s.fast_squares + square / factor
    s.fast_spans = tuning.FAST_DECAY * s.fast_spans + span
    ordinary = square * (s.flat_weight + (1 - s.flat_weight) / factor)
    s.long_squares = s.long_decay * s.long_squares + ordinary
    s.long_spans = s.long_decay * s.long_spans + span
    adjusted = math.copysign(math.sqrt(ordinary), move) * s.warm
    s.long_products = s.long_decay * s.long_products + adjusted * s.last_adjusted
    s.last_adjusted = adjusted
    if not s.warm and s.window_count >= tuning.WARM_UP_RETURNS:
        _finish_warm_up(s, feed, end_ns)
    if s.warm:
        _refresh(s)
