"""Is there a Brownian part? This project's own rule, which has no units.

A pure-jump day must show both signs: returns that grow faster with the step than a diffusion's
(`activity_index`), and a characteristic function with no Gaussian bend (`characteristic_slopes`).
The first alone mistakes Brownian motion under heavy jumps for pure jumps.
"""

from __future__ import annotations

import math
from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from monitor.stats.result import (
    TestResult,
    Undecidable,
    as_returns,
    hypothesis_test,
    normal_cdf,
    require,
)
from monitor.stats.scale import median_deviation

STEEPEST_PURE_JUMP_SLOPE: Final = 1.8
_FREQUENCIES: Final = (0.15, 0.6, 1.6)
_MORE_FREQUENCIES: Final = (0.06, 0.15, 0.35, 0.7, 1.2, 1.8, 2.5, 3.3)


@hypothesis_test("the activity index is at least the floor, as with a Brownian part", "it is lower")
def activity_index(r: ArrayLike, floor: float = 1.9) -> TestResult:
    """ln 2 / ln q, with q = Σ|rᵢ + rᵢ₊₁| / Σ(|rᵢ| + |rᵢ₊₁|)/2. Rejects for low z.

    The index is 2 for Brownian motion, near β for a β-stable process, and above 2 under noise.
    `floor` is the lowest index that the null allows.
    """
    require(floor >= 0.1, "floor must be 0.1 or more")
    returns = as_returns(r, 20)
    returns = returns / np.abs(returns).max()
    sizes = np.abs(returns)
    fine, coarse = (sizes[1:] + sizes[:-1]) / 2, np.abs(returns[1:] + returns[:-1])
    q = coarse.sum() / fine.sum()
    if q <= 1:
        raise Undecidable("all_noise", "two steps move the price no further than one")
    errors = coarse - q * fine
    variance = errors @ errors + 2 * (errors[1:] @ errors[:-1])
    z = (2 ** (1 / floor) * fine.sum() - coarse.sum()) / np.sqrt(variance)
    return TestResult(math.log(2) / math.log(q), z, normal_cdf(z))


@hypothesis_test("the returns follow one stable law", "a Brownian part steepens the second slope")
def characteristic_slopes(
    r: ArrayLike, frequencies: tuple[float, float, float] = _FREQUENCIES
) -> TestResult:
    """The two slopes of y(u) = ln(−ln mean cos(u r/s)) against ln u, s = median|r|/0.6745.

    `frequencies` are the three u. A β-stable law has slope β throughout. `statistic` is the second
    slope, and z its excess over the first by the delta method. Rejects for high z.
    """
    require(0 < frequencies[0] < frequencies[1] < frequencies[2], "frequencies must rise from 0")
    returns = as_returns(r, 50)
    u = np.array(frequencies)
    cosines = np.cos(u[:, None] * (returns / median_deviation(returns)))
    means = cosines.sum(axis=1) / len(returns)
    if not all(0 < mean < 1 for mean in means.tolist()):
        raise Undecidable("degenerate", "the returns take too few different values")
    x, y = np.log(u), np.log(-np.log(means))
    widths = x[1:] - x[:-1]
    first, second = (y[1:] - y[:-1]) / widths
    weights = np.array([1 / widths[0], -1 / widths[0] - 1 / widths[1], 1 / widths[1]])
    influence = (weights / (means * np.log(means))) @ cosines
    influence -= influence.sum() / len(returns)
    z = (second - first) * len(returns) / np.sqrt(influence @ influence)
    return TestResult(second, z, normal_cdf(-z), details={"first_slope": first})


@hypothesis_test("the returns follow one stable law", "a Brownian part is added to it")
def gaussian_part(r: ArrayLike) -> TestResult:
    """`characteristic_slopes` made efficient: eight frequencies, by generalised least squares.

    With a Brownian part, y(u) = ln(b u^β + a u²), which for small a is a line in ln u plus
    (a/b) u^(2−β). `statistic` is that coefficient at u = 1/s: the Brownian part's weight against
    the jumps' in a typical move. Rejects for high z.
    """
    returns = as_returns(r, 200)
    u = np.array(_MORE_FREQUENCIES)
    # Single precision is ten times faster here, and far finer than the sampling error.
    scaled = (returns / median_deviation(returns)).clip(-1e6, 1e6)
    cosines = np.cos((u[:, None] * scaled).astype(np.float32)).astype(np.float64)
    means = cosines.sum(axis=1) / len(returns)
    # Beyond the first mean that is lost in its own error, the logarithm says nothing.
    usable = np.logical_and.accumulate((means > 4 / math.sqrt(len(returns))) & (means < 1))
    if usable.sum() < 4:
        raise Undecidable("degenerate", "the returns take too few different values")
    u, means = u[usable], means[usable]
    errors = (cosines[usable] - means[:, None]) / (means * np.log(means))[:, None]
    covariance = errors @ errors.T / len(returns) ** 2
    # The model is approximate, so a ridge stops the fit from relying on tiny differences.
    precision = np.linalg.inv(covariance + np.diag(0.01 * np.diag(covariance) + 1e-12))
    y, line = np.log(-np.log(means)), np.array([np.ones_like(u), np.log(u)])
    beta = np.linalg.solve(line @ precision @ line.T, line @ precision @ y)[1]
    design = np.array([*line, u ** min(max(2 - beta, 0.2), 2)])
    variances = np.linalg.inv(design @ precision @ design.T)
    weight, error = variances[2] @ design @ precision @ y, np.sqrt(variances[2, 2])
    z = weight / error
    return TestResult(weight, z, normal_cdf(-z), details={"standard_error": error, "beta": beta})


def looks_pure_jump(index: TestResult, slopes: TestResult) -> bool:
    """Whether `activity_index` rejects and `characteristic_slopes` finds one slope, below 1.8."""
    if slopes.statistic is None:
        return False
    return index.rejects() and slopes.statistic < STEEPEST_PURE_JUMP_SLOPE and not slopes.rejects()
