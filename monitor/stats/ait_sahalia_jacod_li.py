"""Aït-Sahalia, Jacod and Li (2012), "Testing for jumps in noisy high frequency data".

Returns are averaged over `window` steps with the weights g(x) = min(x, 1−x) and h(x) = g(2x),
and p = 4. S compares the two fourth-power variations, cleared of noise: it tends to 2 without
jumps and to 1 with them. `window` defaults to 0.7√n. `step` is the time between prices in years,
one day over n by default. `truncation` is the paper's C: a higher one keeps larger averages.
"""

from __future__ import annotations

import functools
import math
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from monitor.native import Table, compiled, entry, scratch, view
from monitor.stats.arithmetic import dot, largest_size, total
from monitor.stats.noisy_variance import NoiseSplit, split_noise
from monitor.stats.result import (
    Floats,
    TestResult,
    Undecidable,
    as_returns,
    as_vector,
    hypothesis_test,
    normal_cdf,
    normal_moment,
    require,
    whole,
)

# A′(g,g;w) − 8A′(g,h;w) + 16A′(h,h;w) of eq. 3.17 for w = 0..4, once the exponent of a(φ,ψ)
# in eq. 3.16 is corrected to w′ − 2r. The tests derive them again.
VARIANCE_WEIGHTS: Final = (442.8, 35.625, 2.3569, 0.043157, 0.00068983)
_G_SQUARED: Final = 1 / 12  # ḡ(2); ḡ′(2) is 1
_G_SIXTH: Final = 1 / 448  # ḡ(6)
_NO_JUMPS: Final = "the price has no jumps"
_JUMPS: Final = "the price has jumps"


class _Averaged(NamedTuple):
    k: int
    rows: Table  # Z̄(g) squared, eq. 3.7; Ẑ(g); and 1 where |Z̄(g)| is within the cutoff
    variation: float  # V̄(Z, g, 4), eq. 3.11
    ratio: float  # S, eq. 3.13


@hypothesis_test(_NO_JUMPS, _JUMPS)
def preaveraged_no_jumps(
    r: ArrayLike, window: int | None = None, step: float | None = None, truncation: float = 5.0
) -> TestResult:
    """S of eq. 3.13, with the variance of eq. 3.19–3.20. Rejects for low z."""
    a = _averaged(r, window, step, truncation)
    variance = _mixed_variations(a.rows, _mixed_weights())
    if not variance > 0:
        raise Undecidable("all_noise", "the variance left after removing noise is not positive")
    z = (a.ratio - 2) * a.variation / (2 * math.sqrt(a.k * variance))
    return TestResult(a.ratio, z, normal_cdf(z))


@hypothesis_test(_JUMPS, _NO_JUMPS)
def preaveraged_jumps(
    r: ArrayLike,
    window: int | None = None,
    step: float | None = None,
    truncation: float = 5.0,
    local_window: int | None = None,
) -> TestResult:
    """S with the variance of eq. 3.22–3.27. Rejects for high z.

    `local_window` (k′, 3 windows by default) is the returns that estimate volatility beside a
    jump. The size is 17–79% in the paper's own Table 3: report it, but do not decide on it.
    """
    a = _averaged(r, window, step, truncation)
    local = 3 * a.k if local_window is None else whole(local_window, "local_window", 1)
    if a.rows.shape[1] <= a.k + local:
        raise Undecidable("too_short", f"needs at least {2 * a.k + local} returns")
    variance = _variance_with_jumps(a.rows, a.k, local, _psi())
    if not variance > 0:
        raise Undecidable("all_noise", "the variance left after removing noise is not positive")
    z = (a.ratio - 1) * a.variation / (4 * math.sqrt(a.k * variance / _G_SIXTH))
    return TestResult(a.ratio, z, normal_cdf(-z))


def noise_robust_variance(r: ArrayLike, window: int | None = None) -> NoiseSplit:
    """Quadratic variation by pre-averaging, V̄(Z, g, 2)/(k ḡ(2)), and what is left as noise.

    Realized variance is the price's variance plus 2n times the noise's. The weights' discrete
    sums stand in for ḡ, so that short windows leave no bias. Jumps count as the price's own.
    """
    try:
        returns, k = _prepared(r, window)
        unit = largest_size(returns)
        return split_noise(returns / unit, _robust_variance(returns, unit, k), unit)
    except Undecidable as error:
        return NoiseSplit(reason=str(error))


@functools.cache
def bias_weights(p: int) -> tuple[float, ...]:
    """ρ(p) of eq. 3.9, in closed form: the coefficients of a Hermite polynomial."""
    return tuple(
        (-0.25) ** j * math.factorial(p) / (math.factorial(j) * math.factorial(p - 2 * j))
        for j in range(p // 2 + 1)
    )


def _prepared(r: ArrayLike, window: int | None) -> tuple[Floats, int]:
    """The returns and the window."""
    returns = as_returns(r, 50 if window is None else 4 * whole(window, "window", 4))
    # A multiple of four puts the corners of both weight functions on the grid.
    k = 4 * max(2, round(0.7 * math.sqrt(len(returns)) / 4)) if window is None else int(window)
    return returns, k


def _averaged(r: ArrayLike, window: int | None, step: float | None, truncation: float) -> _Averaged:
    return _average(as_vector(r).tobytes(), window, step, truncation)


@functools.lru_cache(maxsize=1)  # the two tests run one after the other on the same returns
def _average(r: bytes, window: int | None, step: float | None, truncation: float) -> _Averaged:
    require(step is None or 0 < step < math.inf, "step must be above 0")
    require(truncation > 0, "truncation must be above 0")
    returns, k = _prepared(np.frombuffer(r), window)
    step = 1 / (252 * len(returns)) if step is None else step
    rows = np.empty((3, len(returns) - k + 1))
    second, wide, narrow = _fill_rows(rows, returns, k, truncation * step**-0.01)
    if min(second, wide, narrow) <= 0:
        raise Undecidable("all_noise", "no variation is left after removing noise")
    return _Averaged(k, rows, wide, wide / (2 * narrow))


@entry
def _fill_rows(rows: Table, r: Floats, k: int, deviations: float) -> tuple[float, float, float]:
    """Returns V̄(Z, g, 2), V̄(Z, g, 4) and V̄(Z, h, 4), in units of the largest return."""
    unit, narrow = largest_size(r), scratch((2, rows.shape[1]))
    _preaverage(rows, r, unit, k, 1.0)
    _preaverage(narrow, r, unit, k, 2.0)
    second = total(rows[0]) - total(rows[1]) / 2
    for i in range(rows.shape[1]):
        rows[2, i] = rows[0, i] <= deviations * deviations * second / len(r)
    return second, _fourth(rows), _fourth(narrow)


@entry
def _robust_variance(r: Floats, unit: float, k: int) -> float:
    rows = scratch((2, len(r) - k + 1))
    gain = _preaverage(rows, r, unit, k, 1.0)
    return (total(rows[0]) - total(rows[1]) / 2) / len(rows[0]) / gain


@compiled
def _tent(x: float) -> float:
    return max(min(x, 1 - x), 0.0)


@compiled
def _preaverage(rows: Table, r: Floats, unit: float, k: int, speed: float) -> float:
    """Z̄ squared and Ẑ, for the weights g(speed × x). Returns the gain of a unit variance."""
    x, weights, of_noise = scratch((2, len(r))), scratch(k), scratch(k)
    for i in range(len(r)):
        x[0, i] = r[i] / unit
        x[1, i] = x[0, i] * x[0, i]
    for j in range(k):
        weights[j] = _tent(speed * (j + 1) / k)
        step = weights[j] - _tent(speed * j / k)
        of_noise[j] = step * step
    means, noises = _correlate(x[0], weights), _correlate(x[1], of_noise)
    for i in range(len(means)):
        rows[0, i], rows[1, i] = means[i] * means[i], noises[i]
    return dot(weights, weights) - total(of_noise) / 2


@view
def _correlate(values: Floats, weights: Floats) -> Floats:
    sums: Floats = scratch(len(values) - len(weights) + 1)
    for j in range(len(weights)):
        weight, shifted = weights[j], values[j:]
        for i in range(len(sums) if weight else 0):
            sums[i] += weight * shifted[i]
    return sums


@compiled
def _fourth(rows: Table) -> float:
    return dot(rows[0], rows[0]) - 3 * dot(rows[0], rows[1]) + 0.75 * dot(rows[1], rows[1])


@functools.cache
def _mixed_weights() -> Floats:
    """Of each V*(2j, 4−j) in eq. 3.19–3.20, once each power is cleared of noise."""
    weights = np.zeros(5)
    for w, weight in enumerate(VARIANCE_WEIGHTS):
        scale = weight / (normal_moment(2 * w) * 2 ** (4 - w) * _G_SQUARED**w)
        weights[w::-1] += scale * np.array(bias_weights(2 * w))
    return weights


@entry
def _mixed_variations(rows: Table, w: Floats) -> float:
    """The sum of V*(2j, 4−j), eq. 3.18, with the weights `w`."""
    result = 0.0
    for i in range(rows.shape[1]):
        a, b = rows[0, i], rows[1, i]
        low = (w[0] * b * b + w[1] * a * b + w[2] * a * a) * b * b
        result += rows[2, i] * (low + (w[3] * b + w[4] * a) * a * a * a)
    return result


@entry
def _variance_with_jumps(rows: Table, k: int, local: int, psi: Floats) -> float:
    count, result = rows.shape[1], 0.0
    prices, noises = scratch(count + 1), scratch(count + 1)  # running sums of the spot variances
    for i in range(count):
        prices[i + 1] = prices[i] + rows[2, i] * (rows[0, i] - rows[1, i] / 2) / _G_SQUARED
        noises[i + 1] = noises[i] + rows[2, i] * rows[1, i] / 2
    for i in range(count - local):
        price = (prices[i + local + 1] - prices[i + 1]) / local  # eq. 3.22, times kΔ
        noise = (noises[i + local + 1] - noises[i + 1]) / local
        later = rows[0, i + k + local] if i + k + local < count else 0.0
        earlier = rows[0, i - k + 1] if i >= k - 1 else 0.0
        result += later * later * later * (psi[0] * price + psi[2] * noise)
        result += earlier * earlier * earlier * (psi[1] * price + psi[3] * noise)
    return result


@functools.cache
def _psi() -> Floats:
    """Ψ₋, Ψ₊, Ψ′₋ and Ψ′₊ of eq. 3.24, by the midpoint rule."""
    points = 400
    x = (np.arange(points) + 0.5) / points
    g, h = (np.array([_tent(speed * each) for each in x]) for speed in (1, 2))
    slopes = (np.sign(0.5 - x), 2 * np.sign(0.25 - x) * (x < 0.5))
    constants = []
    for of_g, of_h in ((g, h), slopes):
        lagged = np.correlate(g**3, of_g, "full") - 2 * np.correlate(h**3, of_h, "full")
        squares = lagged**2 / points**3
        squares[points - 1] /= 2
        constants += [squares[points - 1 :].sum(), squares[:points].sum()]
    return np.array(constants)
