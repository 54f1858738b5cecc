"""What the stored days say, as plain data that a table, a page or JSON can show."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Final

import msgspec

from monitor.stats import Result
from monitor.verdicts import Standing

FEWEST_DAYS: Final = 20

_WORDS: Final = {  # title, null
    "jump_intensity": ("Jump intensity, as printed", "no jumps ever occur"),
    "jump_intensity_deflated": ("Jump intensity, volatility removed", "no jumps ever occur"),
    "zero_mean_jumps": ("Zero-mean jumps", "jumps lean neither up nor down"),
    "self_excitation": ("Self-excitation, returns", "a return does not foretell the next"),
    "self_excitation_squared": ("Self-excitation, squares", "a move's size does not linger"),
    "jump_clustering": ("Clustering of alerts", "alerts follow only the time of day"),
    "jump_clustering_within_days": ("Clustering within days", "busy days explain any clusters"),
    "finite_activity": ("Finite activity, pooled", "jumps are finitely many"),
    "infinite_activity": ("Infinite activity, pooled", "jumps are infinitely many"),
    "cross_excitation": ("Cross-excitation, returns", "the leader's return foretells nothing"),
    "cross_excitation_squared": (
        "Cross-excitation, squares",
        "the leader's size foretells nothing",
    ),
}


class LongSpanTest(msgspec.Struct, frozen=True, kw_only=True):
    """One test. Where it could not run, its numbers are None and `reason` says why."""

    title: str
    null: str  # the hypothesis that a small p-value rejects
    statistic: float | None = None
    z: float | None = None
    p_value: float | None = None
    reason: str | None = None
    days_missing: int = 0  # further full days that the test needs


class DayIntensity(msgspec.Struct, frozen=True, kw_only=True):
    session: str
    fraction: float  # of a regular session that has prices
    alerts: int  # not counting the retracted
    big: int | None  # close-of-day Lee–Hannig counts; None where the day could not be tested
    small: float | None


class Excitation(msgspec.Struct, frozen=True, kw_only=True):
    """An exponential Hawkes process fitted to the alerts' times."""

    branching_ratio: float  # further jumps that one jump sets off
    standard_error: float | None
    half_life_minutes: float | None  # of trading time; None without excitation
    baseline_per_day: float


class LongSpanReport(msgspec.Struct, frozen=True, kw_only=True):
    source: str
    symbol: str
    first: str  # trading dates; empty when there are no days
    last: str
    days: int
    full_days: float  # a short day counts as the fraction it is
    days_missing: int  # until every test can run
    grid_seconds: float
    tests: dict[str, LongSpanTest]
    hawkes: Excitation | None
    hawkes_reason: str | None = None  # why there is no fit
    intensities: tuple[DayIntensity, ...]
    sentences: tuple[str, ...]  # the conclusions, for a reader who skips the numbers
    standing: Standing | None = None  # the verdicts of the last 20 of these days


class CrossExcitation(msgspec.Struct, frozen=True, kw_only=True):
    """Do the moves of `leader` foretell those of `follower` one grid step later?"""

    leader: str
    follower: str
    returns: LongSpanTest
    squares: LongSpanTest


def days_missing(have: float, need: int) -> int:
    return max(0, math.ceil(need - have - 1e-9))


def run_test(name: str, test: Callable[[], Result], have: float = 0, need: int = 0) -> LongSpanTest:
    """Runs the test, unless fewer than `need` full days are stored."""
    title, null = _WORDS[name]
    if missing := days_missing(have, need):
        reason = f"too_short: needs {need} full days, {missing} more"
        return LongSpanTest(title=title, null=null, reason=reason, days_missing=missing)
    result = test()
    return LongSpanTest(
        title=title,
        null=null,
        statistic=result.statistic,
        z=result.z,
        p_value=result.p_value,
        reason=result.reason,
    )
