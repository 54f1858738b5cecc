"""Finds Lee and Hannig's big and small jumps, with volatility from both sides of each return."""

from __future__ import annotations

import math
from typing import Final

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.engine.snapshot import DaySnapshot
from monitor.native import Floats, Integers, entry, scratch
from monitor.stats import LevyJumps, TestResult
from monitor.stats.arithmetic import dot
from monitor.stats.distributions import normal_quantile, normal_score, normal_tail
from monitor.stats.lee_hannig_2010 import classify_jumps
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


class BigJumps(msgspec.Struct, frozen=True, eq=False):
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
    series, steps = grid.series, grid.series.traded.nonzero()[0]
    returns, pattern, n = series.returns[steps], series.pattern[steps], len(steps)
    if grid.untraded_share:
        expected, allowed = np.empty(n), np.empty(n)
        _allow_for_waits(expected, allowed, returns, steps, grid.untraded_share)
        volatility, degrees = cautious_volatility(returns / expected, pattern)
        deviations = volatility * allowed
    else:
        deviations, degrees = cautious_volatility(returns, pattern)
    tick = _tick_in_deviations(grid)
    sizes = np.abs(returns) / deviations - tick
    largest = max(float(sizes[sizes.argmax()]), 0.0)
    chance = min(2 * normal_tail(normal_score(largest, degrees)), 1 - 1e-12)
    p_value = -math.expm1(n * math.log1p(-chance))
    test = TestResult(largest, -normal_quantile(min(p_value, 1 - 1e-12)), p_value)
    threshold = -normal_quantile(-math.expm1(math.log1p(-LEVEL) / n) / 2)
    least = math.sqrt(degrees * math.expm1(threshold**2 / (degrees - 0.5))) + tick
    deviations.partition(n // 2)
    alerted = series.end_ns[steps].searchsorted(alerts_ns).tolist() if alerts_ns else []
    # The threshold is above this too, and a score is less than its size.
    large = (sizes > _STANDS_OUT).nonzero()[0].tolist()
    found = [i for i in large if i in alerted or normal_score(sizes.item(i), degrees) > threshold]
    at = np.array(found, np.intp)
    smallest_bp = 1e4 * least * float(deviations[n // 2])
    return BigJumps(series, test, steps[at], np.copysign(sizes[at], returns[at]), smallest_bp)


def find_small_jumps(grid: Grid, big: BigJumps) -> LevyJumps:
    """The QQ test and the belief measure on the returns that hold no big jump."""
    series = grid.series
    tested = np.arange(len(series))
    if len(big.steps):
        holds_big = np.zeros(len(series) + 1, np.bool_)
        holds_big[series.end_ns.searchsorted(big.series.end_ns[big.steps])] = True
        tested = tested[~holds_big[:-1]]
    _spread_over_tick(statistics := grid.standardised[tested], tested, _tick_in_deviations(grid))
    return classify_jumps(
        tested, statistics, grid.degrees, math.inf, least_bandwidth=LEAST_BANDWIDTH
    )


@entry
def _spread_over_tick(statistics: Floats, steps: Integers, tick: float) -> None:
    """A return is rounded to the tick, so equal ones are spread evenly over the tick's width."""
    for i in range(len(steps)):
        turns = steps[i] * _GOLDEN_RATIO
        statistics[i] += (turns - math.floor(turns) - 0.5) * tick


def _tick_in_deviations(grid: Grid) -> float:
    """The tick, estimated from the share of normal returns that it rounds to zero."""
    return math.sqrt(2 * math.pi) * grid.traded_zero_share


@entry
def _allow_for_waits(
    expected: Floats, allowed: Floats, moves: Floats, steps: Integers, untraded_share: float
) -> None:
    """Each move's relative deviation, given the idle steps before it: expected, and at most.

    Its variance is the bounce's, which waiting does not change, plus the price's own, which grows
    with the wait. Where trades are sparse, the grid knows the wait only to within a step.
    """
    n, clipped, size = len(moves), scratch(len(moves)), 0.0
    for i in range(n):
        size += abs(moves[i]) / n
    for i in range(n):
        clipped[i] = min(max(moves[i] / size, -4.0), 4.0)
    correlation = dot(clipped[1:], clipped) / dot(clipped, clipped)
    share = min(max(-2 * correlation, 0.0), _MOST_BOUNCE_SHARE)
    bounce = (steps[n - 1] + 1) / n * share / (1 - share)
    for i in range(n):
        variance = steps[i] - (steps[i - 1] if i else -1) + bounce
        expected[i] = math.sqrt(variance)
        allowed[i] = math.sqrt(variance + min(10 * untraded_share, 0.5))
