"""Volatility through the day, from the day's own returns on both sides of each one.

The estimates average sizes that are clipped, so that jumps hardly count, and leave out the return
that they will divide. The expected time-of-day pattern counts only as far as the day followed it.
"""

from __future__ import annotations

import functools
import math
from typing import Final

import numpy as np

from monitor.stats.result import Floats

_CLIP_IN_MEAN_SIZES: Final = 3.5
_MEAN_SIZE: Final = 0.7964  # of a standard normal, clipped like that
_EFFICIENCY: Final = 0.85  # of a clipped mean size against a mean square
_REACHES: Final = (25, 60, 150, 400, 1200)
_NEAR: Final = 60  # returns on each side
_FLOOR: Final = 0.05  # of the day's mean size; a frozen stretch must not make a tick look huge


def neighbour_means(values: Floats, reach: int) -> Floats:
    """The mean of up to `reach` values on each side of each one, without itself."""
    before, after = _sides(values, reach)
    means: Floats = (before + after) / _counts(len(values), reach)[1]
    return means


def smooth_volatility(returns: Floats, pattern: Floats) -> tuple[Floats, float]:
    """The best estimate of each return's deviation, and its degrees of freedom.

    An estimate's own error fattens tails, so the window is as wide as the day allows: the one
    that predicts the left-out sizes best.
    """
    sizes, shape = _clipped_sizes(returns, pattern)
    reaches = [reach for reach in _REACHES if 2 * reach < len(sizes)] + [len(sizes)]
    floor = _FLOOR * _mean(sizes)
    fits = {reach: np.maximum(neighbour_means(sizes, reach), floor) for reach in reaches}
    reach = min(fits, key=lambda reach: _misfit(sizes, fits[reach]))
    # At the best window, the drift that it smooths over adds about as much error as sampling does.
    degrees = min(2 * reach, len(sizes)) * _EFFICIENCY / 2
    return fits[reach] * shape / _MEAN_SIZE, degrees


def cautious_volatility(returns: Floats, pattern: Floats) -> tuple[Floats, float]:
    """The higher of the deviations before and after each return, and its degrees of freedom.

    With the higher one, the first returns of a busier spell do not pass for jumps.
    """
    sizes, shape = _clipped_sizes(returns, pattern)
    reach = min(_NEAR, len(sizes) // 3)
    before, after = _sides(sizes, reach)
    counts, neighbours = _counts(len(sizes), reach)
    both = (before + after) / neighbours
    # Near an end of the day, the returns that a side lacks count as the mean of both sides.
    before, after = before + (reach - counts) * both, after + (reach - counts[::-1]) * both
    higher = np.maximum(np.maximum(before, after) / reach, _FLOOR * _mean(sizes))
    return higher * shape / _MEAN_SIZE, 2 * reach * _EFFICIENCY


def _clipped_sizes(returns: Floats, pattern: Floats) -> tuple[Floats, Floats]:
    """|r| over the part of the pattern that the day followed, clipped; and that part."""
    sizes = np.abs(returns)
    moves = sizes[sizes > 0]
    moves.partition(len(moves) // 2)
    capped = np.minimum(sizes, 12 * moves[len(moves) // 2])
    typical = pattern / math.exp(_mean(np.log(pattern)))
    shape = min((np.ones(len(sizes)), np.sqrt(typical), typical), key=lambda s: capped @ (1 / s))
    sizes, clipped = sizes / shape, capped / shape
    for _ in range(2):
        usual = np.maximum(neighbour_means(clipped, _NEAR), _FLOOR * _mean(clipped))
        clipped = np.minimum(sizes, _CLIP_IN_MEAN_SIZES * usual)
    return clipped, shape


def _misfit(sizes: Floats, fit: Floats) -> float:
    return _mean(np.log(fit) + sizes / fit)


def _totals(values: Floats, reach: int) -> Floats:
    """Running sums from 0, with `reach` more at each end, so that no window leaves them."""
    n = len(values)
    totals = np.zeros(n + 2 * reach + 1)
    np.add.accumulate(values, out=totals[reach + 1 : reach + 1 + n])
    totals[reach + 1 + n :] = totals[reach + n]
    return totals


def _sides(values: Floats, reach: int) -> tuple[Floats, Floats]:
    """Sums of up to `reach` values before and after each one."""
    totals = _totals(values, reach)
    sums = totals[reach:] - totals[:-reach]
    return sums[: len(values)], sums[reach + 1 :]


@functools.lru_cache(maxsize=64)  # the days of a close ask for the same few again and again
def _counts(n: int, reach: int) -> tuple[Floats, Floats]:
    """How many values lie within `reach` before each one, and on both sides."""
    before = np.minimum(np.arange(float(n)), reach)
    return before, before + before[::-1]


def _mean(values: Floats) -> float:
    """A third of the time of `mean()`, on a day of bars."""
    return float(np.add.reduce(values)) / len(values)
