"""Calendars on their own. Expected times are worked out by hand, in UTC."""

import pytest

from connectors.errors import InputError
from monitor.engine.calendars import load_calendar
from tests.engine.tapes import at


def spans(*times):
    instants = [at(f"{time}Z") for time in times]
    return tuple(zip(instants[::2], instants[1::2], strict=True))


def session(name, time, *sessions):
    hours = load_calendar(name, sessions).session_from(at(f"{time}Z"))
    return hours.date, hours.segments


@pytest.mark.parametrize(
    ("time", "day", "opens", "closes"),
    [
        ("2025-03-07T22:00", "2025-03-07", "2025-03-06T22:00", "2025-03-07T22:00"),
        # New York's clocks go forward during this weekend.
        ("2025-03-07T22:01", "2025-03-10", "2025-03-09T21:00", "2025-03-10T21:00"),
        ("2025-03-10T21:01", "2025-03-11", "2025-03-10T21:00", "2025-03-11T21:00"),
    ],
)
def test_the_currency_day_ends_at_five_in_new_york(time, day, opens, closes):
    assert session("fx", time) == (day, spans(opens, closes))


def test_other_round_the_clock_days_end_at_midnight():
    friday = "2025-03-07", spans("2025-03-07T00:00", "2025-03-08T00:00")
    assert session("24/5", "2025-03-08T00:00") == friday
    assert session("24/5", "2025-03-08T00:01")[0] == "2025-03-10"
    assert session("24/7", "2025-03-08T00:01")[0] == "2025-03-08"


def test_names_that_people_type():
    from monitor.engine.calendars.exchanges import _OTHER_NAMES

    typed = {"nyse": "XNYS", "NSE": "XBOM", "xnse": "XBOM", "SSE": "XSHG", "CME": "CMES"}
    typed |= {name: code for code, names in _OTHER_NAMES.items() for name in names.split()}
    assert {name: load_calendar(name).name for name in typed} == typed
    with pytest.raises(InputError, match="did you mean XNYS"):
        load_calendar("XNYSE")


def test_cme_has_its_daily_break():
    assert session("CME", "2025-03-04T22:30")[1] == spans("2025-03-04T23:00", "2025-03-05T22:00")


def test_a_calendar_goes_on_past_its_holidays_and_says_where_they_end():
    edges = (f"2080-03-04T{clock}" for clock in ("01:30", "03:30", "05:00", "07:00"))
    assert session("XSHG", "2080-03-04T00:00")[1] == spans(*edges)
    assert "2026-12-31" <= load_calendar("XSHG").holidays_end < "2080"
    assert load_calendar("XSHG", ("2080-01-01 closed",)).holidays_end == "2080-12-31"
    assert load_calendar("XNYS").holidays_end is None


def test_extended_hours_in_new_york_on_a_half_day():
    calendar, time_ns, found = load_calendar("XNYS"), at("2025-11-28T00:00Z"), []
    for _ in range(3):
        found += calendar.extended_from(time_ns).segments
        time_ns = found[-1][1] + 1
    assert tuple(found) == spans(
        *("2025-11-28T09:00", "2025-11-28T14:30"),
        *("2025-11-28T18:00", "2025-11-28T22:00"),
        *("2025-12-01T09:00", "2025-12-01T14:30"),
    )


def test_a_config_adds_changes_and_removes_sessions():
    assert session("CMES", "2026-04-02T21:30", "2026-04-03 17:00-08:15") == (
        "2026-04-03",
        spans("2026-04-02T22:00", "2026-04-03T13:15"),
    )
    changes = "2025-03-04 closed", "2025-03-05 9:30-11:00, 12:00-24:00"
    assert session("XNYS", "2025-03-04T00:00", *changes) == (
        "2025-03-05",
        spans("2025-03-05T14:30", "2025-03-05T16:00", "2025-03-05T17:00", "2025-03-06T05:00"),
    )
    assert session("XNYS", "2025-03-06T05:01", *changes) == session("XNYS", "2025-03-06T05:01")


@pytest.mark.parametrize(
    "wrong",
    [
        ["2025-03-04"],
        ["2025-02-30 closed"],
        ["2025-03-04 09:30-25:00"],
        ["2025-03-04 13:00-15:00 09:30-14:00"],
        ["2025-03-04 closed", "2025-03-04 09:30-16:00"],
    ],
)
def test_a_session_that_cannot_be_is_refused(wrong):
    with pytest.raises(InputError, match="sessions must"):
        load_calendar("24/7", tuple(wrong))
