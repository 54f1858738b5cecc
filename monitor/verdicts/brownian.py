"""Does the price also move continuously, or by jumps alone?

Present when the small moves are Gaussian, or more so than the jumps would make them. Absent when
one stable law fits small and large moves alike, and returns grow with the step at that law's
rate. Kong, Liu and Jing's test is reported, rescaled, but has too little power to decide.
"""

from __future__ import annotations

from typing import Final

from monitor.stats import (
    TestResult,
    activity_index,
    characteristic_slopes,
    gaussian_part,
    kong_liu_jing,
)
from monitor.stats.brownian import STEEPEST_PURE_JUMP_SLOPE
from monitor.stats.result import Floats
from monitor.verdicts.grids import Grid
from monitor.verdicts.verdict import UNDECIDED, Verdict, not_run, on_grid, step_words

_NAMES: Final = ("activity_index", "characteristic_slopes", "gaussian_part", "kong_liu_jing")
_LEVEL: Final = 0.025
# Under jumps of a low index a Brownian part is hard to see, so the test gets a looser level.
# Dividing out volatility lowers z by about a half, so 7% of pure Cauchy days pass at this one.
_LOW_INDEX: Final = 1.17
_LOW_INDEX_LEVEL: Final = 0.15
# Not verdict a Brownian part means little in a short sample, or where no stable law fits.
_FEWEST_FOR_ABSENT: Final = 1000
_LOWEST_SLOPE_Z: Final = -3.5


def judge_brownian(grid: Grid, jumps: Verdict, activity: Verdict) -> Verdict:
    r = grid.standardised
    index, slopes, gaussian = activity_index(r), characteristic_slopes(r), _gaussian_part(r)
    results = (index, slopes, gaussian, kong_liu_jing(r, rescale=True))
    tests = on_grid(grid.series, **dict(zip(_NAMES, results, strict=True)))
    moves = f"{step_words(grid.series)} moves"
    if slopes.statistic is not None and slopes.statistic >= STEEPEST_PURE_JUMP_SLOPE:
        reason = f"Ordinary {moves} follow the bell curve of a price that moves continuously."
        return Verdict("present", reason, tests)
    low_index = gaussian.details.get("beta", 2) < _LOW_INDEX
    if gaussian.rejects(_LOW_INDEX_LEVEL if low_index else _LEVEL):
        reason = f"Beneath the jumps, small {moves} show a price that also moves continuously."
        return Verdict("present", reason, tests)
    if jumps.answer == "absent" or activity.answer == "finite":
        return Verdict(*_without_many_jumps(moves, index), tests)
    one_law = gaussian.reason is None and slopes.z is not None and slopes.z > _LOWEST_SLOPE_Z
    many_jumps = activity.answer == "infinite" and index.rejects()
    hinted = low_index and gaussian.rejects(0.5)  # the Brownian part's fitted weight is positive
    if one_law and many_jumps and not hinted and len(r) >= _FEWEST_FOR_ABSENT:
        reason = (
            f"The price moved by jumps alone, as far as {moves} can show: small and large ones "
            f"follow one law, with activity index {index.statistic:.2f} where a continuous price "
            "has 2."
        )
        return Verdict("absent", reason, tests)
    reason = (
        f"The {moves} have fat tails, but the day cannot tell pure jumps from bursts of "
        "volatility, or from jumps on top of a continuous price."
    )
    return Verdict(UNDECIDED, reason, tests)


def brownian_without_grid(why: str) -> Verdict:
    return Verdict(UNDECIDED, why, not_run(why, *_NAMES))


def _gaussian_part(r: Floats) -> TestResult:
    """Near the normal law its z falls far below zero, which would read as "no Brownian part"."""
    result = gaussian_part(r)
    if result.details.get("beta", 0) >= STEEPEST_PURE_JUMP_SLOPE and not result.rejects(_LEVEL):
        return TestResult(reason="The moves are too near a bell curve to split into two parts.")
    return result


def _without_many_jumps(moves: str, index: TestResult) -> tuple[str, str]:
    if index.rejects():
        return UNDECIDED, f"The tests disagree: {moves} add up like jumps, but few jumps show."
    return "present", f"The {moves} add up like those of a price that moves continuously."
