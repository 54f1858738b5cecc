"""Lee and Hannig's big-jump threshold, which the engine's textbook mode shares."""

from __future__ import annotations

import math

from connectors.errors import InputError


def lee_hannig_threshold(n: float, alpha: float = 0.05) -> float:
    """The |T| that the largest of n jump-free statistics exceeds with probability alpha.

    Lee and Hannig (2010), Proposition 2: a − (ln π + ln ln n)/(2a) − ln(−ln(1−α))/a,
    with a = sqrt(2 ln n).
    """
    if not (2 <= n < math.inf and 0 < alpha < 1):
        raise InputError("the threshold needs a finite n of 2 or more and alpha between 0 and 1")
    a = math.sqrt(2 * math.log(n))
    centre = a - (math.log(math.pi) + math.log(math.log(n))) / (2 * a)
    return centre - math.log(-math.log1p(-alpha)) / a
