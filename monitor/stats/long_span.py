"""Corradi, Silvapulle and Swanson (2018), "Testing for jumps and jump intensity path dependence".

Time is in days. `r` is the long span of T⁺ days with `per_day` returns in each. The first
T = `days` of it are tested (a tenth by default, as in the paper); all of it estimates the drift
and the skew that leverage causes. Returns beyond τ = σ̂ T^−0.251 count as jumps.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from monitor.stats.result import (
    Floats,
    TestResult,
    Undecidable,
    as_returns,
    hypothesis_test,
    normal_cdf,
    require,
)

SPAN_RATIO: Final = 10  # T⁺ / T
_CUTOFF_EXPONENT: Final = -0.251
_FEWEST_RETURNS: Final = 20


@dataclass(frozen=True)
class _Spans:
    """Returns in units of σ̂, the tested span's daily standard deviation (eq. 15)."""

    returns: Floats
    within: Floats  # 1 where the raw return is within τ
    tested: int  # n
    days: float  # T
    long_days: float  # T⁺


@hypothesis_test("the jump intensity is zero", "jumps occur")
def jump_intensity(r: ArrayLike, days: float | None = None, per_day: float = 78) -> TestResult:
    """Realized third moment less its truncated long-run value, eq. 10–12. Two-sided.

    Eq. 12 misprints its sixth power as a third. The test takes any return beyond τ for a jump, so
    it rejects too often where volatility varies widely or T is large for the grid.
    """
    s = _spans(r, days, per_day)
    short, long = _cubes(s.returns[: s.tested]), _cubes(s.returns)
    moment = short.sum() / s.days - (long @ s.within) / s.long_days
    variance = (short * short) @ s.within[: s.tested] / s.days
    z = math.sqrt(s.days) * moment / np.sqrt(variance)
    return TestResult(z, z, 2 * normal_cdf(-abs(z)))


@hypothesis_test("jumps have mean zero", "jumps lean up or down")
def zero_mean_jumps(r: ArrayLike, days: float | None = None, per_day: float = 78) -> TestResult:
    """The mean return less the long span's truncated mean, eq. 14–16. Two-sided."""
    s = _spans(r, days, per_day)
    mean = s.returns[: s.tested].sum() / s.days - (s.returns @ s.within) / s.long_days
    z = math.sqrt(s.days) * mean
    return TestResult(z, z, 2 * normal_cdf(-abs(z)))


@hypothesis_test("the jump intensity is constant", "jumps raise the intensity of later jumps")
def self_excitation(r: ArrayLike, squared: bool = False) -> TestResult:
    """z = Σ xᵢxᵢ₋₁ / √(Σ xᵢ²xᵢ₋₁²) of centred returns x, eq. 17–21. Rejects for high z.

    It has power only against jumps of non-zero mean. With `squared` returns it cannot tell
    clustered jumps from clustered volatility: decide with `jump_clustering`. The paper misprints
    the lag in both variances, and the scaling of the squared form.
    """
    x = _centred(r, squared)
    return _lagged_product(x, x)


@hypothesis_test("the leader's jumps do not excite the follower's", "they raise its intensity")
def cross_excitation(leader: ArrayLike, follower: ArrayLike, squared: bool = False) -> TestResult:
    """`self_excitation` of `follower`'s returns on `leader`'s a step earlier (Remark 9)."""
    earlier, later = _centred(leader, squared), _centred(follower, squared)
    require(len(earlier) == len(later), "the two series must have the same length")
    return _lagged_product(earlier, later)


def _spans(r: ArrayLike, days: float | None, per_day: float) -> _Spans:
    require(1 <= per_day < math.inf, "per_day must be 1 or more")
    require(days is None or 0 < days < math.inf, "days must be above 0")
    returns = as_returns(r, 2 * _FEWEST_RETURNS)
    tested = len(returns) // SPAN_RATIO if days is None else round(days * per_day)
    if tested < _FEWEST_RETURNS:
        raise Undecidable("too_short", f"needs {_FEWEST_RETURNS} tested returns, got {tested}")
    if len(returns) < 2 * tested:  # the statistic degenerates as T nears T⁺
        raise Undecidable("too_short", "the whole span must be at least twice the tested days")
    if np.ptp(returns[:tested]) == 0:
        raise Undecidable("constant", "every return of the tested days is the same")
    returns = returns / np.abs(returns).max()
    returns /= math.sqrt(per_day) * returns[:tested].std()
    span = tested / per_day
    within = (np.abs(returns) <= span**_CUTOFF_EXPONENT).astype(np.float64)
    return _Spans(returns, within, tested, span, len(returns) / per_day)


def _cubes(returns: Floats) -> Floats:
    centred: Floats = returns - returns.mean()
    return centred * centred * centred


def _centred(r: ArrayLike, squared: bool) -> Floats:
    returns = as_returns(r, _FEWEST_RETURNS)
    x: Floats = returns / np.abs(returns).max()
    if squared:
        x = x * x
        if np.ptp(x) == 0:
            raise Undecidable("constant", "every return has the same size")
    return x - float(x.mean())


def _lagged_product(earlier: Floats, later: Floats) -> TestResult:
    products = later[1:] * earlier[:-1]
    z = products.sum() / np.sqrt(products @ products)
    return TestResult(z, z, normal_cdf(-z))
