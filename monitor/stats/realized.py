"""Realized measures as R's highfrequency defines them, and the Barndorff-Nielsen–Shephard test."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Final, Literal

import numpy as np
from numpy.typing import ArrayLike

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
    unit = float(np.abs(returns).max())
    if unit > _LARGEST_RETURN:
        return RealizedMeasures(reason="degenerate: these are too large to be log returns")
    x = returns / unit if unit else returns
    neighbours = _neighbour_squares(x)
    variances, quarticities = _variances(x, *neighbours), _quarticities(x, *neighbours)
    values = {name: value * unit**2 for name, value in variances.items()}
    values |= {name: value * unit**4 for name, value in quarticities.items()}
    if not unit:
        return RealizedMeasures(**values, reason="constant: the price never moved")
    squares, total = x * x, variances["realized_variance"]
    values["skewness"] = float(math.sqrt(len(x)) * (squares @ x) / total**1.5)
    values["kurtosis"] = float(len(x) * (squares @ squares) / total**2)
    values["jump_share"] = max(0.0, 1 - variances["bipower_variation"] / total)
    return RealizedMeasures(**values, reason=None)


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
    x = returns / np.abs(returns).max()
    tripower = _tripower(x)
    if not tripower:
        raise Undecidable("degenerate", "no three successive returns all move")
    bipower = _bipower(x)
    ratio, q = (x @ x) / bipower, tripower / np.square(bipower)
    excess = {"linear": ratio - 1, "log_max": np.log(ratio)}.get(variant, 1 - 1 / ratio)
    z = excess * np.sqrt(len(x) / (_BNS_VARIANCE * (max(1, q) if "max" in variant else q)))
    return TestResult(z, z, 2 * normal_cdf(-abs(z)) if two_sided else normal_cdf(-z))


def _bipower(x: Floats) -> float:
    return math.pi / 2 * float(np.abs(x[1:] * x[:-1]).sum())


def _tripower(x: Floats) -> float:
    n, products = len(x), np.abs(x[2:] * x[1:-1] * x[:-2])
    return n * n / (n - 2) / normal_moment(4 / 3) ** 3 * float(products @ np.cbrt(products))


def _neighbour_squares(x: Floats) -> tuple[Floats, Floats]:
    """The least of each two successive squares, and the median of each three."""
    squares = x * x
    least, most = np.minimum(squares[1:], squares[:-1]), np.maximum(squares[1:], squares[:-1])
    return least, np.maximum(least[:-1], np.minimum(most[:-1], squares[2:]))


def _variances(x: Floats, least: Floats, middle: Floats) -> dict[str, float]:
    n, down, up = len(x), np.minimum(x, 0), np.maximum(x, 0)
    return {
        "realized_variance": float(x @ x),
        "bipower_variation": _bipower(x),
        "median_variance": _MED_VARIANCE * n / (n - 2) * float(middle.sum()),
        "minimum_variance": math.pi / (math.pi - 2) * n / (n - 1) * float(least.sum()),
        "semivariance_down": float(down @ down),
        "semivariance_up": float(up @ up),
    }


def _quarticities(x: Floats, least: Floats, middle: Floats) -> dict[str, float]:
    n, squares = len(x), x * x
    return {
        "quarticity": (n + 1) / 3 * float(squares @ squares),
        "tripower_quarticity": _tripower(x),
        "median_quarticity": _MED_QUARTICITY * n * n / (n - 2) * float(middle @ middle),
        "minimum_quarticity": math.pi / (3 * math.pi - 8) * n * n / (n - 1) * float(least @ least),
    }
