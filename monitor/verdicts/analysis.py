"""One pass over a day, shared by the `session` event and the report's figures."""

from __future__ import annotations

from dataclasses import dataclass

from monitor.engine.snapshot import DaySnapshot
from monitor.stats import LevyJumps, TestResult
from monitor.verdicts.activity import activity_without_grid, judge_activity
from monitor.verdicts.brownian import brownian_without_grid, judge_brownian
from monitor.verdicts.grids import Grid, averaging_grid, candidate_grids, jump_grid, shape_grid
from monitor.verdicts.jump_search import BigJumps, find_big_jumps, find_small_jumps, strong_alerts
from monitor.verdicts.jumps import judge_jumps, jumps_without_grid
from monitor.verdicts.series import Series, day_series
from monitor.verdicts.verdict import Verdict, why_no_grid


@dataclass(frozen=True, eq=False)
class Analysis:
    series: Series
    grids: list[Grid]
    shape: Grid | None  # for the tests of the distribution's shape: activity, Brownian, QQ
    big: BigJumps | None
    small: LevyJumps
    verdicts: dict[str, Verdict]


def analyse(day: DaySnapshot) -> Analysis:
    series = day_series(day)
    grids = candidate_grids(series)
    fine, shape = jump_grid(grids), shape_grid(grids)
    big = find_big_jumps(fine, strong_alerts(day)) if fine else None
    no_shape = "" if shape else why_no_grid(series, grids, for_shape=True)
    small = (
        find_small_jumps(shape, big) if shape and big else LevyJumps(TestResult(reason=no_shape))
    )
    if big:
        jumps = judge_jumps(day, big, small, averaging_grid(grids))
    else:
        jumps = jumps_without_grid(day, why_no_grid(series, grids, for_shape=False))
    if shape:
        activity = judge_activity(shape, jumps, small.qq)
        brownian = judge_brownian(shape, jumps, activity)
    else:
        activity, brownian = activity_without_grid(jumps, no_shape), brownian_without_grid(no_shape)
    verdicts = {"jumps": jumps, "activity": activity, "brownian": brownian}
    return Analysis(series, grids, shape, big, small, verdicts)
