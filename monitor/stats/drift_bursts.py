"""Christensen, Oomen and Renò (2022), "The drift burst hypothesis".

T is the recent mean return over its standard error, both with weights that fall exponentially
into the past. It is standard normal unless the drift explodes; a jump or a burst of volatility
raises the error as much as the mean. Parameters count returns:

    bandwidth: of the mean. By default n/78, the paper's five minutes of a 6.5-hour day.
    variance_bandwidth: of its error, five times that by default.
    every: the returns between two tests, a fifth of `bandwidth` by default.
    preaverage: the paper's k, against noise. 2 leaves the returns as they are.
    lags: of the autocovariances in the error. By default 2(k − 1) + √bandwidth/2.
"""

from __future__ import annotations

import math
from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from monitor.stats.distributions import normal_quantile
from monitor.stats.lee_hannig_2010 import NoValues
from monitor.stats.noisy_variance import parzen
from monitor.stats.result import (
    Floats,
    TestResult,
    Undecidable,
    as_returns,
    hypothesis_test,
    normal_cdf,
    require,
    whole,
)

# A burst raises its own error too, which caps |T|. On minute returns, with a bandwidth of five,
# a crash of six daily deviations scores under 3, and the critical value is 3.7.
_LEAST_BANDWIDTH: Final = 20


def drift_burst_statistics(
    r: ArrayLike,
    bandwidth: float | None = None,
    variance_bandwidth: float | None = None,
    preaverage: int = 3,
    lags: int | None = None,
) -> Floats:
    """T after each return; 0 during the first `bandwidth`, and where the price has not moved.

    Unfit data gives an empty array with a `reason`.
    """
    try:
        return _statistics(r, bandwidth, variance_bandwidth, preaverage, lags)[0]
    except Undecidable as error:
        return NoValues.because(error)


@hypothesis_test("the drift stays bounded", "the drift bursts, as in a flash crash")
def drift_burst(
    r: ArrayLike,
    bandwidth: float | None = None,
    variance_bandwidth: float | None = None,
    preaverage: int = 3,
    lags: int | None = None,
    every: int | None = None,
) -> TestResult:
    """The T of largest size, against the law of the largest among that many correlated normals.

    `details` has the `position` of its return, and the `tests` and their `correlation` for
    `drift_burst_critical_value`. z is the normal quantile of the p-value, so a high z rejects.
    A bandwidth under 20 returns is `too_short`, since hardly any crash could then reject.
    """
    t, h = _statistics(r, bandwidth, variance_bandwidth, preaverage, lags)
    every = max(round(h / 5), 1) if every is None else whole(every, "every", 1)
    if h < _LEAST_BANDWIDTH:
        raise Undecidable(
            "too_short",
            f"a burst cannot show in a bandwidth of {h:.3g} returns; it needs {_LEAST_BANDWIDTH}, "
            "so sample more often",
        )
    tested = np.arange(len(t) - 1, h - 1, -every).astype(np.intp)
    position, correlation = int(tested[np.abs(t[tested]).argmax()]), math.exp(-every / h)
    p_value = _chance_beyond(abs(t[position]), len(tested), correlation)
    z = -normal_quantile(min(max(p_value, 1e-300), 1 - 1e-12))
    details = {"position": position, "tests": len(tested), "correlation": correlation}
    return TestResult(t[position], z, p_value, details=details)


def drift_burst_critical_value(tests: int, correlation: float, alpha: float = 0.05) -> float:
    """The size that the largest of `tests` values of T exceeds with chance alpha.

    `correlation` is that of successive ones, exp(−every/bandwidth). The paper simulates this
    autoregression; here its law is integrated.
    """
    from scipy.optimize import brentq

    tests = whole(tests, "tests", 1)
    require(0 <= correlation < 1, "correlation must be at least 0 and below 1")
    require(1e-6 <= alpha <= 0.99, "alpha must be from 0.000001 to 0.99")
    return float(brentq(lambda c: _chance_beyond(c, tests, correlation) - alpha, 0.01, 10))


def _statistics(
    r: ArrayLike, bandwidth: float | None, wide: float | None, preaverage: int, lags: int | None
) -> tuple[Floats, float]:
    from scipy.signal import lfilter

    require(bandwidth is None or 2 <= bandwidth < math.inf, "bandwidth must be 2 or more")
    require(wide is None or 2 <= wide < math.inf, "variance_bandwidth must be 2 or more")
    k = whole(preaverage, "preaverage", 2)
    returns = as_returns(r, max(156 if bandwidth is None else 2 * math.ceil(bandwidth), 2 * k))
    n = len(returns)
    h = bandwidth or n / 78
    wide = wide or 5 * h
    lags = 2 * (k - 1) + round(math.sqrt(h) / 2) if lags is None else whole(lags, "lags", 1)
    j = np.arange(1, k)
    means = np.convolve(returns / np.abs(returns).max(), np.minimum(j, k - j))[:n]
    lag = np.arange(min(lags, n))
    weights = np.where(lag, 2, 1) * parzen(lag / lags) * np.exp(-lag / wide)
    products = means * np.convolve(means, weights)[:n]

    def recent_sum(values: Floats, memory: float) -> Floats:
        return np.asarray(lfilter([1.0], [1.0, -math.exp(-1 / memory)], values))

    # The paper has the limit of this ratio, h/wide, which is far too small early in the day.
    squared_weights = recent_sum(np.ones(n), h / 2) / recent_sum(np.ones(n), wide / 2)
    variances = recent_sum(products, wide / 2) * squared_weights
    usable = (variances > 1e-200) & (np.arange(n) >= h)
    return recent_sum(means, h) * usable / np.sqrt(np.where(usable, variances, 1)), h


def _chance_beyond(size: float, tests: int, correlation: float) -> float:
    """That a Gaussian autoregression leaves ±size within `tests` steps."""
    if correlation > 0.995:  # too fine for the nodes; a coarser one leaves a little less often
        tests = max(round(tests * math.log(correlation) / math.log(0.995)), 1)
        correlation = 0.995
    if (bound := 2 * tests * normal_cdf(-size)) < 1e-8:
        return bound
    spread = 1 - correlation**2
    nodes, weights = np.polynomial.legendre.leggauss(20 + round(5 * size / math.sqrt(spread)))
    x, root_weights = size * nodes, np.sqrt(size * weights)
    # The transition density, made symmetric by the root of the stationary one.
    exponent = (1 + correlation**2) * np.add.outer(x * x, x * x) - 4 * correlation * np.outer(x, x)
    step = np.exp(-exponent / (4 * spread)) / math.sqrt(2 * math.pi * spread)
    values, vectors = np.linalg.eigh(step * np.outer(root_weights, root_weights))
    start = root_weights * np.exp(-x * x / 4) / (2 * math.pi) ** 0.25
    return float(np.clip(1 - (start @ vectors) ** 2 @ values ** (tests - 1), 0, min(bound, 1)))
