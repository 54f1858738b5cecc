"""Lee and Hannig's (2010) QQ test, Section 3.3, with an exact band in place of their simulation.

The j-th of n ordered uniforms is Beta(j, n+1−j). The band gives every j the same pointwise
level η, set so that a sample leaves it somewhere with probability α.
"""

from __future__ import annotations

import math
from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from monitor.native import entry, scratch
from monitor.stats.distributions import normal_quantile, normal_score, normal_tail, rank_tail
from monitor.stats.result import Floats, TestResult, as_returns, hypothesis_test, require, whole

FEWEST_STATISTICS: Final = 20
# ln(−ln(1−α)/η) as a quadratic in x = ln ln n and y = ln(−ln η), fitted to the exact crossing
# probability for n from 20 to 30,000. It gives α to within 4% of itself from 0.1% to 50%.
_FIT: Final = (0.5689, 1.6196, -0.4871, -0.2131, 0.3738, 0.1376)
_SMALLEST: Final = 1e-300
_CANDIDATES: Final = 8


@hypothesis_test("the statistics are those of a jump-free price", "some sizes are too frequent")
def qq_test_of_statistics(statistics: ArrayLike, degrees: float | None = None) -> TestResult:
    """Do `statistics`, which are returns over their local deviations, leave the band?

    z is the normal quantile of the p-value, so a high z rejects.
    """
    ordered = np.sort(as_returns(statistics, FEWEST_STATISTICS))
    p_value = overall_level(len(ordered), 2 * _least_rank_tail(ordered, _degrees(degrees)))
    z = -normal_quantile(min(p_value, 1 - 1e-12))
    return TestResult(z, z, p_value)


def qq_band(
    n: int, alpha: float = 0.05, degrees: float | None = None, ranks: ArrayLike | None = None
) -> tuple[Floats, Floats, Floats]:
    """The lower edge, the median and the upper edge for n ordered T, at `ranks` (from 1) or all."""
    from scipy import special

    n = whole(n, "n", FEWEST_STATISTICS)
    require(0 < alpha < 1, "alpha must be between 0 and 1")
    j = np.arange(1.0, n + 1) if ranks is None else np.asarray(ranks, dtype=np.float64)
    require(bool(np.all((j >= 1) & (j <= n))), "ranks must be from 1 to n")
    _degrees(degrees)
    level = pointwise_level(n, alpha)
    lower, middle, upper = (
        special.ndtri(u) if degrees is None else special.stdtrit(degrees, u)
        for u in (special.betaincinv(j, n + 1 - j, q) for q in (level / 2, 0.5, 1 - level / 2))
    )
    return lower, middle, upper


def null_tail(statistics: Floats, degrees: float | None) -> Floats:
    """The chance of a T beyond each of these, on its own side."""
    _fill_tails(tails := np.empty(len(statistics)), statistics, _degrees(degrees))
    return tails


def overall_level(n: int, pointwise: float) -> float:
    """The chance that n ordered uniforms leave the band of this pointwise level."""
    if pointwise >= 0.3:
        return 1.0
    pointwise = max(pointwise, _SMALLEST)
    x, y = math.log(math.log(n)), math.log(-math.log(max(pointwise, 1e-8)))
    terms = (1, x, y, x * x, x * y, y * y)
    independent = math.exp(sum(c * term for c, term in zip(_FIT, terms, strict=True)))
    return -math.expm1(-pointwise * min(independent, n))


def pointwise_level(n: int, alpha: float) -> float:
    """The inverse of `overall_level`, by bisection."""
    low, high = alpha / (2 * n), alpha
    for _ in range(40):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if overall_level(n, middle) < alpha else (low, middle)
    return low


def _degrees(degrees: float | None) -> float:
    holds = degrees is None or 1 <= degrees < math.inf
    require(holds, "degrees must be finite and 1 or more, or None for the normal law")
    return degrees or math.inf


@entry
def _fill_tails(tails: Floats, statistics: Floats, degrees: float) -> None:
    for i in range(len(statistics)):
        tails[i] = normal_tail(normal_score(min(abs(statistics[i]), 1e100), degrees))


@entry
def _least_rank_tail(ordered: Floats, degrees: float) -> float:
    """Few ranks are worth an exact probability: those of largest divergence, and the ends."""
    n, tails, divergence = len(ordered), scratch(len(ordered)), scratch(len(ordered))
    _fill_tails(tails, ordered, degrees)
    for i in range(n):
        # Count each rank from its nearer end, where the tail probability keeps its precision.
        expected = (i + 1 if ordered[i] < 0 else n - i) / (n + 1)
        divergence[i] = expected * math.log(expected / tails[i])
        divergence[i] += (1 - expected) * math.log((1 - expected) / (1 - tails[i]))
    least = 1.0
    for candidate in range(2 * _CANDIDATES):
        i = (candidate - _CANDIDATES // 2) % n
        if candidate >= _CANDIDATES:
            largest = -math.inf
            for other in range(n):
                if divergence[other] > largest:
                    i, largest = other, divergence[other]
            divergence[i] = -math.inf
        least = min(least, rank_tail(n, i + 1 if ordered[i] < 0 else n - i, tails[i]))
    return least
