"""`feed` events for a calendar at fault: trading outside it, or holidays that have run out."""

from __future__ import annotations

from datetime import time
from typing import Final

from monitor.engine.alerts.wording import clock_time
from monitor.engine.calendars import Calendar
from monitor.events import Feed, Severity, event_id
from monitor.times import DAY_NS, format_time

_REMEMBERED: Final = 64


class CalendarNotes:
    """One source's. Each is said once, however many symbols show it."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.said: list[str] = []  # the latest events' ids

    def on_trading_outside(self, calendar: Calendar, time_ns: int) -> list[Feed]:
        """A warning for a session that the calendar lacks, and a notice for other odd hours."""
        if _is_extended(calendar, time_ns):
            return []
        day = calendar.local_date(time_ns)
        following = calendar.session_from(calendar.instant_ns(day, time(0)) + 1)
        usually_open = any(_is_open(calendar, time_ns + days * DAY_NS) for days in (-14, 14))
        lacking = usually_open or calendar.local_date(following.open_ns) > day
        advice = (
            'add the session, as in sessions = ["YYYY-MM-DD 09:00-12:00"], or set another calendar'
        )
        if calendar.name == "24/5" and day.weekday() == 6:
            advice = "currencies open on Sunday evening, so use the calendar FX"
        when = clock_time(time_ns, calendar.timezone)
        words = f"Trading outside the calendar {calendar.name} is not watched, at {when}: {advice}"
        key = f"{calendar.name} {day}"
        return self._once(key, time_ns, "warning" if lacking else "notice", words)

    def on_open(self, calendar: Calendar, time_ns: int) -> list[Feed]:
        """A notice, once a year, if this session is only a guess."""
        if (
            not calendar.holidays_end
            or str(day := calendar.local_date(time_ns)) <= calendar.holidays_end
        ):
            return []
        key = f"{calendar.name} {day.year}"
        return self._once(key, time_ns, "notice", holidays_run_out(calendar))

    def _once(self, key: str, time_ns: int, severity: Severity, message: str) -> list[Feed]:
        new_id = event_id("feed", self.source, key, severity)
        if new_id in self.said:
            return []
        self.said = [*self.said[-_REMEMBERED:], new_id]
        return [
            Feed(
                id=new_id,
                source=self.source,
                time=format_time(time_ns),
                state="off_calendar",
                severity=severity,
                message=message,
            )
        ]


def holidays_run_out(calendar: Calendar) -> str:
    return (
        f"The holidays of {calendar.name} are known only until {calendar.holidays_end}: upgrade "
        'exchange_calendars, or list later ones as in sessions = ["YYYY-MM-DD closed"]'
    )


def _is_open(calendar: Calendar, time_ns: int) -> bool:
    return any(start < time_ns <= end for start, end in calendar.session_from(time_ns).segments)


def _is_extended(calendar: Calendar, time_ns: int) -> bool:
    """Trading before and after a daytime session is usual, and a setting says whether to watch."""
    return calendar.is_daytime(time_ns) and calendar.extended_from(time_ns).open_ns <= time_ns
