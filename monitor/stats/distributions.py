"""The few distribution functions that a close needs, for compiled loops and without SciPy."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import Final

import numpy as np

from monitor.native import compiled, log_gamma

# ln Φ(−x) + x²/2 is so smooth that a table with linear interpolation holds six digits.
_STEP: Final = 1 / 256
_TABLE_X: Final = np.arange(0, 37, _STEP)
_TABLE: Final = np.log([math.erfc(x) / 2 for x in (_TABLE_X / math.sqrt(2)).tolist()])
_TABLE_REST: Final = _TABLE + _TABLE_X**2 / 2
_LAST_X: Final = float(_TABLE_X[-2])

normal_quantile: Final = NormalDist().inv_cdf


@compiled
def normal_tail(z: float) -> float:
    """Φ(−|z|) to six digits, and never zero."""
    x = abs(z) if abs(z) < _LAST_X else _LAST_X
    left = int(x / _STEP)
    low, high = _TABLE_REST[left], _TABLE_REST[left + 1]
    return math.exp(low + (high - low) * (x / _STEP - left) - x * x / 2)


@compiled
def normal_score(t: float, degrees: float) -> float:
    """The normal value as likely as this value of Student's t, by Hill's (1970) expansion."""
    if degrees == math.inf:
        return t
    a = degrees - 0.5
    b = 48 * a * a
    y = a * math.log1p(t * t / degrees)
    second = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b)
    return math.copysign((1 + (second + y + 3) / b) * math.sqrt(y), t)


@compiled
def rank_tail(n: int, rank: int, value: float) -> float:
    """For rank j of n uniforms, the smaller of P(U₍ⱼ₎ <= value) and P(U₍ⱼ₎ >= value).

    U₍ⱼ₎ <= u when at least j of the n fall below u, so both are binomial tails. One is summed
    away from the mean until its terms vanish.
    """
    count, log_p, log_q = rank, math.log(value), math.log1p(-value)
    if rank <= n * value:
        count, log_p, log_q = n + 1 - rank, log_q, log_p
    log_choose = log_gamma(n + 1.0) - log_gamma(count + 1.0) - log_gamma(n - count + 1.0)
    leading = math.exp(log_choose + count * log_p + (n - count) * log_q)
    odds, term, terms = math.exp(log_p - log_q), 1.0, 1.0
    while count < n and term > 1e-17:
        term *= (n - count) / (count + 1) * odds
        terms += term
        count += 1
    tail = min(leading * terms, 1.0)
    return min(tail, 1 - tail)
