"""Aït-Sahalia and Jacod (2011), "Testing whether jumps have finite or infinite activity".

Both tests are ratios of B(p, u) = Σ|r|^p over |r| <= u. Without a `cutoff`, u is eight standard
deviations of the continuous part. Pooling adds each B over days, so no sum spans a night.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from monitor.native import compiled, entry
from monitor.stats.result import (
    Floats,
    TestResult,
    Undecidable,
    as_returns,
    hypothesis_test,
    normal_cdf,
    normal_moment,
    require,
    whole,
)
from monitor.stats.scale import continuous_deviation

CUTOFF_DEVIATIONS: Final = 8.0
_VARIANCE_CUTOFF_DEVIATIONS: Final = 5.0
_FEWEST_RETURNS: Final = 20
_FINITE: Final = "finitely many jumps, beside a Brownian part"
_INFINITE: Final = "infinitely many jumps"

_Day = tuple[Floats, float]  # returns and their cutoff
Cutoffs = float | Sequence[float] | Floats | None


@hypothesis_test(_FINITE, _INFINITE)
def finite_activity(
    r: ArrayLike, cutoff: float | None = None, p: float = 4, k: int = 2
) -> TestResult:
    """S = B(p, u) on sums of k returns / B(p, u), eq. 33 and 36–38. Rejects for low z.

    `p` is the power. S tends to k^(p/2−1) under finite activity, 1 under infinite, 1/k under noise.
    """
    return _finite([_day(r, cutoff)], p, k)


@hypothesis_test(_INFINITE, _FINITE)
def infinite_activity(
    r: ArrayLike, cutoff: float | None = None, p: float = 3, p_prime: float = 4, gamma: float = 2
) -> TestResult:
    """S′ = B(p′, γu) B(p, u) / (B(p′, u) B(p, γu)), eq. 40 and 44. Rejects for low z.

    `p` and `p_prime` are the powers, and `gamma` is the wider cutoff over the narrower. S′ tends
    to γ^(p′−p) under infinite activity (or noise), and to 1 under finite activity.
    """
    return _infinite([_day(r, cutoff)], p, p_prime, gamma)


@hypothesis_test(_FINITE, _INFINITE)
def pooled_finite_activity(
    days: Iterable[ArrayLike], cutoff: Cutoffs = None, p: float = 4, k: int = 2
) -> TestResult:
    """`finite_activity` over `days`, each a series of returns, with one `cutoff` or one a day.

    Days that cannot carry the test are left out; `details["days"]` counts the others.
    """
    return _finite(_usable(days, cutoff), p, k)


@hypothesis_test(_INFINITE, _FINITE)
def pooled_infinite_activity(
    days: Iterable[ArrayLike],
    cutoff: Cutoffs = None,
    p: float = 3,
    p_prime: float = 4,
    gamma: float = 2,
) -> TestResult:
    """`infinite_activity` over many days, pooled as in `pooled_finite_activity`."""
    return _infinite(_usable(days, cutoff), p, p_prime, gamma)


@hypothesis_test("the price has no jumps", "the price has jumps")
def ait_sahalia_jacod_2009(
    r: ArrayLike, cutoff: float | None = None, p: float = 4, k: int = 2
) -> TestResult:
    """The same authors' "Testing for jumps in a discretely observed process", Theorem 6.

    S is that of `finite_activity` on all returns: k^(p/2−1) without jumps, and 1 with them.
    `cutoff` (five deviations by default) applies to the variance alone. Rejects for low z.
    """
    returns, u = _day(r, cutoff)
    u *= _VARIANCE_CUTOFF_DEVIATIONS / CUTOFF_DEVIATIONS if cutoff is None else 1
    return _finite([(returns, u)], p, k, truncated=False)


@functools.lru_cache
def variance_constant(p: float, k: int) -> float:
    """N(p, k) of eq. 38. At p = 4 it is 16k(2k²−k−1)/35; eq. 49 misprints the 35 as 3."""
    # E|X|^p |Y|^p for normals of correlation ρ is m_p² 2F1(−p/2, −p/2; 1/2; ρ²), and ρ² = 1/k.
    term = series = 1.0
    for j in range(60):
        term *= (j - p / 2) ** 2 / ((j + 0.5) * (j + 1) * k)
        series += term
    squared_ratio = normal_moment(p) ** 2 / normal_moment(2 * p)
    return math.pow(k, p - 2) * (1 + k + (k - 1 - 2 * k * series) * squared_ratio)


def _finite(days: list[_Day], p: float, k: int, *, truncated: bool = True) -> TestResult:
    require(2 < p <= 50, "p must be above 2 and at most 50")
    k = whole(k, "k", 2)
    if max(len(r) for r, _ in days) < 2 * k:
        raise Undecidable("too_short", f"needs at least {2 * k} returns")
    unit = _unit(days)
    fine = _variations(days, 1, unit, p, p)
    counted = days if truncated else [(r, math.inf) for r, _ in days]
    total = fine.p if truncated else _variations(counted, 1, unit, p, p).p
    deviation = math.sqrt(variance_constant(p, k) * fine.pp) / fine.p
    return _result(_variations(counted, k, unit, p, p).p / total, k ** (p / 2 - 1), deviation, days)


def _infinite(days: list[_Day], p: float, q: float, gamma: float) -> TestResult:
    require(2 < p < q <= 50, "the powers must satisfy 2 < p < p_prime <= 50")
    require(1 < gamma <= 100, "gamma must be above 1 and at most 100")
    widened = [(r, gamma * u) for r, u in days]
    unit, wide_unit = _unit(days), _unit(widened)
    narrow_ratio, narrow_p, narrow_q, narrow_pq = _variations(days, 1, unit, p, q).relative()
    wide_ratio, wide_p, wide_q, wide_pq = _variations(widened, 1, wide_unit, p, q).relative()
    variance = (
        narrow_p
        + narrow_q
        - 2 * narrow_pq
        + (1 - 2 * gamma**-p) * wide_p
        + (1 - 2 * gamma**-q) * wide_q
        - 2 * (1 - gamma**-p - gamma**-q) * wide_pq
    )
    limit = gamma ** (q - p)
    ratio = wide_ratio / narrow_ratio * np.float64(wide_unit / unit) ** (q - p)
    return _result(ratio, limit, limit * np.sqrt(variance), days)


def _result(ratio: float, limit: float, deviation: float, days: list[_Day]) -> TestResult:
    z = (ratio - limit) / np.float64(deviation)
    return TestResult(ratio, z, normal_cdf(z), details={"days": len(days)} if len(days) > 1 else {})


class _Variations(NamedTuple):
    """B(p), B(q), B(2p), B(2q) and B(p+q)."""

    p: float
    q: float
    pp: float
    qq: float
    pq: float

    def relative(self) -> tuple[float, float, float, float]:
        p, q = self.p, self.q
        return q / p, self.pp / p / p, self.qq / q / q, self.pq / p / q


def _variations(days: list[_Day], k: int, unit: float, p: float, q: float) -> _Variations:
    """On sums of k returns."""
    each = [_add_powers(r, k, cutoff, unit, p, q) for r, cutoff in days]
    return _Variations(*(each[0] if len(each) == 1 else map(sum, zip(*each, strict=True))))


def _unit(days: list[_Day]) -> float:
    """The largest size within the cutoffs, which keeps powers in range."""
    if not (unit := max([_largest_within(r, cutoff) for r, cutoff in days])):
        raise Undecidable("degenerate", "no move is smaller than the cutoff")
    return unit


@entry
def _largest_within(r: Floats, cutoff: float) -> float:
    largest = 0.0
    for i in range(len(r)):
        largest = max(largest, abs(r[i]) if abs(r[i]) <= cutoff else 0.0)
    return largest


@entry
def _add_powers(
    r: Floats, k: int, cutoff: float, unit: float, p: float, q: float
) -> tuple[float, float, float, float, float]:
    of_p = of_q = of_pp = of_qq = of_pq = 0.0
    for step in range(len(r) // k):
        move = 0.0
        for i in range(k):
            move += r[step * k + i]
        if abs(move) <= cutoff:
            low, high = _power(abs(move) / unit, p), _power(abs(move) / unit, q)
            of_p, of_q = of_p + low, of_q + high
            of_pp, of_qq, of_pq = of_pp + low * low, of_qq + high * high, of_pq + low * high
    return of_p, of_q, of_pp, of_qq, of_pq


@compiled
def _power(x: float, p: float) -> float:
    """The usual powers by multiplying, which is ten times faster."""
    if p == 3 or p == 4:
        return x * x * (x if p == 3 else x * x)
    return math.pow(x, p)


def _day(r: ArrayLike, cutoff: float | None) -> _Day:
    returns = as_returns(r, _FEWEST_RETURNS)
    if cutoff is None:
        return returns, CUTOFF_DEVIATIONS * continuous_deviation(returns)
    require(cutoff > 0, "cutoff must be above 0")
    return returns, cutoff


def _usable(days: Iterable[ArrayLike], cutoff: Cutoffs) -> list[_Day]:
    series = list(days)
    cutoffs = np.atleast_1d(np.array(cutoff, dtype=object))
    require(len(cutoffs) in (1, len(series)), "give one cutoff, or one for each day")
    usable, refusal = [], Undecidable("empty", "there are no days")
    for r, u in zip(series, np.broadcast_to(cutoffs, len(series)), strict=True):
        try:
            usable.append(_day(r, u))
        except Undecidable as error:
            refusal = error
    if not usable:
        raise refusal
    return usable
