"""Lee and Hannig (2010), "Detecting jumps from Lévy jump diffusion processes".

Without a `window`, K is √(252 n), at most a quarter of the returns. Without a `cutoff`, u is six
standard deviations of the continuous part: the paper's 1.2 Δ^0.47 at its 30% volatility.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.stats.qq import FEWEST_STATISTICS, null_tail, qq_test_of_statistics
from monitor.stats.result import (
    Floats,
    TestResult,
    Undecidable,
    as_returns,
    as_vector,
    hypothesis_test,
    require,
    whole,
)
from monitor.stats.scale import continuous_deviation
from monitor.stats.smoothing import nadaraya_watson, plug_in_bandwidth
from monitor.stats.threshold import lee_hannig_threshold

_CUTOFF_DEVIATIONS: Final = 6.0
_CENTRE: Final = 2.0  # too many |T| below this come from the tick size, not from jumps
_LARGEST_STATISTIC: Final = 1e100
_Statistics = tuple[int, NDArray[np.intp], Floats]  # as `standardise` gives them


class NoValues(np.ndarray[Any, np.dtype[np.float64]]):
    """An empty array that says why it is empty."""

    reason: str = ""

    @classmethod
    def because(cls, error: Undecidable) -> NoValues:
        empty = np.empty(0).view(cls)
        empty.reason = str(error)
        return empty


@dataclass(frozen=True, eq=False)
class LevyJumps:
    """Where a series jumped. `big` and `small` index the returns; so does `tested`, T by T."""

    qq: TestResult
    tested: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))
    statistics: Floats = field(default_factory=lambda: np.empty(0))
    belief: Floats = field(default_factory=lambda: np.empty(0))  # zero unless the QQ test rejects
    big: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))
    small: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))
    threshold: float | None = None
    # The sum of belief over returns that are neither big jumps nor at the centre.
    expected_small: float | None = None

    @property
    def reason(self) -> str | None:
        return self.qq.reason

    def daily_intensities(self, per_day: int) -> tuple[Floats, Floats]:
        """Big jumps counted, and small jumps expected, in each day of `per_day` returns."""
        days = self.tested // whole(per_day, "per_day", 1)
        big = np.isin(self.tested, self.big)
        small = self.belief * (~big & (np.abs(self.statistics) > _CENTRE))
        return np.bincount(days, big).astype(float), np.bincount(days, small).astype(float)


def lee_hannig(r: ArrayLike, window: int | None = None, cutoff: float | None = None) -> Floats:
    """Tᵢ = rᵢ/√vᵢ for i >= K, where vᵢ = Σr² over the K returns before i with |r| <= u, over K.

    Eq. 3–4. Element 0 belongs to return K. Unfit data gives an empty array with a `reason`.
    Where only some windows hold no variance, the array is masked there.
    """
    return each_return(r, lambda: _statistics(r, window, cutoff))


def each_return(r: ArrayLike, compute: Callable[[], _Statistics]) -> Floats:
    try:
        k, tested, statistics = compute()
    except Undecidable as error:
        return NoValues.because(error)
    count = len(as_vector(r)) - k
    if len(tested) == count:
        return statistics
    masked = np.ma.MaskedArray(np.zeros(count), mask=True)
    masked[tested - k] = statistics
    return masked


@hypothesis_test("the price has no jumps", "the largest return is a jump")
def big_jump_test(
    r: ArrayLike, window: int | None = None, cutoff: float | None = None
) -> TestResult:
    """Proposition 2 for a whole series: `statistic` is the largest |T|, z its Gumbel score."""
    _, _, statistics = _statistics(r, window, cutoff)
    return largest_statistic(statistics, len(as_vector(r)))


def largest_statistic(statistics: Floats, n: int) -> TestResult:
    largest = np.abs(statistics).max()
    centre = lee_hannig_threshold(n, alpha=-math.expm1(-1))
    score = (largest - centre) * math.sqrt(2 * math.log(n))
    return TestResult(largest, score, -np.expm1(-np.exp(-score)))


@hypothesis_test("the price has no jumps", "returns of some size are too frequent")
def qq_test(r: ArrayLike, window: int | None = None, cutoff: float | None = None) -> TestResult:
    """Section 3.3: do the ordered T leave a simultaneous band around Student's t with K degrees?"""
    k, _, statistics = _statistics(r, window, cutoff)
    return qq_test_of_statistics(statistics, k)


def belief(
    statistics: ArrayLike, degrees: float | None = None, least_bandwidth: float = 0.0
) -> Floats:
    """Section 3.4: for each T in `statistics`, the share of returns of its size that are jumps.

    One minus the count expected between the midpoints to its neighbours, smoothed over T and
    floored at 0. It means something only where the QQ test rejects. On prices that move by ticks,
    a `least_bandwidth` of a tick or more keeps the curve from tracing each one.
    """
    try:
        values = as_returns(statistics, FEWEST_STATISTICS)
    except Undecidable as error:
        return NoValues.because(error)
    order = np.argsort(values)
    ordered = np.clip(values[order], -_LARGEST_STATISTIC, _LARGEST_STATISTIC)
    midpoints = (ordered[1:] + ordered[:-1]) / 2
    tails = null_tail(midpoints, degrees)
    cells = np.diff(np.where(midpoints < 0, tails, 1 - tails), prepend=0, append=1)
    raw = 1 - (len(values) + 1) * cells
    smoothed = np.empty_like(raw)
    bandwidth = max(plug_in_bandwidth(ordered, raw), least_bandwidth)
    smoothed[order] = nadaraya_watson(ordered, raw, bandwidth)
    beliefs: Floats = np.clip(smoothed, 0, 1)
    return beliefs


def levy_jumps(
    r: ArrayLike,
    window: int | None = None,
    cutoff: float | None = None,
    alpha: float = 0.05,
    least_belief: float = 0.95,
) -> LevyJumps:
    """The big jumps, the QQ test and, if it rejects, small jumps of `least_belief` or more."""
    try:
        k, tested, statistics = _statistics(r, window, cutoff)
    except Undecidable as error:
        return LevyJumps(TestResult(reason=str(error)))
    threshold = lee_hannig_threshold(len(as_vector(r)), alpha)
    return classify_jumps(tested, statistics, k, threshold, alpha, least_belief)


def classify_jumps(
    tested: NDArray[np.intp],
    statistics: Floats,
    degrees: float | None,
    threshold: float,
    alpha: float = 0.05,
    least_belief: float = 0.95,
    least_bandwidth: float = 0.0,
) -> LevyJumps:
    """`levy_jumps` for statistics made elsewhere, as with another estimate of volatility."""
    require(0 < least_belief <= 1, "least_belief must be above 0 and at most 1")
    qq = qq_test_of_statistics(statistics, degrees)
    sizes, beliefs = np.abs(statistics), np.zeros(len(statistics))
    small, expected = tested[:0], None if qq.reason else 0.0
    if qq.rejects(alpha):
        beliefs = belief(statistics, degrees, least_bandwidth)
        may_be_small = (sizes > _CENTRE) & (sizes <= threshold)
        small = tested[may_be_small & (beliefs >= least_belief)]
        expected = float(beliefs[may_be_small].sum())
    big = tested[sizes > threshold]
    return LevyJumps(qq, tested, statistics, beliefs, big, small, threshold, expected)


def _statistics(r: ArrayLike, window: int | None, cutoff: float | None) -> _Statistics:
    returns = as_returns(r, 20 if window is None else whole(window, "window", 1) + 1)
    n = len(returns)
    k = min(math.isqrt(252 * n), n // 4) if window is None else int(window)
    if cutoff is None:
        cutoff = _CUTOFF_DEVIATIONS * continuous_deviation(returns)
    require(cutoff > 0, "cutoff must be above 0")
    kept = np.where(np.abs(returns) <= cutoff, returns, 0.0)
    unit = np.abs(kept).max() or 1.0
    sums = np.concatenate([[0.0], np.cumsum(np.square(kept / unit))])
    return standardise(returns, (sums[k:-1] - sums[: -k - 1]) / k, unit)


def standardise(returns: Floats, variances: Floats, unit: float = 1.0) -> _Statistics:
    """How many first returns lack a variance, the index of each with a positive one, and its T."""
    k = len(returns) - len(variances)
    tested = np.flatnonzero(variances > 0)
    if not len(tested):
        raise Undecidable("degenerate", "no window holds ordinary moves to compare with")
    with np.errstate(over="ignore"):
        statistics = returns[tested + k] / unit / np.sqrt(variances[tested])
    return k, tested + k, np.clip(statistics, -_LARGEST_STATISTIC, _LARGEST_STATISTIC)
