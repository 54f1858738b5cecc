"""Aït-Sahalia, Jacod and Li (2012), "Testing for jumps in noisy high frequency data".

Returns are averaged over `window` steps with the weights g(x) = min(x, 1−x) and h(x) = g(2x),
and p = 4. S compares the two fourth-power variations, cleared of noise: it tends to 2 without
jumps and to 1 with them. `window` defaults to 0.7√n. `step` is the time between prices in years,
one day over n by default. `truncation` is the paper's C: a higher one keeps larger averages.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import ArrayLike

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


@dataclass(frozen=True)
class _Averaged:
    k: int
    means: Floats  # Z̄(g), eq. 3.7
    noises: Floats  # Ẑ(g)
    within: Floats  # 1 where |Z̄(g)| is within the cutoff
    variation: float  # V̄(Z, g, 4), eq. 3.11
    ratio: float  # S, eq. 3.13


@hypothesis_test(_NO_JUMPS, _JUMPS)
def preaveraged_no_jumps(
    r: ArrayLike, window: int | None = None, step: float | None = None, truncation: float = 5.0
) -> TestResult:
    """S of eq. 3.13, with the variance of eq. 3.19–3.20. Rejects for low z."""
    a = _averaged(r, window, step, truncation)
    squares = a.means * a.means
    mean_powers, noise_powers = [a.within], [np.ones_like(squares)]
    for _ in range(4):
        mean_powers.append(mean_powers[-1] * squares)
        noise_powers.append(noise_powers[-1] * a.noises)
    mixed = [mean_powers[j] @ noise_powers[4 - j] for j in range(5)]  # V*(2j, 4−j), eq. 3.18
    total = sum(
        weight
        / (normal_moment(2 * w) * 2 ** (4 - w) * _G_SQUARED**w)
        * sum(rho * mixed[w - j] for j, rho in enumerate(bias_weights(2 * w)))
        for w, weight in enumerate(VARIANCE_WEIGHTS)
    )
    if not total > 0:
        raise Undecidable("all_noise", "the variance left after removing noise is not positive")
    z = (a.ratio - 2) * a.variation / (2 * np.sqrt(a.k * total))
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
    reach = a.k + local
    if len(a.means) <= reach:
        raise Undecidable("too_short", f"needs at least {reach + a.k} returns")
    squares = a.means * a.means
    sixths = squares * squares * squares
    spots = ((squares - a.noises / 2) / _G_SQUARED, a.noises / 2)
    total = 0.0
    for spot, (psi_before, psi_after) in zip(spots, _psi(), strict=True):
        sums = np.cumsum(spot * a.within)
        eta = (sums[local:] - sums[:-local]) / local  # eq. 3.22, times kΔ
        before, after = sixths[reach:] @ eta[: -a.k], sixths[: 1 - reach] @ eta[a.k - 1 :]
        total += float(psi_before * before + psi_after * after)
    if not total > 0:
        raise Undecidable("all_noise", "the variance left after removing noise is not positive")
    z = (a.ratio - 1) * a.variation / (4 * np.sqrt(a.k * total / _G_SIXTH))
    return TestResult(a.ratio, z, normal_cdf(-z))


def noise_robust_variance(r: ArrayLike, window: int | None = None) -> NoiseSplit:
    """Quadratic variation by pre-averaging, V̄(Z, g, 2)/(k ḡ(2)), and what is left as noise.

    Realized variance is the price's variance plus 2n times the noise's. The weights' discrete
    sums stand in for ḡ, so that short windows leave no bias. Jumps count as the price's own.
    """
    try:
        returns, k, unit = _prepared(r, window)
        weights, of_noise = _weights(k, 1)
        means, noises = _preaverage(returns, weights, of_noise)
        gain = weights @ weights - of_noise.sum() / 2
        variance = float(means @ means - noises.sum() / 2) / len(means) / float(gain)
        return split_noise(returns, variance, unit)
    except Undecidable as error:
        return NoiseSplit(reason=str(error))


@functools.cache
def bias_weights(p: int) -> tuple[float, ...]:
    """ρ(p) of eq. 3.9, in closed form: the coefficients of a Hermite polynomial."""
    return tuple(
        (-0.25) ** j * math.factorial(p) / (math.factorial(j) * math.factorial(p - 2 * j))
        for j in range(p // 2 + 1)
    )


def _prepared(r: ArrayLike, window: int | None) -> tuple[Floats, int, float]:
    """Returns in units of the largest, the window, and that unit."""
    returns = as_returns(r, 50 if window is None else 4 * whole(window, "window", 4))
    # A multiple of four puts the corners of both weight functions on the grid.
    k = 4 * max(2, round(0.7 * math.sqrt(len(returns)) / 4)) if window is None else int(window)
    unit = float(np.abs(returns).max())
    return returns / unit, k, unit


def _averaged(r: ArrayLike, window: int | None, step: float | None, truncation: float) -> _Averaged:
    return _average(as_vector(r).tobytes(), window, step, truncation)


@functools.lru_cache(maxsize=1)  # the two tests run one after the other on the same returns
def _average(r: bytes, window: int | None, step: float | None, truncation: float) -> _Averaged:
    require(step is None or 0 < step < math.inf, "step must be above 0")
    require(truncation > 0, "truncation must be above 0")
    returns, k, _ = _prepared(np.frombuffer(r), window)
    step = 1 / (252 * len(returns)) if step is None else step
    means, noises = _preaverage(returns, *_weights(k, 1))
    second = means @ means - noises.sum() / 2
    wide, narrow = _fourth(means, noises), _fourth(*_preaverage(returns, *_weights(k, 2)))
    if min(second, wide, narrow) <= 0:
        raise Undecidable("all_noise", "no variation is left after removing noise")
    cutoff = truncation * math.sqrt(second / (len(returns) * step)) * step**0.49
    within = (np.abs(means) <= cutoff).astype(np.float64)
    return _Averaged(k, means, noises, within, wide, wide / (2 * narrow))


def _tent(x: Floats) -> Floats:
    return np.maximum(np.minimum(x, 1 - x), 0)


@functools.lru_cache
def _weights(k: int, speed: int) -> tuple[Floats, Floats]:
    """Of g(speed × x) on the returns, and of its squared steps on their squares."""
    weights = _tent(speed * np.arange(k + 1) / k)
    return weights[1:], np.diff(weights) ** 2


def _preaverage(r: Floats, weights: Floats, of_noise: Floats) -> tuple[Floats, Floats]:
    return np.correlate(r, weights), np.correlate(r * r, of_noise)


def _fourth(means: Floats, noises: Floats) -> float:
    squares = means * means
    return float(squares @ squares - 3 * (squares @ noises) + 0.75 * (noises @ noises))


@functools.cache
def _psi() -> tuple[tuple[float, float], ...]:
    """(Ψ₋, Ψ₊) and (Ψ′₋, Ψ′₊) of eq. 3.24, by the midpoint rule."""
    points = 400
    x = (np.arange(points) + 0.5) / points
    g, h = _tent(x), _tent(2 * x)
    slopes = (np.sign(0.5 - x), 2 * np.sign(0.25 - x) * (x < 0.5))
    constants = []
    for of_g, of_h in ((g, h), slopes):
        lagged = np.correlate(g**3, of_g, "full") - 2 * np.correlate(h**3, of_h, "full")
        squares = lagged**2 / points**3
        squares[points - 1] /= 2
        constants.append((float(squares[points - 1 :].sum()), float(squares[:points].sum())))
    return tuple(constants)
