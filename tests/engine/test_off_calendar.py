"""A calendar that cannot be relied on is named in a `feed` event."""

import pytest

from monitor.events import Feed
from tests.engine.tapes import at, engine, merged, only, run, walk


def trading(start, minutes=40, every=60):
    return merged(*(walk(60 * minutes, at(start), every=every, symbol=name) for name in "AB"))


@pytest.mark.parametrize(
    ("calendar", "start", "severities"),
    [
        ("NSE", "2023-11-12T18:15+05:30", ["warning"]),  # a Sunday evening's festive session
        ("CME", "2025-01-20T12:05-06:00", ["warning"]),  # oil trades on past the early close
        ("XNYS", "2025-03-04T21:00-05:00", ["notice"]),  # a night venue
        ("XNYS", "2025-03-04T16:05-05:00", []),
        ("XNYS", "2025-11-28T13:05-05:00", []),  # after a half day
        ("XNYS", "2025-03-04T10:00-05:00", []),
    ],
)
def test_sustained_trading_outside_is_named_once(calendar, start, severities):
    events = only(Feed, run(trading(start), calendar=calendar))
    assert [event.severity for event in events] == severities
    assert all(start[:10] in x.message and x.state == "off_calendar" for x in events)


@pytest.mark.parametrize(("minutes", "every"), [(10, 1), (300, 400)])
def test_a_burst_or_a_trickle_of_late_reports_is_not(minutes, every):
    assert only(Feed, run(trading("2025-03-08T15:00Z", minutes, every))) == []


def test_a_restart_does_not_name_the_day_again():
    before, after = engine(), engine()
    assert only(Feed, before.process(trading("2025-03-08T15:00Z")))
    after.restore_state(before.export_state())
    assert only(Feed, after.process(trading("2025-03-08T17:00Z"))) == []
    assert only(Feed, after.process(trading("2025-03-09T17:00Z")))


def test_holidays_that_have_run_out():
    days = trading("2080-03-04T02:00Z", 3), trading("2080-03-05T02:00Z", 3)
    [notice] = only(Feed, run(*days, calendar="SSE"))
    assert "holidays of XSHG are known only until" in notice.message
    assert only(Feed, run(*days, calendar="SSE", sessions=["2080-01-01 closed"])) == []
