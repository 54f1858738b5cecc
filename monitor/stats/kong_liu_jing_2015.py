"""Kong, Liu and Jing (2015), "Testing for pure-jump processes for high-frequency data"."""

from __future__ import annotations

import math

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
    whole,
)


@hypothesis_test("a Brownian part is present", "the price moves by jumps alone")
def kong_liu_jing(
    r: ArrayLike, block: int | None = None, span: float = 1 / 252, *, rescale: bool = False
) -> TestResult:
    """Eq. 2.2–2.4 and 3.3–3.5 over whole blocks of 2·`block` returns. Rejects for low z.

    Two estimates of the integrated variance, C₀ and C₁, come from the characteristic function of
    differenced returns: z = (C₀ − C₁ − γ√Δ) / (2√(IΔ)), with Δ = `span`/n. `span` is the
    sample's length in years. `block` defaults to 1.5√n, close to the paper's Table 1.

    As printed the test depends on units, because γ is a bare number: it rejects on most Brownian
    days at 20% volatility. `rescale=True` first scales the returns to an annualised realized
    variance of 1, which gives the right size but little power.
    """
    require(0 < span < math.inf, "span must be above 0")
    returns = as_returns(r, 20 if block is None else 2 * whole(block, "block", 2))
    k = round(1.5 * math.sqrt(len(returns))) if block is None else int(block)
    if rescale:
        returns = returns / np.abs(returns).max()
        returns *= math.sqrt(span / (returns @ returns))
    step = span / len(returns)
    require(step < 1, "span must be smaller than the number of returns")
    bipower = math.pi / 2 * (np.abs(returns[1:]) @ np.abs(returns[:-1]))
    if not bipower:
        raise Undecidable("degenerate", "no two successive returns both move")
    u = 0.18 * math.log(1 / step) ** (-1 / 30) / np.sqrt(bipower / span)
    if not u * u > step:
        raise Undecidable("degenerate", "returns this large make the test's γ negative; rescale")
    gamma = 0.2 / np.log(u * u / step)
    blocks = returns[: len(returns) // (2 * k) * 2 * k].reshape(-1, 2 * k) / math.sqrt(step)
    changes = blocks[:, 1:] - blocks[:, :-1]
    late, early = _spot_variances(changes[:, 1::2], u), _spot_variances(changes[:, :-1:2], u)
    difference = 2 * k * step * (late.sum() - early.sum())
    quarticity = k * step * (late @ late + early @ early)
    z = (difference - gamma * math.sqrt(step)) / (2 * np.sqrt(quarticity * step))
    return TestResult(z, z, normal_cdf(z))


def _spot_variances(changes: Floats, u: float) -> Floats:
    """Each block's variance less its bias. Eq. 3.4 misprints the square of the sinh away."""
    k = changes.shape[1] + 1
    exponent = -np.log(np.maximum(np.cos(u * changes).sum(axis=1) / (k - 1), 1 / math.sqrt(k)))
    variances: Floats = (exponent - np.sinh(exponent) ** 2 / (k - 1)) / (u * u)
    return variances
