"""A verdict with its evidence, and the words that the three verdicts share."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, Final

import msgspec

from monitor.stats import TestResult
from monitor.text import counted
from monitor.verdicts.grids import (
    FEWEST_FOR_JUMPS,
    FEWEST_FOR_SHAPE,
    MOST_ZEROS_FOR_JUMPS,
    MOST_ZEROS_FOR_SHAPE,
    Grid,
)
from monitor.verdicts.series import Series

UNDECIDED: Final = "undecided"
Tests = dict[str, dict[str, Any]]


class Verdict(msgspec.Struct, frozen=True):
    answer: str
    reason: str
    tests: Tests = {}
    clock: str = "clock"  # the time in which it was decided; or "trades", or "both"


def on_grid(series: Series, **results: TestResult) -> Tests:
    """Results as the `session` event lists them."""
    where, prefix = {"grid_seconds": series.step_seconds, "returns": len(series.returns)}, ""
    if series.step_trades:
        where["grid_trades"], prefix = series.step_trades, "trade_time_"
    return {prefix + name: result.as_dict() | where for name, result in results.items()}


def not_run(reason: str, *names: str) -> Tests:
    return {name: {"reason": reason} for name in names}


def step_words(series: Series) -> str:
    """Such as "5-second", "2-minute" or "16-trade"."""
    if series.step_trades:
        return f"{series.step_trades}-trade"
    return _length_words(series.step_seconds)


@lru_cache(maxsize=64)
def _length_words(seconds: float) -> str:
    return f"{seconds / 60:g}-minute" if seconds % 60 == 0 else f"{seconds:g}-second"


def rounded(value: float) -> str:
    """To two digits."""
    return f"{float(f'{value:.2g}'):,g}"


def why_no_grid(series: Series, grids: list[Grid], *, for_shape: bool) -> str:
    """What kept every grid from carrying a test, as a sentence."""
    fewest = FEWEST_FOR_SHAPE if for_shape else FEWEST_FOR_JUMPS
    if series.traded.sum() < fewest:
        have = counted(int(series.traded.sum()), "step")
        return (
            f"Too few prices to tell: long silences aside, the day has {have} with a trade, and "
            f"needs {fewest}."
        )
    if not series.returns.any():
        return "The price never moved."
    long_enough = [grid for grid in grids if grid.size >= fewest]
    coarsest = long_enough[-1]
    steps = f"{step_words(coarsest.series)} steps"
    if coarsest.is_stale:
        return f"Trading was too thin: {coarsest.untraded_share:.0%} of {steps} had no trade."
    if coarsest.zero_share > (MOST_ZEROS_FOR_SHAPE[-1] if for_shape else MOST_ZEROS_FOR_JUMPS):
        return (
            f"The price moved too seldom, a tick at a time: {coarsest.zero_share:.0%} of {steps} "
            "showed no change."
        )
    if coarsest.autocorrelation > 0:
        return (
            f"The price trended from step to step, even over {steps}; the tests assume it does not."
        )
    return f"Bounce between bid and ask drowns the price's own moves, even over {steps}."
