"""Lee and Mykland (2008), "Jumps in financial markets: a new nonparametric test".

Without a `window`, K is √(252 n), the least that the paper advises, and at most a quarter of n.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.stats.lee_hannig_2010 import each_return, largest_statistic, standardise
from monitor.stats.result import Floats, TestResult, as_returns, hypothesis_test, whole


def lee_mykland(r: ArrayLike, window: int | None = None) -> Floats:
    """Lᵢ = rᵢ/√vᵢ for i >= K − 1, where vᵢ is π/2 times the mean |rⱼ||rⱼ₋₁| before it.

    The mean is over K − 2 products. With the π/2, L is standard normal without jumps, and
    `lee_hannig_threshold` is the paper's threshold. Element 0 belongs to return K − 1. Unfit data
    is treated as in `lee_hannig`.
    """
    return each_return(r, lambda: _statistics(r, window))


@hypothesis_test("the price has no jumps", "the largest return is a jump")
def lee_mykland_test(r: ArrayLike, window: int | None = None) -> TestResult:
    """Lemma 1 for a whole series: `statistic` is the largest |L|, z its Gumbel score."""
    _, tested, statistics = _statistics(r, window)
    return largest_statistic(statistics, max(len(tested), 2))


def _statistics(r: ArrayLike, window: int | None) -> tuple[int, NDArray[np.intp], Floats]:
    returns = as_returns(r, 20 if window is None else whole(window, "window", 3))
    n = len(returns)
    k = min(math.isqrt(252 * n), n // 4) if window is None else int(window)
    returns = returns / np.abs(returns).max()
    sums = np.concatenate([[0.0], np.cumsum(np.abs(returns[1:] * returns[:-1]))])
    return standardise(returns, math.pi / 2 * (sums[k - 2 : -1] - sums[: 1 - k]) / (k - 2))
