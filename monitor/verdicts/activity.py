"""A few separate jumps, or a stream of ever smaller ones?

Under infinite activity many moves are a little larger than ordinary ones; under finite activity
almost none is. Their count gives the verdict, unless Aït-Sahalia and Jacod's two tests contradict
it. Those tests alone go wrong when a few jumps happen to fall near their cutoff.
"""

from __future__ import annotations

from typing import Final

import numpy as np

from monitor.stats import TestResult, finite_activity, infinite_activity
from monitor.stats.ait_sahalia_jacod import CUTOFF_DEVIATIONS
from monitor.text import counted
from monitor.verdicts.grids import Grid
from monitor.verdicts.verdict import UNDECIDED, Verdict, not_run, on_grid, step_words

_ORDINARY_DEVIATIONS: Final = 4.0
# Ordinary returns that pass four deviations: the normal law's share, doubled for the error of
# the volatility estimate.
_ORDINARY_SHARE: Final = 1.3e-4
_FEW: Final = 5
_FEW_SHARE: Final = 0.008  # of the returns, on a short day
_MANY: Final = 10
_VETO_LEVEL: Final = 0.01


def judge_activity(grid: Grid, jumps: Verdict, qq: TestResult) -> Verdict:
    finite = finite_activity(grid.standardised, CUTOFF_DEVIATIONS)
    infinite = infinite_activity(grid.standardised, CUTOFF_DEVIATIONS)
    tests = on_grid(grid.series, finite_activity=finite, infinite_activity=infinite)
    if jumps.answer != "present":
        return Verdict(UNDECIDED, _nothing_to_classify(jumps), tests)
    return Verdict(*_decide(grid, finite, infinite, qq), tests)


def activity_without_grid(jumps: Verdict, why: str) -> Verdict:
    reason = _nothing_to_classify(jumps) if jumps.answer == "absent" else why
    return Verdict(UNDECIDED, reason, not_run(why, "finite_activity", "infinite_activity"))


def _decide(
    grid: Grid, finite: TestResult, infinite: TestResult, qq: TestResult
) -> tuple[str, str]:
    sizes = np.abs(grid.standardised)
    middling = int(np.count_nonzero((sizes > _ORDINARY_DEVIATIONS) & (sizes <= CUTOFF_DEVIATIONS)))
    excess = middling - _ORDINARY_SHARE * len(sizes)
    moves = f"{counted(middling, 'move')} of 4 to 8 times the usual {step_words(grid.series)} size"
    if excess >= _MANY:
        if infinite.rejects(_VETO_LEVEL) and not finite.rejects(_VETO_LEVEL):
            return UNDECIDED, (
                f"The tests disagree: {moves} suggest a stream of jumps, but too few larger "
                "ones go with them. Bursts of volatility look like this."
            )
        return "infinite", f"Jumps came in all sizes, the smaller the more often: {moves}."
    if excess > min(_FEW, _FEW_SHARE * len(sizes)):
        return (
            UNDECIDED,
            f"{moves} could be a few lone jumps, or the top of a stream of small ones.",
        )
    if finite.rejects(_VETO_LEVEL):
        return UNDECIDED, (
            "The tests disagree: the jumps look few and separate, but the moves between them "
            "do not add up as ordinary ones do."
        )
    if qq.rejects(_VETO_LEVEL):
        return "finite", (
            f"The jumps stood alone: few other {step_words(grid.series)} moves were large, though "
            "they stray from the bell curve, as under bursts of volatility."
        )
    return "finite", (
        f"The jumps stood alone: the other {step_words(grid.series)} moves were ordinary, with "
        "no stream of smaller jumps."
    )


def _nothing_to_classify(jumps: Verdict) -> str:
    if jumps.answer == "absent":
        return "There were no jumps to classify."
    return "It is not clear that there were any jumps to classify."
