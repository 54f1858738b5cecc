"""Markets that never close during their week: 24/7, 24/5 and FX."""

from __future__ import annotations

from datetime import time, timedelta
from typing import Final

from monitor.engine.calendars.base import Calendar, Hours
from monitor.times import DAY_NS

_DAY: Final = timedelta(1)


class _RoundTheClock(Calendar):
    round_the_clock = True

    def __init__(self, name: str, days_a_week: int, timezone: str, closes: time) -> None:
        self.name, self.timezone = name, timezone
        self._days_a_week, self._closes = days_a_week, closes
        self._latest = Hours.of("", (0, 0))  # thousands of symbols ask for the same one

    def session_from(self, time_ns: int) -> Hours:
        latest = self._latest
        if latest.open_ns < time_ns <= latest.close_ns:
            return latest
        closes_on = self.local_date(time_ns)
        while True:
            day = closes_on - _DAY if self._closes == time(0) else closes_on
            open_ns, close_ns = (
                self.instant_ns(closes_on - n * _DAY, self._closes) for n in (1, 0)
            )
            if close_ns >= time_ns and day.weekday() < self._days_a_week:
                self._latest = latest = Hours.of(day.isoformat(), (open_ns, close_ns))
                return latest
            closes_on += _DAY

    def regular_ns(self, hours: Hours) -> int:
        return DAY_NS


ROUND_THE_CLOCK: Final[dict[str, Calendar]] = {
    "24/7": _RoundTheClock("24/7", 7, "UTC", time(0)),
    "24/5": _RoundTheClock("24/5", 5, "UTC", time(0)),
    "FX": _RoundTheClock("FX", 5, "America/New_York", time(17)),
}
