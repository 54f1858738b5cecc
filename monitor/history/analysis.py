"""One symbol's stored days, from snapshots to a `LongSpanReport`."""

from __future__ import annotations

from collections.abc import Iterable

from monitor.engine.snapshot import DaySnapshot
from monitor.events import Session
from monitor.history.clustering_tests import alert_times, clustering_tests, excitation
from monitor.history.digests import (
    GRID_NS,
    Digest,
    digest,
    in_date_order,
    on_usual_grid,
    watched_alike,
)
from monitor.history.results import LongSpanReport
from monitor.history.return_tests import activity_tests, full_days, return_tests
from monitor.history.sentences import conclusions
from monitor.stats.result import require
from monitor.times import MINUTE_NS, SECOND_NS
from monitor.verdicts.standing import judge_days


def long_span(days: Iterable[DaySnapshot], sessions: Iterable[Session] = ()) -> LongSpanReport:
    """The long-span tests on one symbol's days, in any order.

    A day whose `session` event is among `sessions` is spared a second close.
    """
    closed = {(session.source, session.id): session for session in sessions}
    return long_span_of_digests(digest(day, closed.get((day.source, day.id))) for day in days)


def long_span_of_digests(digests: Iterable[Digest]) -> LongSpanReport:
    """`long_span` for a caller that streams days and keeps only `digest(day, session)`."""
    every = list(digests)
    require(len({day.symbol for day in every}) <= 1, "the days must be of one symbol")
    days = in_date_order(every)
    gridded, alike = on_usual_grid(days), watched_alike(days)
    alerts = alert_times(alike)
    left_out = {
        "returns": sum(len(day.returns) > 0 for day in days) - len(gridded),
        "alerts": sum(day.watched_ns is not None for day in days) - len(alike),
    }
    tests = return_tests(gridded) | clustering_tests(alerts) | activity_tests(days)
    hawkes, hawkes_reason = excitation(alerts)
    intensities = tuple(day.intensity for day in days)
    window_minutes = alerts.window_ns / MINUTE_NS
    return LongSpanReport(
        source="+".join(sorted({day.source for day in every})),
        symbol=days[-1].symbol if days else "",
        first=days[0].intensity.session if days else "",
        last=days[-1].intensity.session if days else "",
        days=len(days),
        full_days=full_days(gridded),
        days_missing=max(test.days_missing for test in tests.values()),
        grid_seconds=(gridded[0].step_ns if gridded else GRID_NS) / SECOND_NS,
        tests=tests,
        hawkes=hawkes,
        hawkes_reason=hawkes_reason,
        intensities=intensities,
        sentences=tuple(conclusions(intensities, tests, hawkes, window_minutes, left_out)),
        standing=judge_days(b"".join(day.packed for day in every)),
    )
