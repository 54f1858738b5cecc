"""Judging a day by its count of trades, where trading came in bursts.

Bursts give returns on the clock fat tails, even if each trade's step is ordinary. Sampling every
k-th trade takes that away and keeps real jumps, unless the jumps themselves set off the bursts.
"""

from __future__ import annotations

import math
from typing import Final

import numpy as np
from msgspec.structs import replace

from monitor.engine.snapshot import DaySnapshot
from monitor.stats.result import Floats
from monitor.text import counted
from monitor.times import SECOND_NS
from monitor.verdicts.grids import FEWEST_FOR_SHAPE, Grid, candidate_grids, shape_grid
from monitor.verdicts.jump_search import BigJumps, strong_alerts
from monitor.verdicts.jumps import move_words
from monitor.verdicts.series import trade_series
from monitor.verdicts.verdict import UNDECIDED, Verdict
from monitor.verdicts.volatility import cautious_volatility

# The time that k trades take has quartiles exp(1.35/√k) apart at a steady rate. A busy open
# widens that by a fifth, and real days by half or more.
_BURSTY_SPREAD: Final = 1.4
_FEWEST_AFTER_COARSENING: Final = 600
# A clock's jump, in deviations: for the trades that it took, and on the clock. Without jumps,
# bursty paths pass the first pair on one day in three, and the second on one in fifty.
_DOUBTFUL: Final = (5.0, 10.5)
_CERTAIN: Final = (7.0, 17.0)
_FASTEST_BURST: Final = 20.0  # times the day's pace; faster trades are one order sweeping the book
_ON_THE_CLOCK: Final = " On the clock, bursts of trading blur this."
_SPREAD_OVER_TRADES: Final = " The jumps brought bursts of trades, so trade time hides them."


def trade_grid(day: DaySnapshot) -> Grid | None:
    """The finest grid in trade time that shows no bursts, if there is one; else a coarse one.

    None where trading was even, since trade time is then just the clock.
    """
    if len(day.trade_prices) <= FEWEST_FOR_SHAPE:
        return None
    waits = np.sort(np.diff(day.trade_seconds))
    steady = math.exp(1.35 / math.sqrt(day.trade_stride))
    if waits[3 * len(waits) // 4] <= _BURSTY_SPREAD * steady * waits[len(waits) // 4]:
        return None
    grids = candidate_grids(trade_series(day))
    grid = shape_grid(grids)
    while grid and (grid.shows_bursts or grid.tail.is_light):
        coarser = shape_grid(grids[grids.index(grid) + 1 :])
        if not coarser or coarser.size < _FEWEST_AFTER_COARSENING:
            break
        grid = coarser
    return grid


def either_clock(clock: Verdict, trades: Verdict, *, hides_jumps: bool) -> Verdict:
    """Trade time's verdict, or else the clock's, with the tests of both."""
    tests = clock.tests | trades.tests
    if hides_jumps:
        return Verdict(clock.answer, clock.reason + _SPREAD_OVER_TRADES, tests)
    # On the clock, bursts can pass for "infinite" or "absent", but not for their opposites.
    if trades.answer == UNDECIDED and clock.answer in ("finite", "present"):
        return replace(clock, tests=tests)
    if trades.answer in (UNDECIDED, clock.answer):
        return Verdict(trades.answer, trades.reason, tests, "both")
    return Verdict(trades.answer, trades.reason + _ON_THE_CLOCK, tests, "trades")


def allow_for_bursts(jumps: Verdict, big: BigJumps, day: DaySnapshot) -> Verdict:
    """Where bursts fill the clock with large moves, a jump must stand out from those too."""
    on_clock = np.abs(big.statistics)
    for_trades = np.minimum(_deviations_for_trades(big, day), on_clock)
    if for_trades.max() >= _CERTAIN[0] or on_clock.max() >= _CERTAIN[1]:
        return jumps
    largest = big.steps[np.argmax(np.abs(big.series.returns[big.steps]))]
    moves = (
        f"{counted(len(big.steps), 'move')}, up to "
        f"{move_words(big.series, int(largest), day.timezone)}, stood out from the volatility "
        "nearby, but in bursts of trading."
    )
    alerts = counted(len(day.jumps), "live alert") if day.mode == "desk" and day.jumps else ""
    if for_trades.max() >= _DOUBTFUL[0] or on_clock.max() >= _DOUBTFUL[1] or strong_alerts(day):
        reason = f"{moves} A burst of small steps and a jump that sets one off look the same"
        reason += f", so the {alerts} may be either." if alerts else "."
        return Verdict(UNDECIDED, reason, jumps.tests, "trades")
    reason = f"{moves} None was too large for the number of trades that it took."
    if alerts:
        reason += f" Such bursts can explain the {alerts}."
    return Verdict("absent", reason, jumps.tests, "trades")


def _deviations_for_trades(big: BigJumps, day: DaySnapshot) -> Floats:
    """Each big jump over the root of its number of trades, against the moves around it."""
    series, steps = big.series, np.flatnonzero(big.series.traded)
    waits = np.diff(day.trade_seconds)
    counts = np.cumsum(np.r_[0, np.clip(_FASTEST_BURST * waits / waits.mean(), 0, 1)])
    counts *= day.trade_stride
    ends = (series.end_ns[steps] - day.open_ns) / SECOND_NS
    until = np.interp(ends, day.trade_seconds, counts)
    before = np.interp(ends - series.step_seconds, day.trade_seconds, counts)
    moves = series.returns[steps] / np.sqrt(np.maximum(until - before, 1))
    deviations = np.abs(moves) / cautious_volatility(moves, np.ones(len(moves)))[0]
    return np.asarray(deviations[np.searchsorted(steps, big.steps)])
