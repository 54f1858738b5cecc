"""The few distribution functions that a close needs, without scipy's start-up time."""

from __future__ import annotations

import math
from typing import Final

import numpy as np
from numpy.typing import NDArray

from monitor.stats.result import Floats

# ln Φ(−x) + x²/2 is so smooth that a table with linear interpolation holds six digits.
_STEP: Final = 1 / 256
_TABLE_X: Final = np.arange(0, 37, _STEP)
_TABLE: Final = np.log([math.erfc(x) / 2 for x in (_TABLE_X / math.sqrt(2)).tolist()])
_TABLE_REST: Final = _TABLE + _TABLE_X**2 / 2


def normal_tail(z: Floats) -> Floats:
    """Φ(−|z|) to six digits, and never zero."""
    x = np.minimum(np.abs(z), _TABLE_X[-2])
    left = (x / _STEP).astype(np.intp)
    low, high = _TABLE_REST[left], _TABLE_REST[left + 1]
    tail: Floats = np.exp(low + (high - low) * (x / _STEP - left) - x * x / 2)
    return tail


def normal_scores(t: Floats, degrees: float | None) -> Floats:
    """The normal values as likely as these values of Student's t, by Hill's (1970) expansion."""
    if degrees is None:
        return t
    a = degrees - 0.5
    b = 48 * a * a
    y = a * np.log1p(t * t / degrees)
    second = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b)
    scores: Floats = np.copysign((1 + (second + y + 3) / b) * np.sqrt(y), t)
    return scores


def rank_tails(n: int, ranks: NDArray[np.intp], values: Floats) -> Floats:
    """For each rank j of n uniforms, the smaller of P(U₍ⱼ₎ <= value) and P(U₍ⱼ₎ >= value).

    U₍ⱼ₎ <= u when at least j of the n fall below u, so both are binomial tails. Each is summed
    away from the mean until its terms vanish.
    """
    upward = ranks > n * values
    first = np.where(upward, ranks, n + 1 - ranks)
    log_p, log_q = np.log(values), np.log1p(-values)
    log_p, log_q = np.where(upward, log_p, log_q), np.where(upward, log_q, log_p)
    whole = math.lgamma(n + 1)
    log_choose = [whole - math.lgamma(j + 1) - math.lgamma(n - j + 1) for j in first.tolist()]
    leading = np.exp(log_choose + first * log_p + (n - first) * log_q)
    counts = first[:, None] + np.arange(3 * math.isqrt(n) + 10.0)
    ratios = np.maximum(n - counts, 0) / (counts + 1) * np.exp(log_p - log_q)[:, None]
    tails = np.minimum(leading * (1 + np.cumprod(ratios, axis=1).sum(axis=1)), 1)
    smaller: Floats = np.minimum(tails, 1 - tails)
    return smaller
