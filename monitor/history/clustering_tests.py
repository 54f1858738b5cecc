"""The long-span tests on when the alerts came: clustering, and the Hawkes fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Final

from monitor import stats
from monitor.history.digests import Digest
from monitor.history.results import FEWEST_DAYS, Excitation, LongSpanTest, days_missing, run_test
from monitor.times import DAY_NS, MINUTE_NS

_WINDOW_NS: Final = 30 * MINUTE_NS
_ONE_MOVE_NS: Final = MINUTE_NS  # a move that alerts twice as it unfolds is one jump


@dataclass(frozen=True)
class AlertTimes:
    """In trading days, as `monitor.stats` takes them."""

    times: list[float]
    hours: list[tuple[float, float]]
    full_days: float
    day_ns: int
    dead_ns: int
    window_ns: int


def alert_times(days: Sequence[Digest]) -> AlertTimes:
    watched = [(day, day.watched_ns) for day in days if day.watched_ns]
    # A little over the longest day, so that an alert at the close stays in its own.
    day_ns = max((end_ns + MINUTE_NS // 60 for _, (_, end_ns) in watched), default=DAY_NS)
    bar_ns = max((day.bar_ns for day, _ in watched), default=0)
    window_ns = min(max(_WINDOW_NS, 2 * bar_ns), day_ns)
    dead_ns = min(max(_ONE_MOVE_NS, bar_ns // 2), window_ns // 2)
    times = [
        number + alert_ns / day_ns
        for number, (day, _) in enumerate(watched)
        for alert_ns in _separate(day.alerts_ns, dead_ns)
    ]
    hours = [(start_ns / day_ns, end_ns / day_ns) for _, (start_ns, end_ns) in watched]
    full_days = sum(day.intensity.fraction for day, _ in watched)
    return AlertTimes(times, hours, full_days, day_ns, dead_ns, window_ns)


def clustering_tests(alerts: AlertTimes) -> dict[str, LongSpanTest]:
    window, dead_time = alerts.window_ns / alerts.day_ns, alerts.dead_ns / alerts.day_ns
    test = partial(stats.jump_clustering, alerts.times, alerts.hours, window, dead_time=dead_time)
    return {
        name: run_test(name, partial(test, within_days=within), alerts.full_days, FEWEST_DAYS)
        for name, within in (("jump_clustering", False), ("jump_clustering_within_days", True))
    }


def excitation(alerts: AlertTimes) -> tuple[Excitation | None, str | None]:
    """The fit, or why there is none."""
    if missing := days_missing(alerts.full_days, FEWEST_DAYS):
        return None, f"too_short: needs {FEWEST_DAYS} full days, {missing} more"
    fit = stats.hawkes_fit(alerts.times, alerts.hours, dead_time=alerts.dead_ns / alerts.day_ns)
    if fit.branching_ratio is None or fit.baseline is None:
        return None, fit.reason
    fitted = Excitation(
        branching_ratio=fit.branching_ratio,
        standard_error=fit.standard_error,
        half_life_minutes=fit.half_life and fit.half_life * alerts.day_ns / MINUTE_NS,
        baseline_per_day=fit.baseline,
    )
    return fitted, None


def _separate(alerts_ns: Sequence[int], dead_ns: int) -> Iterator[int]:
    last_ns = None
    for alert_ns in alerts_ns:
        if last_ns is None or alert_ns - last_ns > dead_ns:
            yield (last_ns := alert_ns)
