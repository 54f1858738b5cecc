"""Which grid can carry which test, from the day's own zero returns, bounce and sample size."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import Final

import msgspec
import numpy as np

from monitor.native import Flags, Floats, entry, scratch
from monitor.stats import TestResult, activity_index, characteristic_slopes
from monitor.stats.arithmetic import dot
from monitor.times import SECOND_NS
from monitor.verdicts.series import Series
from monitor.verdicts.tail import Tail
from monitor.verdicts.volatility import smooth_volatility

FEWEST_FOR_JUMPS: Final = 36  # a half day of five-minute bars has 42
FEWEST_FOR_SHAPE: Final = 190  # a half day of minutes has 210

_ROUND_STEPS_MS: Final = (200, 500, 1000, 2000, 5000, 10_000, 15_000, 20_000, 30_000)
_ROUND_STEPS_MINUTES: Final = (1, 2, 3, 5, 10, 15, 30)
_MOST_UNTRADED: Final = 0.05
MOST_ZEROS_FOR_JUMPS: Final = 0.5
MOST_ZEROS_FOR_SHAPE: Final = (0.1, 0.2)  # preferred, and tolerated on a day that offers no better
_MOST_BOUNCE: Final = 0.05  # negative autocorrelation
_MOST_TREND: Final = 0.3  # positive autocorrelation
# No sum of independent steps has a second slope this far below its first; mixed volatilities do.
_LOWEST_SLOPE_Z: Final = -3.5


class Grid(msgspec.Struct, frozen=True, eq=False, dict=True):
    """A candidate grid and its diagnostics."""

    kept: Series
    multiple: int
    size: int

    @cached_property
    def series(self) -> Series:
        return self.kept.every(self.multiple)

    @cached_property
    def _counts(self) -> tuple[int, int, int]:
        return _count_steps(self.series.returns, self.series.traded)

    @property
    def zero_share(self) -> float:
        return 1 - self._counts[0] / self.size

    @property
    def untraded_share(self) -> float:
        return 1 - self.traded_steps / self.size

    @property
    def is_stale(self) -> bool:
        return self.untraded_share > _MOST_UNTRADED

    @property
    def traded_steps(self) -> int:
        return self._counts[1]

    @property
    def traded_zero_share(self) -> float:
        """The zero returns that are due to the tick, and not to a lack of trades."""
        return 1 - self._counts[2] / max(self.traded_steps, 1)

    @cached_property
    def _volatility(self) -> tuple[Floats, float]:
        return smooth_volatility(self.series.returns, self.series.pattern)

    @cached_property
    def standardised(self) -> Floats:
        """The returns with the day's changing volatility divided out."""
        return self.series.returns / self._volatility[0]

    @property
    def degrees(self) -> float:
        """Of the Student t that `standardised` follows on a jump-free day."""
        return self._volatility[1]

    @cached_property
    def autocorrelation(self) -> float:
        """At the first lag, with jumps clipped. Bid-ask bounce makes it negative."""
        return _autocorrelation(self.standardised)

    @cached_property
    def index(self) -> TestResult:
        return activity_index(self.standardised)

    @cached_property
    def slopes(self) -> TestResult:
        return characteristic_slopes(self.standardised)

    @property
    def shows_bursts(self) -> bool:
        """Whether volatility changed faster than `standardised` could follow."""
        return self.slopes.z is not None and self.slopes.z <= _LOWEST_SLOPE_Z

    @cached_property
    def tail(self) -> Tail:
        return Tail.of(self.standardised)

    @cached_property
    def usual_bp(self) -> float:
        """One return's deviation at a typical time of the day."""
        middle = len(self.series) // 2
        return 1e4 * float(np.partition(self._volatility[0], middle)[middle])


def candidate_grids(series: Series) -> list[Grid]:
    """The kept grid, then its round multiples, while they leave enough returns."""
    return [Grid(series, k, len(series.returns) // k) for k in _multiples(series)]


def jump_grid(grids: Iterable[Grid]) -> Grid | None:
    """The finest grid on which most trades find the price moved. A lone jump is clearest there."""
    fit = (
        grid
        for grid in grids
        if grid.traded_steps >= FEWEST_FOR_JUMPS and grid.traded_zero_share <= MOST_ZEROS_FOR_JUMPS
    )
    return next(fit, None)


def averaging_grid(grids: list[Grid]) -> Grid | None:
    """The finest with a fresh price at nearly every point. Pre-averaging deals with the noise."""
    return jump_grid(grid for grid in grids if not grid.is_stale)


def shape_grid(grids: list[Grid]) -> Grid | None:
    """The finest grid on which ticks, stale prices and bounce no longer shape the returns."""
    fit = (
        grid
        for most_zeros in MOST_ZEROS_FOR_SHAPE
        for grid in grids
        if grid.size >= FEWEST_FOR_SHAPE
        and not grid.is_stale
        and grid.zero_share <= most_zeros
        and -max(_MOST_BOUNCE, 2.5 / math.sqrt(grid.size)) <= grid.autocorrelation <= _MOST_TREND
    )
    return next(fit, None)


def pooling_grid(grids: list[Grid], bars: bool) -> Grid | None:
    """For a day without a `shape_grid`: its bars, if only their number keeps them from one."""
    return grids[0] if bars and grids and grids[0].zero_share <= MOST_ZEROS_FOR_SHAPE[-1] else None


def _multiples(series: Series) -> Iterator[int]:
    if series.step_trades:
        return (2**power for power in range(8) if len(series) >> power >= FEWEST_FOR_SHAPE)
    most = len(series) // FEWEST_FOR_JUMPS
    return (k for k in _round_multiples(series.step_ns) if k <= most)


@lru_cache(maxsize=16)
def _round_multiples(kept_ns: int) -> list[int]:
    round_ns = [ms * SECOND_NS // 1000 for ms in _ROUND_STEPS_MS]
    round_ns += [minutes * 60 * SECOND_NS for minutes in _ROUND_STEPS_MINUTES]
    return sorted({1, *(max(1, round(step_ns / kept_ns)) for step_ns in round_ns)})


@entry
def _count_steps(returns: Floats, traded: Flags) -> tuple[int, int, int]:
    """Those with a move, with a trade, and with both."""
    moves = trades = both = 0
    for i in range(len(returns)):
        moves, trades = moves + (returns[i] != 0), trades + traded[i]
        both += (returns[i] != 0) & traded[i]
    return moves, trades, both


@entry
def _autocorrelation(standardised: Floats) -> float:
    clipped = scratch(len(standardised))
    for i in range(len(clipped)):
        clipped[i] = min(max(standardised[i], -3.0), 3.0)
    return dot(clipped[1:], clipped) / dot(clipped, clipped)
