"""A few separate jumps, or a stream of ever smaller ones?

Under infinite activity many moves are a little larger than ordinary ones; under finite activity
almost none is. Their count gives the verdict, unless Aït-Sahalia and Jacod's two tests contradict
it. Those tests alone go wrong when a few jumps happen to fall near their cutoff.
"""

from __future__ import annotations

from typing import Final

from msgspec.structs import replace

from monitor.stats import TestResult, finite_activity, infinite_activity
from monitor.stats.ait_sahalia_jacod import CUTOFF_DEVIATIONS
from monitor.text import counted
from monitor.verdicts.grids import Grid
from monitor.verdicts.tail import FEW, ORDINARY_DEVIATIONS
from monitor.verdicts.verdict import UNDECIDED, Verdict, not_run, on_grid, rounded, step_words

_FEW_SHARE: Final = 0.008  # of the returns, on a short day
_MANY: Final = 10
_FEW_OF_ANY_SIZE: Final = 7
_VETO_LEVEL: Final = 0.01


def judge_activity(grid: Grid) -> Verdict:
    """What the sizes of the moves say, whether or not any of them counts as a jump."""
    finite = finite_activity(grid.standardised, CUTOFF_DEVIATIONS)
    infinite = infinite_activity(grid.standardised, CUTOFF_DEVIATIONS)
    tests = on_grid(grid.series, finite_activity=finite, infinite_activity=infinite)
    return Verdict(*_decide(grid, finite, infinite), tests)


def activity_without_grid(why: str) -> Verdict:
    return Verdict(UNDECIDED, why, not_run(why, "finite_activity", "infinite_activity"))


def given_jumps(activity: Verdict, jumps: str) -> Verdict:
    """Only jumps have an activity."""
    if jumps == "present":
        return activity
    reason = "It is not clear that there were any jumps to classify."
    if jumps == "absent":
        reason = "There were no jumps to classify."
    elif activity.answer == "finite":
        reason += " There was no stream of small ones."
    return replace(activity, answer=UNDECIDED, reason=reason)


def _decide(grid: Grid, finite: TestResult, infinite: TestResult) -> tuple[str, str]:
    tail, step = grid.tail, step_words(grid.series)
    moves = f"{counted(tail.moves_4_to_8, 'move')} of 4 to 8 times the usual {step} size"
    if tail.excess >= _MANY:
        vetoed = infinite.rejects(_VETO_LEVEL) and not finite.rejects(_VETO_LEVEL)
        if vetoed or ((grid.shows_bursts or grid.series.step_trades) and not tail.is_heavy):
            return UNDECIDED, (
                f"The tests disagree: {moves} suggest a stream of jumps, but too few larger "
                "ones go with them. Bursts of volatility look like this."
            )
        return "infinite", f"Jumps came in all sizes, the smaller the more often: {moves}."
    # A faint stream gives few moves of this size, but as many larger ones again.
    faint = tail.excess > FEW / 2 and tail.excess + tail.moves_over_8 > _FEW_OF_ANY_SIZE
    if faint or tail.excess > min(FEW, _FEW_SHARE * tail.judged_returns):
        return UNDECIDED, f"{moves} could be lone jumps, or the top of a stream of small ones."
    if finite.rejects(_VETO_LEVEL):
        return UNDECIDED, (
            "The tests disagree: the jumps look few and separate, but the moves between them "
            "do not add up as ordinary ones do."
        )
    least_bp = ORDINARY_DEVIATIONS * grid.usual_bp
    return "finite", (
        f"The jumps stood alone among {step} moves. A stream of small ones would have shown, "
        f"with {_MANY} a day of {rounded(least_bp)} to {rounded(2 * least_bp)} bp."
    )
