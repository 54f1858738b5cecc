"""What to tell the user when a calendar cannot be relied on."""

from __future__ import annotations

from monitor.engine.calendars import Calendar


def holidays_run_out(calendar: Calendar) -> str:
    return (
        f"{calendar.name}, whose holidays are known only until {calendar.holidays_end}: upgrade "
        'exchange_calendars, or list later ones as in sessions = ["YYYY-MM-DD closed"]'
    )
