"""Realized measures as R's highfrequency defines them, and the Barndorff-Nielsen–Shephard test."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Final, Literal

import numpy as np
from numpy.typing import ArrayLike

from monitor.native import cube_root, entry, scratch
from monitor.stats.arithmetic import dot, largest_size, total
from monitor.stats.result import (
    Floats,
    TestResult,
    Undecidable,
    as_returns,
    hypothesis_test,
    normal_cdf,
    normal_moment,
    require,
)

BnsVariant = Literal["linear", "ratio", "ratio_max", "log_max"]
_BNS_VARIANCE: Final = math.pi**2 / 4 + math.pi - 5
_MED_VARIANCE: Final = math.pi / (6 - 4 * math.sqrt(3) + math.pi)
_MED_QUARTICITY: Final = 3 * math.pi / (9 * math.pi + 72 - 52 * math.sqrt(3))
_TRIPOWER: Final = normal_moment(4 / 3) ** -3
_LARGEST_RETURN: Final = 1e60  # fourth powers stay finite


@dataclass(frozen=True)
class RealizedMeasures:
    """Measures of n returns. One that they leave undefined is `None`, and `reason` says why."""

    realized_variance: float | None = None  # RV = Σr²
    bipower_variation: float | None = None  # (π/2) Σ|rᵢ||rᵢ₋₁|
    median_variance: float | None = None  # MedRV
    minimum_variance: float | None = None  # MinRV
    quarticity: float | None = None  # (n+1)/3 Σr⁴, as highfrequency has it; the usual is n/3
    tripower_quarticity: float | None = None
    median_quarticity: float | None = None
    minimum_quarticity: float | None = None
    semivariance_down: float | None = None
    semivariance_up: float | None = None
    skewness: float | None = None  # √n Σr³ / RV^1.5
    kurtosis: float | None = None  # n Σr⁴ / RV²
    jump_share: float | None = None  # max(0, 1 − BV/RV)
    reason: str | None = None

    def as_dict(self) -> dict[str, float]:
        """The measures that are defined."""
        return {name: value for name, value in vars(self).items() if isinstance(value, float)}


def realized_measures(r: ArrayLike) -> RealizedMeasures:
    """Variances, quarticities, semivariances, skewness, kurtosis and the jump share."""
    try:
        returns = as_returns(r, 3, may_be_constant=True)
    except Undecidable as error:
        return RealizedMeasures(reason=str(error))
    unit = largest_size(returns)
    if unit > _LARGEST_RETURN:
        return RealizedMeasures(reason="degenerate: these are too large to be log returns")
    values = _measures(returns, unit)
    if not unit:
        return RealizedMeasures(*values[:-3], reason="constant: the price never moved")  # type: ignore[misc, arg-type]
    return RealizedMeasures(*values)  # type: ignore[arg-type]


@hypothesis_test("the price has no jumps", "realized variance exceeds bipower variation")
def barndorff_nielsen_shephard(
    r: ArrayLike, variant: BnsVariant = "ratio_max", *, two_sided: bool = False
) -> TestResult:
    """Barndorff-Nielsen and Shephard's (2006) test. Rejects for high z.

    With c = π²/4 + π − 5 and q = TP/BV², `variant` `linear` is √n (RV − BV)/√(c TP), `ratio`
    is √n (1 − BV/RV)/√(c q), `ratio_max` uses max(1, q), and `log_max` also replaces 1 − BV/RV
    by ln(RV/BV). `two_sided=True` gives the p-value that highfrequency prints.
    """
    variants = ("linear", "ratio", "ratio_max", "log_max")
    require(variant in variants, f"variant must be one of {', '.join(variants)}")
    returns = as_returns(r, 10)
    realized, bipower, tripower = _multipowers(returns, largest_size(returns))
    if not tripower:
        raise Undecidable("degenerate", "no three successive returns all move")
    ratio, q = realized / np.float64(bipower), tripower / np.square(bipower)
    excess = {"linear": ratio - 1, "log_max": np.log(ratio)}.get(variant, 1 - 1 / ratio)
    z = excess * np.sqrt(len(returns) / (_BNS_VARIANCE * (max(1, q) if "max" in variant else q)))
    return TestResult(z, z, 2 * normal_cdf(-abs(z)) if two_sided else normal_cdf(-z))


@entry
def _multipowers(r: Floats, unit: float) -> tuple[float, float, float]:
    """RV, BV and TP, of returns in multiples of `unit`."""
    n, realized, bipower, tripower = len(r), 0.0, 0.0, 0.0
    last = pair = 0.0
    for i in range(n):
        size = abs(r[i]) / unit
        triple, pair, last = size * pair, size * last, size
        realized, bipower = realized + size * size, bipower + pair
        if triple:
            tripower += triple * cube_root(triple)
    return realized, math.pi / 2 * bipower, n * n / (n - 2) * _TRIPOWER * tripower


@entry
def _measures(r: Floats, largest: float) -> tuple[float, ...]:
    """In the order of `RealizedMeasures`. Sums are in multiples of the `largest` size."""
    n, unit = len(r), largest or 1.0
    squares, least, middle = scratch(n), scratch(n - 1), scratch(n - 2)
    down = up = cubes = 0.0
    for i in range(n):
        squares[i] = (r[i] / unit) * (r[i] / unit)
        down, up = down + squares[i] * (r[i] < 0), up + squares[i] * (r[i] > 0)
        cubes += squares[i] * (r[i] / unit)
    for i in range(n - 1):
        least[i] = min(squares[i], squares[i + 1])
    for i in range(n - 2):
        middle[i] = max(least[i], min(max(squares[i], squares[i + 1]), squares[i + 2]))
    realized, bipower, tripower = _multipowers(r, unit)
    fourths, second, fourth = dot(squares, squares), largest * largest, math.pow(largest, 4.0)
    return (
        second * realized,
        second * bipower,
        second * (_MED_VARIANCE * n / (n - 2) * total(middle)),
        second * (math.pi / (math.pi - 2) * n / (n - 1) * total(least)),
        fourth * ((n + 1) / 3 * fourths),
        fourth * tripower,
        fourth * (_MED_QUARTICITY * n * n / (n - 2) * dot(middle, middle)),
        fourth * (math.pi / (3 * math.pi - 8) * n * n / (n - 1) * dot(least, least)),
        second * down,
        second * up,
        math.sqrt(n) * cubes / math.pow(realized, 1.5),
        n * fourths / (realized * realized),
        max(0.0, 1 - bipower / realized),
    )
