"""Did the price jump?

Present when a single move is too large for the volatility around it. Absent when none is, and
nothing else says otherwise: not the pre-averaged test, the small jumps or the live alerts.
"""

from __future__ import annotations

from typing import Final

import numpy as np

from monitor.engine.snapshot import DaySnapshot
from monitor.stats import LevyJumps, TestResult, preaveraged_jumps, preaveraged_no_jumps
from monitor.text import counted, signed_size
from monitor.times import clock_words
from monitor.verdicts.grids import Grid
from monitor.verdicts.jump_search import BigJumps, strong_alerts
from monitor.verdicts.series import Series
from monitor.verdicts.verdict import UNDECIDED, Verdict, not_run, on_grid, rounded, step_words

_OBJECTION_LEVEL: Final = 0.003  # these tests reject two or three times too often on real ticks
_FEWEST_SMALL: Final = 4


def judge_jumps(day: DaySnapshot, big: BigJumps, small: LevyJumps, grid: Grid | None) -> Verdict:
    """`grid` is the one for pre-averaging."""
    tests = on_grid(big.series, big_jump_test=big.test)
    if grid is None:
        averaged = TestResult(reason="Trading was too thin to average prices.")
        tests |= not_run(str(averaged.reason), "preaveraged_no_jumps", "preaveraged_jumps")
    else:
        averaged, opposite = (
            preaveraged_no_jumps(grid.standardised),
            preaveraged_jumps(grid.standardised),
        )
        tests |= on_grid(grid.series, preaveraged_no_jumps=averaged, preaveraged_jumps=opposite)
    if len(big.steps):
        return Verdict("present", _describe(big, day.timezone), tests)
    calm = f"No {step_words(big.series)} move was too large for the volatility around it"
    if objection := _objection(day, small, averaged):
        return Verdict(UNDECIDED, f"The tests disagree. {calm}, yet {objection}.", tests)
    reason = f"{calm}; a jump of about {rounded(big.smallest_bp)} bp would have shown."
    if day.jumps and day.mode == "desk":
        reason += " Seen with the whole day, the live alert could be chance."
    return Verdict("absent", reason, tests)


def jumps_without_grid(day: DaySnapshot, why: str) -> Verdict:
    tests = not_run(why, "big_jump_test", "preaveraged_no_jumps", "preaveraged_jumps")
    if strong_alerts(day):
        return Verdict("present", "A live alert stands, well beyond its threshold.", tests)
    return Verdict(UNDECIDED, why, tests)


def _objection(day: DaySnapshot, small: LevyJumps, averaged: TestResult) -> str | None:
    if strong_alerts(day):
        return "a live alert stands, well beyond its threshold"
    if day.mode == "desk" and len(day.jumps) > 1:
        return f"{len(day.jumps)} live alerts stand"
    if averaged.rejects(_OBJECTION_LEVEL):
        return "averaged prices show a sharper move"
    if len(small.small) >= _FEWEST_SMALL and small.qq.rejects(_OBJECTION_LEVEL):
        return "fairly large moves came too often, as small jumps do"
    return None


def move_words(series: Series, step: int, timezone: str) -> str:
    when = clock_words(int(series.end_ns[step]), timezone)
    return f"{signed_size(1e4 * float(series.returns[step]))} by {when}"


def _describe(big: BigJumps, timezone: str) -> str:
    largest = int(np.argmax(np.abs(big.series.returns[big.steps])))
    step = int(big.steps[largest])
    size = move_words(big.series, step, timezone)
    which = "it was" if len(big.steps) == 1 else "the largest was"
    waited = step > 0 and not big.series.traded[step - 1]
    usual = "move after such a wait" if waited else f"{step_words(big.series)} move"
    return (
        f"{counted(len(big.steps), 'move')} went beyond what volatility explains; {which} {size}, "
        f"{abs(big.statistics[largest]):,.0f} times the usual {usual}."
    )
