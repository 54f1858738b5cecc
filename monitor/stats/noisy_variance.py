"""Two estimates of a price's own variance from noisy returns. Jumps count as its own.

Where a bandwidth is left out, it is the paper's rule for ξ², the noise's variance over the
price's. That is estimated from RV/2n and from the realized variance of about 20 long steps.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from monitor.stats.arithmetic import largest_size
from monitor.stats.result import Floats, Undecidable, as_returns, finite, require, whole


@dataclass(frozen=True)
class NoiseSplit:
    """The price's own variance over the sample, and the noise in each observed log price."""

    variance: float | None = None
    noise_deviation: float | None = None
    noise_share: float | None = None  # of the realized variance on this grid
    reason: str | None = None


def two_scale_variance(r: ArrayLike, slow: int | None = None, fast: int = 1) -> NoiseSplit:
    """Zhang, Mykland and Aït-Sahalia (2005), with their correction for small samples.

    The mean realized variance over steps of `slow` returns, less the noise that steps of `fast`
    returns show. A `fast` above 1 allows for noise that lasts that long.
    """
    fast = whole(fast, "fast", 1)
    require(slow is None or whole(slow, "slow", 2) > fast, "slow must be above fast")

    def estimate(x: Floats) -> float:
        n = len(x)
        k = slow or max(round((12 * (_noise_ratio(x) * n) ** 2) ** (1 / 3)), 2 * fast)
        share = (n - k + 1) / k / ((n - fast + 1) / fast)
        return (_subsampled(x, int(k)) - share * _subsampled(x, fast)) / (1 - share)

    return _split(r, 2 * int(slow or 2 * fast), estimate)


def realized_kernel(
    r: ArrayLike, bandwidth: int | None = None, *, flat_top: bool = False
) -> NoiseSplit:
    """Barndorff-Nielsen, Hansen, Lunde and Shephard: autocovariances up to lag H = `bandwidth`.

    Lag h has Parzen's weight at h/(H + 1), as in their 2009 paper, which is never negative. With
    `flat_top` it is at (h − 1)/H, as in 2008, which has no bias from the noise.
    """

    def estimate(x: Floats) -> float:
        lags = int(bandwidth or math.ceil(3.5134 * _noise_ratio(x) ** 0.4 * len(x) ** 0.6))
        h = np.arange(1, min(lags, len(x) - 1) + 1)
        weights = parzen((h - 1) / lags if flat_top else h / (lags + 1))
        return float(x @ x + 2 * weights @ [x[lag:] @ x[:-lag] for lag in h])

    return _split(r, 0 if bandwidth is None else 2 * whole(bandwidth, "bandwidth", 1), estimate)


def parzen(x: Floats) -> Floats:
    """For x from 0 to 1."""
    return np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)


def split_noise(returns: Floats, variance: float, unit: float) -> NoiseSplit:
    """`returns` are in multiples of `unit`, and `variance` is the price's own over one of them."""
    if variance <= 0:
        raise Undecidable("all_noise", "no variance is left after removing noise")
    realized = float(returns @ returns) / len(returns)
    noise = max(realized - variance, 0.0)
    total = finite(variance * len(returns) * unit * unit)
    return NoiseSplit(total, unit * math.sqrt(noise / 2), noise / realized)


def _split(r: ArrayLike, at_least: int, estimate: Callable[[Floats], float]) -> NoiseSplit:
    try:
        returns = as_returns(r, max(at_least, 50))
        unit = largest_size(returns)
        return split_noise(returns / unit, estimate(returns / unit) / len(returns), unit)
    except Undecidable as error:
        return NoiseSplit(reason=str(error))


def _subsampled(x: Floats, k: int) -> float:
    """The mean realized variance of the k grids with steps of k returns."""
    prices = np.concatenate([[0.0], np.cumsum(x)])
    moves = prices[k:] - prices[:-k]
    return float(moves @ moves) / k


def _noise_ratio(x: Floats) -> float:
    noise = float(x @ x) / (2 * len(x))
    return noise / max(_subsampled(x, len(x) // 20), noise)
