"""Is there a Brownian part? This project's own rule, which has no units.

A pure-jump day must show both signs: returns that grow faster with the step than a diffusion's
(`activity_index`), and a characteristic function with no Gaussian bend (`characteristic_slopes`).
The first alone mistakes Brownian motion under heavy jumps for pure jumps.
"""

from __future__ import annotations

import math
from typing import Annotated, Any, Final

import numpy as np
from numpy.typing import ArrayLike

from monitor.native import ArrayOf, Floats, Table, compiled, entry, scratch
from monitor.stats.arithmetic import dot, largest_size, solve, total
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
_MORE_FREQUENCIES: Final = np.array([0.06, 0.15, 0.35, 0.7, 1.2, 1.8, 2.5, 3.3])
_Singles = Annotated[Any, ArrayOf(np.float32, 2)]


@hypothesis_test("the activity index is at least the floor, as with a Brownian part", "it is lower")
def activity_index(r: ArrayLike, floor: float = 1.9) -> TestResult:
    """ln 2 / ln q, with q = Σ|rᵢ + rᵢ₊₁| / Σ(|rᵢ| + |rᵢ₊₁|)/2. Rejects for low z.

    The index is 2 for Brownian motion, near β for a β-stable process, and above 2 under noise.
    `floor` is the lowest index that the null allows.
    """
    require(floor >= 0.1, "floor must be 0.1 or more")
    q, z = _two_step_growth(as_returns(r, 20), 2 ** (1 / floor))
    if q <= 1:
        raise Undecidable("all_noise", "two steps move the price no further than one")
    return TestResult(math.log(2) / math.log(q), z, normal_cdf(z))


@entry
def _two_step_growth(r: Floats, most: float) -> tuple[float, float]:
    """q, and how many standard errors it lies below `most`."""
    unit, fine, coarse = largest_size(r), scratch(len(r) - 1), scratch(len(r) - 1)
    for i in range(len(fine)):
        fine[i], coarse[i] = (abs(r[i]) + abs(r[i + 1])) / 2 / unit, abs(r[i] + r[i + 1]) / unit
    q, errors = total(coarse) / total(fine), scratch(len(fine))
    for i in range(len(fine)):
        errors[i] = coarse[i] - q * fine[i]
    variance = dot(errors, errors) + 2 * dot(errors[1:], errors)
    return q, (most - q) * total(fine) / math.sqrt(variance)


@hypothesis_test("the returns follow one stable law", "a Brownian part steepens the second slope")
def characteristic_slopes(
    r: ArrayLike, frequencies: tuple[float, float, float] = _FREQUENCIES
) -> TestResult:
    """The two slopes of y(u) = ln(−ln mean cos(u r/s)) against ln u, s = median|r|/0.6745.

    `frequencies` are the three u. A β-stable law has slope β throughout. `statistic` is the second
    slope, and z its excess over the first by the delta method. Rejects for high z.
    """
    require(len(frequencies) == 3, "give three frequencies")
    require(0 < frequencies[0] < frequencies[1] < frequencies[2], "frequencies must rise from 0")
    returns = as_returns(r, 50)
    usable, first, second, z = _slopes(returns, median_deviation(returns), np.array(frequencies))
    if not usable:
        raise Undecidable("degenerate", "the returns take too few different values")
    return TestResult(second, z, normal_cdf(-z), details={"first_slope": first})


@entry
def _slopes(r: Floats, scale: float, u: Floats) -> tuple[bool, float, float, float]:
    n, cosines, y, influence = len(r), scratch(len(r)), scratch(3), scratch(len(r))
    low, high = math.log(u[1] / u[0]), math.log(u[2] / u[1])
    weights = 1 / low, -1 / low - 1 / high, 1 / high
    for j in range(3):
        for i in range(n):
            cosines[i] = math.cos(u[j] * (r[i] / scale))
        mean = total(cosines) / n
        if not 0 < mean < 1:
            return False, 0.0, 0.0, 0.0
        y[j], weight = math.log(-math.log(mean)), weights[j] / (mean * math.log(mean))
        for i in range(n):
            influence[i] += weight * (cosines[i] - mean)
    first, second = (y[1] - y[0]) / low, (y[2] - y[1]) / high
    return True, first, second, (second - first) * n / math.sqrt(dot(influence, influence))


@hypothesis_test("the returns follow one stable law", "a Brownian part is added to it")
def gaussian_part(r: ArrayLike) -> TestResult:
    """`characteristic_slopes` made efficient: eight frequencies, by generalised least squares.

    With a Brownian part, y(u) = ln(b u^β + a u²), which for small a is a line in ln u plus
    (a/b) u^(2−β). `statistic` is that coefficient at u = 1/s: the Brownian part's weight against
    the jumps' in a typical move. Rejects for high z.
    """
    returns = as_returns(r, 200)
    # Single precision is ten times faster here, and far finer than the sampling error.
    angles = np.empty((len(_MORE_FREQUENCIES), len(returns)), np.float32)
    _fill_angles(angles, returns, median_deviation(returns))
    usable, beta, weight, error = _fit_gaussian_part(np.cos(angles, out=angles))
    if not usable:
        raise Undecidable("degenerate", "the returns take too few different values")
    z = weight / np.float64(error)
    return TestResult(weight, z, normal_cdf(-z), details={"standard_error": error, "beta": beta})


@entry
def _fill_angles(angles: _Singles, r: Floats, scale: float) -> None:
    scaled = scratch(len(r))
    for i in range(len(r)):
        scaled[i] = min(max(r[i] / scale, -1e6), 1e6)
    for j in range(len(angles)):
        for i in range(len(r)):
            angles[j, i] = _MORE_FREQUENCIES[j] * scaled[i]


@entry
def _fit_gaussian_part(cosines: _Singles) -> tuple[bool, float, float, float]:
    """Whether enough frequencies were usable; β; the Brownian part's weight, and its error."""
    n, m = cosines.shape[1], 0
    errors, y, terms = scratch(cosines.shape), scratch(len(cosines)), scratch((3, len(cosines)))
    while m < len(cosines):
        for i in range(n):
            errors[m, i] = cosines[m, i]
        mean = total(errors[m]) / n
        # Beyond the first mean that is lost in its own error, the logarithm says nothing.
        if not 4 / math.sqrt(n) < mean < 1:
            break
        unit = mean * math.log(mean) * n
        for i in range(n):
            errors[m, i] = (errors[m, i] - mean) / unit
        y[m] = math.log(-math.log(mean))
        terms[0, m], terms[1, m] = 1.0, math.log(_MORE_FREQUENCIES[m])
        m += 1
    if m < 4:
        return False, 0.0, 0.0, 0.0
    precision = scratch((m, 2 * m))
    for j in range(m):
        for i in range(j + 1):
            precision[i, j] = precision[j, i] = dot(errors[i], errors[j])
        # The model is approximate, so a ridge stops the fit from relying on tiny differences.
        precision[j, j] += 0.01 * precision[j, j] + 1e-12
        precision[j, m + j] = 1.0
    solve(precision, m)
    beta, _ = _last_coefficient(terms[:2], y, precision)
    for j in range(m):
        terms[2, j] = math.pow(_MORE_FREQUENCIES[j], min(max(2 - beta, 0.2), 2.0))
    weight, variance = _last_coefficient(terms, y, precision)
    return True, beta, weight, math.sqrt(variance)


@compiled
def _last_coefficient(terms: Table, y: Floats, precision: Table) -> tuple[float, float]:
    """By generalised least squares, with its variance. `precision` is as `solve` leaves it."""
    m, k = len(precision), len(terms)
    system, weighted = scratch((k, k + 2)), scratch(m)
    for row in range(k):
        for j in range(m):
            weighted[j] = dot(precision[j][m:], terms[row])
        for column in range(k):
            system[row, column] = dot(weighted, terms[column])
        system[row, k], system[row, k + 1] = dot(weighted, y), row == k - 1
    solve(system, k)
    return system[k - 1, k], system[k - 1, k + 1]


def looks_pure_jump(index: TestResult, slopes: TestResult) -> bool:
    """Whether `activity_index` rejects and `characteristic_slopes` finds one slope, below 1.8."""
    if slopes.statistic is None:
        return False
    return index.rejects() and slopes.statistic < STEEPEST_PURE_JUMP_SLOPE and not slopes.rejects()
