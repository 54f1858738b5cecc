"""Do detected jumps come closer together than their time-of-day pattern explains?

This test is the project's own. A jump's time is in trading days: the whole part numbers the
session from 0, and the fraction is the time of day, so 2.5 is the middle of the third session.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.stats.result import (
    Floats,
    TestResult,
    Undecidable,
    as_vector,
    hypothesis_test,
    require,
    whole,
)

FEWEST_JUMPS: Final = 10
_SLACK: Final = 1e-9  # so that rounding cannot move a lag of whole bars across a limit
_HOURS_STEP: Final = 1 / 26  # days watched for the same hours, to this precision, are alike


@dataclass(frozen=True)
class Arrivals:
    """Jumps in time order, and the part of each day on which they could have been seen."""

    day: NDArray[np.int64]
    phase: Floats  # time of day, from 0 to 1
    starts: Floats
    ends: Floats


@hypothesis_test("jumps follow only the time-of-day pattern", "jumps come in clusters")
def jump_clustering(
    times: ArrayLike,
    days: int | ArrayLike,
    window: float = 1 / 13,
    *,
    dead_time: float = 0.0,
    within_days: bool = False,
    draws: int = 999,
    seed: int = 0,
) -> TestResult:
    """Pairs of one day's jumps at most `window` apart, over their mean under the null.

    `times`, `window` (half an hour of 6.5 by default) and `dead_time` are in trading days. `days`
    is the number of sessions, or a (start, end) time of day for each. The null keeps each jump's
    time of day and draws its day afresh. With `within_days` it keeps each day's count and shuffles
    the times of day, so that busy days alone do not reject. Pairs within `dead_time`, which the
    detector cannot see, are left out. The p-value is the share of `draws`, made from `seed`, with
    as many pairs.
    """
    require(0 <= dead_time < window <= 1, "0 <= dead_time < window <= 1 must hold")
    draws = whole(draws, "draws", 19)
    jumps = arrivals(times, days)
    rng = np.random.default_rng(whole(seed, "seed", 0))
    redraw = _shuffled_phases if within_days else _redrawn_days
    samples = redraw(jumps, rng)
    observed = _close_pairs(jumps.day, jumps.phase, dead_time, window)
    null = np.array([_close_pairs(*next(samples), dead_time, window) for _ in range(draws)])
    if not np.ptp(null):
        raise Undecidable("degenerate", "every rearrangement of these jumps is equally clustered")
    p_value = (1 + np.count_nonzero(null >= observed)) / (1 + draws)
    z = (observed - null.mean()) / null.std()
    details = {"pairs": observed, "expected_pairs": null.mean()}
    return TestResult(observed / null.mean(), z, float(p_value), details=details)


def arrivals(times: ArrayLike, days: int | ArrayLike) -> Arrivals:
    """Checked jump times; equal ones count once. Raises `Undecidable` if they are unfit."""
    instants = np.unique(as_vector(times))
    if not len(instants):
        raise Undecidable("empty", "there are no jumps")
    if not np.isfinite(instants).all():
        raise Undecidable("non_finite", "some times are NaN or infinite")
    starts, ends = _hours(days)
    require(instants[0] >= 0 and instants[-1] < len(starts), "every time must fall within `days`")
    day = instants.astype(np.int64)
    phase = instants - day
    watched = (starts[day] - _SLACK <= phase) & (phase <= ends[day] + _SLACK)
    require(bool(watched.all()), "every time must fall within its day's start and end")
    if len(instants) < FEWEST_JUMPS:
        raise Undecidable("too_short", f"needs at least {FEWEST_JUMPS} jumps, got {len(instants)}")
    return Arrivals(day, phase, starts, ends)


def _hours(days: int | ArrayLike) -> tuple[Floats, Floats]:
    hours = np.asarray(days, dtype=np.float64)
    if not hours.ndim:
        count = whole(float(hours), "days", 1)
        return np.zeros(count), np.ones(count)
    require(hours.ndim == 2 and hours.shape[1] == 2, "days must be a count or (start, end) pairs")
    starts, ends = hours.T
    ordered = (starts >= 0) & (starts < ends) & (ends <= 1)
    require(bool(ordered.all()), "each day needs 0 <= start < end <= 1")
    return starts, ends


def _close_pairs(day: NDArray[np.int64], phase: Floats, dead_time: float, window: float) -> int:
    spread = np.sort(3 * day + phase)  # no window reaches from one day into the next
    last = np.searchsorted(spread, spread + (window + _SLACK))
    return int((last - np.searchsorted(spread, spread + (dead_time + _SLACK))).sum())


_Samples = Iterator[tuple[NDArray[np.int64], Floats]]


def _redrawn_days(jumps: Arrivals, rng: np.random.Generator) -> _Samples:
    """Each jump moves to any day that was being watched at its time of day."""
    starts, ends = jumps.starts - _SLACK, jumps.ends + _SLACK
    while True:
        day = np.empty_like(jumps.day)
        pending = np.arange(len(day))
        while len(pending):
            day[pending] = drawn = rng.integers(len(starts), size=len(pending))
            phase = jumps.phase[pending]
            pending = pending[(phase < starts[drawn]) | (phase > ends[drawn])]
        yield day, jumps.phase


def _shuffled_phases(jumps: Arrivals, rng: np.random.Generator) -> _Samples:
    """Jumps swap times of day, but only between days with the same hours."""
    hours = np.round(np.column_stack([jumps.starts, jumps.ends]) / _HOURS_STEP)
    kind = np.unique(hours, axis=0, return_inverse=True)[1].ravel()[jumps.day]
    day = jumps.day[np.argsort(kind)]
    while True:
        yield day, jumps.phase[np.argsort(kind + rng.random(len(kind)))]
