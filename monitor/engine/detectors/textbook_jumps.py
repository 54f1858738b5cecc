"""Lee and Hannig's (2010) rule as printed: one test an interval, against the truncated window."""

from __future__ import annotations

import math

import numpy as np

from monitor.engine import codes, tuning
from monitor.engine.detectors import Parameters
from monitor.engine.kernel.memory import emit
from monitor.engine.kernel.volatility import hour_deviation, keep_statistic, push_square
from monitor.engine.settings import Market
from monitor.engine.state import FeedState, SymbolState
from monitor.engine.timing import NEVER
from monitor.native import compiled

UNFILTERED = ON_CLOCK = True


def parameters(market: Market, interval_ns: int, returns: int) -> Parameters:
    from monitor.stats.threshold import lee_hannig_threshold  # desk mode is spared the import

    step_years = 1 / (market.sessions_per_year * returns)
    window = market.window or max(math.floor(step_years**-0.5), 2)
    threshold = lee_hannig_threshold(market.returns_per_session or returns, market.alpha)
    cutoff = market.cutoff or 1.2 * step_years**0.47  # the paper's own numbers
    return Parameters(interval_ns, returns, window, cutoff, np.full(window + 1, threshold))


def reset(s: SymbolState, parameters: Parameters) -> None:
    s.warm = 0
    # No single print is tested or doubted.
    s.watch_end_ns, s.leap_limit = NEVER, math.inf
    s.calm_low, s.calm_high = tuning.MIN_PRICE, tuning.MAX_PRICE


def open_session(s: SymbolState, parameters: Parameters) -> None:
    s.cutoff, s.threshold = parameters.cutoff, parameters.thresholds[-1]


def variance(s: SymbolState) -> float:
    return s.sum_squares / s.window_size


@compiled
def on_interval(s: SymbolState, feed: FeedState, move: float, end_ns: int) -> None:
    # A window without a single move leaves the statistic undefined.
    if s.warm and s.window_moves and s.sum_squares > 0:
        s.statistic = move / math.sqrt(s.sum_squares / s.window_size)
        keep_statistic(s, end_ns)
        if abs(s.statistic) > s.threshold:
            signal = emit(s, feed, codes.JUMP, end_ns, end_ns)
            signal.before, signal.after = s.reference, s.price
            signal.before_ns = s.reference_ns
            signal.statistic, signal.threshold = s.statistic, s.threshold
            signal.hour_deviation = hour_deviation(s, s.sum_squares / s.window_size)
    square = move * move if abs(move) <= s.cutoff else 0.0
    push_square(s, square, square, 1.0)
    if not s.warm and s.window_count == s.window_size:
        s.warm = 1
        emit(s, feed, codes.READY, end_ns, end_ns)
