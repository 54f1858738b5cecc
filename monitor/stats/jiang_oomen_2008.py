"""Jiang and Oomen (2008), "Testing for jumps when asset prices are observed with noise"."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from monitor.stats.result import (
    TestResult,
    Undecidable,
    as_returns,
    hypothesis_test,
    normal_cdf,
    normal_moment,
    require,
)


@hypothesis_test("the price has no jumps", "swap variance differs from realized variance")
def jiang_oomen(r: ArrayLike, power: int = 4) -> TestResult:
    """The ratio test without noise: z = n BV (1 − RV/SwV)/√Ω, with SwV = 2Σ(eʳ − 1 − r).

    Ω comes from products of `power` (4 or 6) successive returns. Two-sided: z has the sign of the
    jumps' cubes, so equal jumps up and down cancel. `r` must not be in percent.
    """
    require(power in (4, 6), "power must be 4 or 6")
    returns, p = as_returns(r, 20), int(power)
    n, unit = len(returns), np.abs(returns).max()
    sizes = np.abs(returns) / unit
    products = sliding_window_view(sizes ** (6 / p), p).prod(axis=1).mean()
    if not products:
        raise Undecidable("degenerate", f"no {p} successive returns all move")
    omega = normal_moment(6) / 9 * n**3 * products / normal_moment(6 / p) ** p
    # Each return's part of SwV − RV. For small ones the series keeps digits that this would lose.
    direct = 2 * (np.expm1(returns) - returns) - returns**2
    series = returns**3 * (1 / 3 + returns / 12 + returns**2 / 60)
    gap = np.where(np.abs(returns) < 1e-3, series, direct).sum()
    bipower = np.pi / 2 * (sizes[1:] @ sizes[:-1])
    z = n * bipower / (unit * np.sqrt(omega)) * gap / (returns @ returns + gap)
    return TestResult(z, z, 2 * normal_cdf(-abs(z)))
