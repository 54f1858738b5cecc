"""Volatility through the day, from the day's own returns on both sides of each one.

The estimates average sizes that are clipped, so that jumps hardly count, and leave out the return
that they will divide. The expected time-of-day pattern counts only as far as the day followed it.
"""

from __future__ import annotations

import math
from typing import Final

import numpy as np

from monitor.native import Floats, compiled, entry, scratch, view
from monitor.stats.arithmetic import mean_log, total

_CLIP_IN_MEAN_SIZES: Final = 3.5
_MEAN_SIZE: Final = 0.7964  # of a standard normal, clipped like that
_EFFICIENCY: Final = 0.85  # of a clipped mean size against a mean square
_REACHES: Final = (25, 60, 150, 400, 1200)
_NEAR: Final = 60  # returns on each side
_FLOOR: Final = 0.05  # of the day's mean size; a frozen stretch must not make a tick look huge


def smooth_volatility(returns: Floats, pattern: Floats) -> tuple[Floats, float]:
    """The best estimate of each return's deviation, and its degrees of freedom.

    An estimate's own error fattens tails, so the window is as wide as the day allows: the one
    that predicts the left-out sizes best.
    """
    reach = _fill_smooth(deviations := np.empty(len(returns)), returns, pattern, _cap(returns))
    # At the best window, the drift that it smooths over adds about as much error as sampling does.
    return deviations, min(2 * reach, len(returns)) * _EFFICIENCY / 2


def cautious_volatility(returns: Floats, pattern: Floats) -> tuple[Floats, float]:
    """The higher of the deviations before and after each return, and its degrees of freedom.

    With the higher one, the first returns of a busier spell do not pass for jumps.
    """
    deviations, reach = np.empty(len(returns)), min(_NEAR, len(returns) // 3)
    _fill_cautious(deviations, returns, pattern, _cap(returns), reach)
    return deviations, 2 * reach * _EFFICIENCY


@view
def neighbour_means(values: Floats, reach: int, floor: float) -> Floats:
    """The mean of up to `reach` values on each side of each one, without itself, or `floor`."""
    n, (before, after) = len(values), _sides(values, reach)
    means: Floats = scratch(n)
    for i in range(n):
        means[i] = max((before[i] + after[i]) / (min(i, reach) + min(n - 1 - i, reach)), floor)
    return means


def _cap(returns: Floats) -> float:
    """Twelve times the median move."""
    sizes, moves = np.abs(returns), np.count_nonzero(returns)
    middle = len(sizes) - moves + moves // 2
    sizes.partition(middle)
    return 12 * float(sizes[middle])


@entry
def _fill_smooth(deviations: Floats, returns: Floats, pattern: Floats, cap: float) -> int:
    """Returns the reach that it chose."""
    sizes, shape = _clipped_sizes(returns, pattern, cap)
    n, best, least = len(sizes), 0, math.inf
    floor = _FLOOR * total(sizes) / n
    for trial in range(len(_REACHES) + 1):
        whole_day = trial == len(_REACHES) or 2 * _REACHES[trial] >= n
        reach = n if whole_day else _REACHES[trial]
        fit = neighbour_means(sizes, reach, floor)
        misfit = mean_log(fit, floor) + _sum_of_ratios(sizes, fit) / n
        if not best or misfit < least:
            best, least = reach, misfit
            for i in range(n):
                deviations[i] = fit[i] * shape[i] / _MEAN_SIZE
        if whole_day:
            break
    return best


@entry
def _fill_cautious(
    deviations: Floats, returns: Floats, pattern: Floats, cap: float, reach: int
) -> None:
    sizes, shape = _clipped_sizes(returns, pattern, cap)
    before, after = _sides(sizes, reach)
    n, floor = len(sizes), _FLOOR * total(sizes) / len(sizes)
    for i in range(n):
        # Near an end of the day, the returns that a side lacks count as the mean of both sides.
        earlier, later = min(i, reach), min(n - 1 - i, reach)
        both = (before[i] + after[i]) / (earlier + later)
        higher = max(before[i] + (reach - earlier) * both, after[i] + (reach - later) * both)
        deviations[i] = max(higher / reach, floor) * shape[i] / _MEAN_SIZE


@compiled
def _clipped_sizes(returns: Floats, pattern: Floats, cap: float) -> tuple[Floats, Floats]:
    """|r| over the part of the pattern that the day followed, clipped; and that part."""
    n, level = len(returns), math.exp(mean_log(pattern, 1.0))
    clipped, shapes = scratch(n), scratch((3, n))
    for i in range(n):
        clipped[i], typical = min(abs(returns[i]), cap), pattern[i] / level
        shapes[0, i], shapes[1, i], shapes[2, i] = 1.0, math.sqrt(typical), typical
    best, least = 0, math.inf
    for trial in range(3):
        misfit = _sum_of_ratios(clipped, shapes[trial])
        if misfit < least:
            best, least = trial, misfit
    shape = shapes[best]
    for i in range(n):
        clipped[i] /= shape[i]
    for _ in range(2):
        usual = neighbour_means(clipped, _NEAR, _FLOOR * total(clipped) / n)
        for i in range(n):
            clipped[i] = min(abs(returns[i]) / shape[i], _CLIP_IN_MEAN_SIZES * usual[i])
    return clipped, shape


@compiled
def _sum_of_ratios(a: Floats, b: Floats) -> float:
    result = 0.0
    for i in range(len(a)):
        result += a[i] / b[i]
    return result


@compiled
def _sides(values: Floats, reach: int) -> tuple[Floats, Floats]:
    """Sums of up to `reach` values before and after each one."""
    n = len(values)
    # Running sums from 0, with `reach` more at each end, so that no window leaves them.
    totals, sums, running = scratch(n + 2 * reach + 1), scratch(n + reach + 1), 0.0
    later = totals[reach:]
    for i in range(n + reach):
        running += values[i] if i < n else 0.0
        later[i + 1] = running
    for i in range(len(sums)):
        sums[i] = later[i] - totals[i]
    return sums[:n], sums[reach + 1 :]
