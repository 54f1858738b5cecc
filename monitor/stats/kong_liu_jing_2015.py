"""Kong, Liu and Jing (2015), "Testing for pure-jump processes for high-frequency data"."""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from monitor.native import compiled, entry, scratch
from monitor.stats.arithmetic import dot, largest_size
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
    step = span / len(returns)
    require(step < 1, "span must be smaller than the number of returns")
    bipower, u, z = _statistic(returns, k, span, rescale)
    if not bipower:
        raise Undecidable("degenerate", "no two successive returns both move")
    if not u * u > step:
        raise Undecidable("degenerate", "returns this large make the test's γ negative; rescale")
    return TestResult(z, z, normal_cdf(z))


@entry
def _statistic(r: Floats, k: int, span: float, rescale: bool) -> tuple[float, float, float]:
    """The bipower variation, the frequency u that it implies, and z."""
    x, step, unit = scratch(len(r)), span / len(r), largest_size(r) if rescale else 1.0
    for i in range(len(r)):
        x[i] = r[i] / unit
    factor, bipower = math.sqrt(span / dot(x, x)) if rescale else 1.0, 0.0
    for i in range(len(r) - 1):
        bipower += math.pi / 2 * abs(factor * x[i]) * abs(factor * x[i + 1])
    u = 0.18 * math.pow(math.log(1 / step), -1 / 30) / math.sqrt(bipower / span)
    difference = quarticity = 0.0
    for block in range(len(r) // (2 * k)):
        early = _spot_variance(x[2 * k * block :], k, u, factor / math.sqrt(step))
        late = _spot_variance(x[2 * k * block + 1 :], k, u, factor / math.sqrt(step))
        difference += 2 * k * step * (late - early)
        quarticity += k * step * (late * late + early * early)
    gamma = 0.2 / math.log(u * u / step)
    return bipower, u, (difference - gamma * math.sqrt(step)) / (2 * math.sqrt(quarticity * step))


@compiled
def _spot_variance(x: Floats, k: int, u: float, factor: float) -> float:
    """From the first k − 1 pairs, less its bias. Eq. 3.4 misprints the square of the sinh away."""
    cosines = 0.0
    for pair in range(k - 1):
        cosines += math.cos(u * factor * (x[2 * pair + 1] - x[2 * pair]))
    exponent = -math.log(max(cosines / (k - 1), 1 / math.sqrt(k)))
    return (exponent - math.sinh(exponent) * math.sinh(exponent) / (k - 1)) / (u * u)
