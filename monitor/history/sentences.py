"""The long-span tests in words. Only tests whose false-alarm rate is right are quoted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import Final

from monitor.history.results import DayIntensity, Excitation, LongSpanTest
from monitor.text import counted

LEVEL: Final = 0.01


def conclusions(
    days: Sequence[DayIntensity],
    tests: dict[str, LongSpanTest],
    hawkes: Excitation | None,
    window_minutes: float,
    left_out: dict[str, int],
) -> Iterator[str]:
    if days:
        yield _rates(days)
    for what, count in left_out.items():
        if count:
            yield (
                f"The tests on {what} leave out {counted(count, 'day')} of another "
                "calendar, mode or size of bar."
            )
    yield from _waiting(tests)
    yield from _intensity(tests)
    yield from _clustering(tests, hawkes, window_minutes)


def shows_bursts(tests: dict[str, LongSpanTest]) -> bool:
    """Whether alerts cluster in a way that gives the Hawkes fit a meaning."""
    return _rejects(tests["jump_clustering"]) and _rejects(tests["jump_clustering_within_days"])


def _rejects(test: LongSpanTest) -> bool:
    return test.p_value is not None and test.p_value < LEVEL


def _rates(days: Sequence[DayIntensity]) -> str:
    counts: dict[str, list[float]] = {
        "alerts": [day.alerts for day in days],
        "big jumps": [day.big for day in days if day.big is not None],
        "small jumps": [day.small for day in days if day.small is not None],
    }
    rates = (f"{fmean(values):.2f} {name}" for name, values in counts.items() if values)
    return f"An average day had {', '.join(rates)}."


def _waiting(tests: dict[str, LongSpanTest]) -> Iterator[str]:
    for name, what in (("jump_clustering", "excitation"), ("jump_intensity", "jump-intensity")):
        if missing := tests[name].days_missing:
            yield f"The {what} tests need {counted(missing, 'more full day')}."


def _intensity(tests: dict[str, LongSpanTest]) -> Iterator[str]:
    deflated, mean = tests["jump_intensity_deflated"], tests["zero_mean_jumps"]
    if deflated.p_value is None:
        return
    if not _rejects(deflated):
        yield (
            "The first tenth of the days is not skewed enough to show jumps at the "
            f"{LEVEL:.0%} level (p = {deflated.p_value:.3f})."
        )
        return
    yield "Jumps occur: the first tenth of the days is more skewed than volatility explains."
    if _rejects(mean) and mean.z is not None:
        yield f"Those jumps lean {'up' if mean.z > 0 else 'down'}."


def _clustering(
    tests: dict[str, LongSpanTest], hawkes: Excitation | None, window_minutes: float
) -> Iterator[str]:
    overall, within = tests["jump_clustering"], tests["jump_clustering_within_days"]
    if overall.statistic is None:
        if not overall.days_missing:
            yield "There are too few alerts to tell whether they cluster."
    elif not _rejects(overall):
        yield "Alerts show no clustering beyond the time-of-day pattern."
    else:
        cause = "more than busy days explain" if _rejects(within) else "as busy days could explain"
        yield (
            f"Alerts cluster, {cause}: {overall.statistic:.1f} times as many pairs fall within "
            f"{window_minutes:.0f} minutes as the time-of-day pattern gives."
        )
        # The fit also reads a rate that drifts over weeks as excitation.
        if shows_bursts(tests) and hawkes and hawkes.half_life_minutes:
            yield (
                f"Read as a Hawkes process, each jump sets off {hawkes.branching_ratio:.2f} more, "
                f"and its effect halves in {hawkes.half_life_minutes:,.1f} minutes of trading."
            )
    if _rejects(tests["self_excitation_squared"]):
        yield "Large moves follow large moves, which changing volatility causes without any jumps."
