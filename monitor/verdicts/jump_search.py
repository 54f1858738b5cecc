"""Finds Lee and Hannig's big and small jumps, with volatility from both sides of each return."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Final

import numpy as np
from numpy.typing import NDArray

from monitor.engine.snapshot import DaySnapshot
from monitor.stats import LevyJumps, TestResult
from monitor.stats.distributions import normal_scores, normal_tail
from monitor.stats.lee_hannig_2010 import classify_jumps
from monitor.stats.result import Floats
from monitor.times import MINUTE_NS
from monitor.verdicts.grids import Grid
from monitor.verdicts.series import Series
from monitor.verdicts.volatility import cautious_volatility

LEVEL: Final = 0.01  # the share of jump-free days that may show a big jump
_STRONG: Final = 1.25  # times an alert's threshold; false alerts fall just beyond it
_STANDS_OUT: Final = 3.0  # local deviations
LEAST_BANDWIDTH: Final = 0.3  # in deviations; about one tick on the grids that carry the QQ test
_MOST_BOUNCE_SHARE: Final = 0.8  # of a move's variance
_GOLDEN_RATIO: Final = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class BigJumps:
    """Arrays hold one value for each jump found, in time order."""

    series: Series
    test: TestResult
    steps: NDArray[np.intp]
    statistics: Floats  # in local standard deviations, less one tick
    smallest_bp: float  # the least move that would have counted, at a typical time of the day


def strong_alerts(day: DaySnapshot) -> list[int]:
    """The times of the standing alerts that went well past their threshold.

    Textbook alerts never count: that rule fires on ticks and on the busy open.
    """
    if day.mode != "desk" or not day.jumps:
        return []
    strong = (np.abs(day.statistic) > _STRONG * day.threshold) & (day.threshold > 0)
    minutes = set(np.flatnonzero(strong).tolist())
    return [
        time_ns
        for time_ns, _ in day.jumps
        # An alert on a minute's edge, as a bar's is, may be filed on either side of it.
        if any((time_ns - day.open_ns - edge) // MINUTE_NS in minutes for edge in (0, 1))
    ]


def find_big_jumps(grid: Grid, alerts_ns: list[int]) -> BigJumps:
    """Moves too large for the local volatility and the time they took, at `LEVEL` for the day.

    News often leaves volatility high, which would hide the jump itself. So a move that raised a
    live alert, at one of `alerts_ns`, counts from three deviations.
    """
    series, steps = grid.series, np.flatnonzero(grid.series.traded)
    returns, n = series.returns[steps], len(steps)
    expected, allowed = _variances_for_wait(grid, steps)
    volatility, degrees = cautious_volatility(returns / np.sqrt(expected), series.pattern[steps])
    deviations, tick = volatility * np.sqrt(allowed), _tick_in_deviations(grid)
    sizes = np.maximum(np.abs(returns) / deviations - tick, 0)
    scores = normal_scores(sizes, degrees)
    threshold = -NormalDist().inv_cdf(-math.expm1(math.log1p(-LEVEL) / n) / 2)
    chance = min(2 * float(normal_tail(scores.max(keepdims=True))[0]), 1 - 1e-12)
    p_value = -math.expm1(n * math.log1p(-chance))
    test = TestResult(float(sizes.max()), -NormalDist().inv_cdf(min(p_value, 1 - 1e-12)), p_value)
    least = math.sqrt(degrees * math.expm1(threshold**2 / (degrees - 0.5))) + tick
    smallest_bp = 1e4 * least * float(np.partition(deviations, n // 2)[n // 2])
    alerted = np.zeros(n + 1, np.bool_)
    alerted[series.end_ns[steps].searchsorted(alerts_ns)] = True
    found = (scores > threshold) | (alerted[:-1] & (sizes > _STANDS_OUT))
    return BigJumps(series, test, steps[found], np.copysign(sizes, returns)[found], smallest_bp)


def find_small_jumps(grid: Grid, big: BigJumps) -> LevyJumps:
    """The QQ test and the belief measure on the returns that hold no big jump."""
    series = grid.series
    holds_big = np.zeros(len(series) + 1, np.bool_)
    holds_big[np.searchsorted(series.end_ns, big.series.end_ns[big.steps])] = True
    tested = np.flatnonzero(~holds_big[:-1])
    # A return is rounded to the tick, so equal ones are spread evenly over the tick's width.
    spread = (tested * _GOLDEN_RATIO % 1 - 0.5) * _tick_in_deviations(grid)
    statistics = grid.standardised[tested] + spread
    return classify_jumps(
        tested, statistics, grid.degrees, math.inf, least_bandwidth=LEAST_BANDWIDTH
    )


def _tick_in_deviations(grid: Grid) -> float:
    """The tick, estimated from the share of normal returns that it rounds to zero."""
    return math.sqrt(2 * math.pi) * grid.traded_zero_share


def _variances_for_wait(grid: Grid, steps: NDArray[np.intp]) -> tuple[Floats, Floats]:
    """Each move's relative variance, given the idle steps before it: expected, and at most.

    It is the bounce's, which waiting does not change, plus the price's own, which grows with the
    wait. Where trades are sparse, the grid knows the wait only to within a step.
    """
    if not grid.untraded_share:
        return np.ones(len(steps)), np.ones(len(steps))
    waits = np.diff(steps, prepend=-1).astype(np.float64)
    moves = grid.series.returns[steps]
    moves = np.clip(moves / np.abs(moves).mean(), -4, 4)
    bounce_share = min(max(-2 * (moves[1:] @ moves[:-1]) / (moves @ moves), 0), _MOST_BOUNCE_SHARE)
    expected = waits + waits.mean() * bounce_share / (1 - bounce_share)
    return expected, expected + min(10 * grid.untraded_share, 0.5)
