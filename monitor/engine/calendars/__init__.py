"""Trading hours: holidays, early closes, lunch breaks, summer time and a config's own sessions."""

from __future__ import annotations

from functools import cache

from monitor.engine.calendars.base import Calendar, Hours
from monitor.engine.calendars.changes import ChangedCalendar
from monitor.engine.calendars.exchanges import load_exchange
from monitor.engine.calendars.round_the_clock import ROUND_THE_CLOCK

__all__ = ["Calendar", "Hours", "load_calendar"]


@cache
def load_calendar(name: str, sessions: tuple[str, ...] = ()) -> Calendar:
    """24/7, 24/5, FX, or an exchange by its market code (XNYS) or common name (NYSE).

    `sessions` add, change or remove days, in the form that `Market.sessions` takes.
    """
    if sessions:
        return ChangedCalendar(load_calendar(name), sessions)
    return ROUND_THE_CLOCK.get(name.upper()) or load_exchange(name)
