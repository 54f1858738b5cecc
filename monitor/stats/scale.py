"""Sizes of an ordinary return that jumps do not disturb."""

from __future__ import annotations

import math
from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from monitor.stats.result import Floats, Undecidable, as_returns

NORMAL_MEDIAN: Final = 0.6745  # of |U|
_CLIP_DEVIATIONS: Final = 4.0


def median_deviation(r: Floats) -> float:
    """median|r| / 0.6745: the standard deviation, if the returns are normal."""
    sizes = np.abs(r)
    sizes.sort()  # quicker than partitioning at two places
    low, high = sizes[(len(r) - 1) // 2], sizes[len(r) // 2]
    if not high:
        raise Undecidable("degenerate", "most returns are zero; sample less often")
    return float(low / 2 + high / 2) / NORMAL_MEDIAN


def continuous_deviation(r: ArrayLike) -> float:
    """The standard deviation of one return's continuous part.

    Truncated variance at four deviations, started from the median and refined three times.
    """
    returns = as_returns(r, 2)
    start = median_deviation(returns)
    squares = np.square(np.minimum(np.abs(returns), 1e6 * start) / start)
    variance = 1.0
    for _ in range(3):
        variance = float(squares[squares <= _CLIP_DEVIATIONS**2 * variance].mean())
    return start * math.sqrt(variance)
