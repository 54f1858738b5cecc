"""What every calendar answers: which session an instant belongs to, or comes before."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Final
from zoneinfo import ZoneInfo

from monitor.engine import tuning
from monitor.times import DAY_NS, HOUR_NS, MINUTE_NS, SECOND_NS

# New York's 04:00 to 09:30, and 16:00 to 20:00 (17:00 after a half day). Other exchanges' early
# and late trading fits within the same margins.
_BEFORE_OPEN_NS: Final = 330 * MINUTE_NS
_AFTER_CLOSE_NS: Final = 4 * HOUR_NS


@dataclass(frozen=True, slots=True)
class Hours:
    """One session. A lunch break splits it into two segments."""

    date: str
    open_ns: int
    close_ns: int
    segments: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, day: str, *segments: tuple[int, int]) -> Hours:
        return cls(day, segments[0][0], segments[-1][1], segments)

    @property
    def trading_ns(self) -> int:
        return sum(end - start for start, end in self.segments)


def extended_margins(open_ns: int, close_ns: int) -> tuple[int, int]:
    """How long extended hours last before and after a session: at most half the night each."""
    half_night_ns = max(DAY_NS - close_ns + open_ns, 0) // 2
    return min(_BEFORE_OPEN_NS, half_night_ns), min(_AFTER_CLOSE_NS, half_night_ns)


class Calendar(ABC):
    name: str
    timezone: str
    round_the_clock = False  # each session opens as the last one closes, weekends apart
    auction_ns = (0, 0)  # from when to when after the close any trade is the closing auction
    holidays_end: str | None = None  # after this date every weekday is taken for a session

    @abstractmethod
    def session_from(self, time_ns: int) -> Hours:
        """The first session that closes at or after `time_ns`."""

    @abstractmethod
    def regular_ns(self, hours: Hours) -> int:
        """Trading time in a full session of that period."""

    def extended_from(self, time_ns: int) -> Hours:
        """The first stretch of extended hours that ends at or after `time_ns`."""
        hours = self.session_from(time_ns - _AFTER_CLOSE_NS)
        while True:
            before_ns, after_ns = extended_margins(hours.open_ns, hours.close_ns)
            early = hours.open_ns - max(before_ns, 1), hours.open_ns
            late = hours.close_ns, hours.close_ns + max(after_ns, 1)
            for span in (early, late):
                if time_ns <= span[1]:
                    return Hours.of(hours.date, span)
            hours = self.session_from(hours.close_ns + 1)

    def is_daytime(self, time_ns: int) -> bool:
        """Whether its sessions leave a night, and so hours before and after, in that period."""
        length_ns = self.regular_ns(self.session_from(time_ns))
        return length_ns <= tuning.EXCHANGE_HOURS_MINUTES * MINUTE_NS

    def local_date(self, time_ns: int) -> date:
        return datetime.fromtimestamp(time_ns // SECOND_NS, ZoneInfo(self.timezone)).date()

    def instant_ns(self, day: date, clock: time) -> int:
        """When the calendar's own clock shows that time."""
        return int(datetime.combine(day, clock, ZoneInfo(self.timezone)).timestamp()) * SECOND_NS
