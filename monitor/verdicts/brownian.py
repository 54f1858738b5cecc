"""Does the price also move continuously, or by jumps alone?

Present when the small moves are Gaussian, or more so than the jumps would make them. Absent when
one stable law fits small and large moves alike, and returns grow with the step at that law's
rate. Kong, Liu and Jing's test is reported, rescaled, but has too little power to decide.
"""

from __future__ import annotations

import math
from typing import Final

from monitor.stats import TestResult, gaussian_part, kong_liu_jing
from monitor.stats.brownian import STEEPEST_PURE_JUMP_SLOPE
from monitor.stats.result import Floats
from monitor.verdicts.grids import Grid
from monitor.verdicts.verdict import UNDECIDED, Verdict, not_run, on_grid, step_words

_NAMES: Final = ("activity_index", "characteristic_slopes", "gaussian_part", "kong_liu_jing")
_LEVEL: Final = 0.025
# Under jumps of a low index a Brownian part is hard to see, so the test gets a looser level.
# Dividing out volatility lowers z by about a half, so 7% of pure Cauchy days pass at this one.
LOW_INDEX: Final = 1.17
_LOW_INDEX_LEVEL: Final = 0.15
# Such jumps are one reason to doubt "absent". Bursts, which lower z even in trade time, are
# another. With one reason z must lean its way, and with both no z will do.
_HIGHEST_Z_FOR_ABSENT: Final = (math.inf, -1.0, -math.inf)
# Not finding a Brownian part, or a stream of jumps, means little in a shorter sample.
_LONG_SAMPLE: Final = 1000
# Trends and bursts take the index of real currencies down to here; only jumps take it lower.
LOWEST_CONTINUOUS_INDEX: Final = 1.6
# The Brownian part that shows on nine days in ten, in typical moves, from simulations of indices
# 1 to 1.7: this many standard errors of `gaussian_part`, until it alone makes a bell curve.
_UNSEEN_IN_ERRORS: Final = 22.0
MOST_UNSEEN: Final = 2.5


def judge_brownian(grid: Grid, activity: str, *, jump_free: bool = False) -> Verdict:
    """`activity` is the answer of `judge_activity` on the same grid."""
    r = grid.standardised
    gaussian = _gaussian_part(r)
    results = (grid.index, grid.slopes, gaussian, kong_liu_jing(r, rescale=True))
    tests = on_grid(grid.series, **dict(zip(_NAMES, results, strict=True)))
    return Verdict(*_decide(grid, gaussian, "finite" if jump_free else activity), tests)


def brownian_without_grid(why: str) -> Verdict:
    return Verdict(UNDECIDED, why, not_run(why, *_NAMES))


def _decide(grid: Grid, gaussian: TestResult, activity: str) -> tuple[str, str]:
    moves, index = f"{step_words(grid.series)} moves", grid.index
    if (grid.slopes.statistic or 0) >= STEEPEST_PURE_JUMP_SLOPE:
        return "present", f"Ordinary {moves} follow the bell curve of a continuous price."
    low_index = gaussian.details.get("beta", 2) < LOW_INDEX
    if gaussian.rejects(_LOW_INDEX_LEVEL if low_index else _LEVEL):
        return "present", f"Beneath the jumps, small {moves} show a continuous price as well."
    long_sample = grid.size >= _LONG_SAMPLE
    if activity == "finite":
        if index.rejects() and not (
            long_sample and (index.statistic or 0) >= LOWEST_CONTINUOUS_INDEX
        ):
            return UNDECIDED, f"The tests disagree: {moves} add up like jumps, but few jumps show."
        return "present", f"The {moves} add up like those of a price that moves continuously."
    one_law = gaussian.z is not None and grid.slopes.z is not None and not grid.shows_bursts
    doubts = low_index + bool(grid.series.step_trades)
    may_hide = (gaussian.z or 0) > _HIGHEST_Z_FOR_ABSENT[doubts]
    if activity == "infinite" and index.rejects() and one_law and long_sample and not may_hide:
        unseen = min(_UNSEEN_IN_ERRORS * gaussian.details["standard_error"], MOST_UNSEEN)
        return "absent", (
            f"Only jumps show: small and large {moves} follow one law, with "
            f"activity index {index.statistic:.2f} where a continuous price has 2. "
            f"A continuous part under {unseen:.1f} times a typical move could hide among them."
        )
    return UNDECIDED, (
        f"The {moves} have fat tails, but the day cannot tell pure jumps from bursts of "
        "volatility, or from jumps on top of a continuous price."
    )


def _gaussian_part(r: Floats) -> TestResult:
    """Near the normal law its z falls far below zero, which would read as "no Brownian part"."""
    result = gaussian_part(r)
    if result.details.get("beta", 0) >= STEEPEST_PURE_JUMP_SLOPE and not result.rejects(_LEVEL):
        return TestResult(reason="The moves are too near a bell curve to split into two parts.")
    return result
