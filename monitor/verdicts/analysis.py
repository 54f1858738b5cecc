"""One pass over a day, shared by the `session` event and the report's figures."""

from __future__ import annotations

import msgspec

from monitor.engine.snapshot import DaySnapshot
from monitor.stats import LevyJumps, TestResult
from monitor.verdicts.activity import activity_without_grid, given_jumps, judge_activity
from monitor.verdicts.brownian import brownian_without_grid, judge_brownian
from monitor.verdicts.grids import (
    Grid,
    averaging_grid,
    candidate_grids,
    jump_grid,
    pooling_grid,
    shape_grid,
)
from monitor.verdicts.interleaving import Stages, in_turns
from monitor.verdicts.jump_search import BigJumps, find_big_jumps, find_small_jumps, strong_alerts
from monitor.verdicts.jumps import judge_jumps, jumps_without_grid
from monitor.verdicts.series import Series, day_series
from monitor.verdicts.tail import FEW
from monitor.verdicts.trade_time import allow_for_bursts, either_clock, trade_grid
from monitor.verdicts.verdict import Verdict, why_no_grid


class Analysis(msgspec.Struct, frozen=True, eq=False):
    series: Series
    grids: list[Grid]
    shape: Grid | None  # for the tests of the distribution's shape: activity, Brownian, QQ
    pooled: Grid | None  # what the day adds to the standing verdicts, on either clock
    big: BigJumps | None
    small: LevyJumps
    verdicts: dict[str, Verdict]


def analyse(day: DaySnapshot) -> Analysis:
    return in_turns([analyse_in_stages(day)])[0]


def analyse_in_stages(day: DaySnapshot) -> Stages[Analysis]:
    series = day_series(day)
    grids = candidate_grids(series)
    yield
    fine, shape = jump_grid(grids), shape_grid(grids)
    yield
    big = find_big_jumps(fine, strong_alerts(day)) if fine else None
    yield
    why = "" if shape else why_no_grid(series, grids, for_shape=True)
    small = find_small_jumps(shape, big) if shape and big else LevyJumps(TestResult(reason=why))
    yield
    if big:
        jumps = judge_jumps(day, big, small, averaging_grid(grids))
    else:
        jumps = jumps_without_grid(day, why_no_grid(series, grids, for_shape=False))
    yield
    activity = judge_activity(shape) if shape else activity_without_grid(why)
    yield
    if shape:
        brownian = judge_brownian(shape, activity.answer, jump_free=jumps.answer == "absent")
    else:
        brownian = brownian_without_grid(why)
    yield
    pooled = shape or pooling_grid(grids, day.bars)
    if trades := trade_grid(day):
        trade_activity = judge_activity(trades)
        trade_brownian = judge_brownian(trades, trade_activity.answer)
        stream = activity.answer == "infinite" and shape is not None and shape.tail.is_heavy
        hides_jumps = stream and trade_activity.answer != "infinite"
        blurred = shape and shape.shows_bursts and shape.tail.excess > FEW and not stream
        if blurred and big and len(big.steps):
            jumps = allow_for_bursts(jumps, big, day)
        activity = either_clock(activity, trade_activity, hides_jumps=hides_jumps)
        brownian = either_clock(brownian, trade_brownian, hides_jumps=hides_jumps)
        pooled = pooled if hides_jumps else trades
    if shape or trades or jumps.answer == "absent":  # else the lack of a grid is the better reason
        activity = given_jumps(activity, jumps.answer)
    verdicts = {"jumps": jumps, "activity": activity, "brownian": brownian}
    return Analysis(series, grids, shape, pooled, big, small, verdicts)
