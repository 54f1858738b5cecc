"""Sessions that a config adds to a calendar, changes or removes."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import date, time, timedelta
from itertools import pairwise

from connectors.errors import InputError
from monitor.engine.calendars.base import Calendar, Hours

_Edge = tuple[date, time]


def parse_sessions(texts: Iterable[str]) -> dict[str, list[_Edge]]:
    """By date, the local times at which trading starts and stops, in turn."""
    sessions: dict[str, list[_Edge]] = {}
    for text in texts:
        try:
            day, edges = _parse(text)
        except (ValueError, TypeError):
            raise InputError(
                'sessions must each be like "2026-11-08 18:00-19:00", '
                f'"2027-02-05 09:30-11:30 13:00-15:00" or "2027-01-01 closed", not {text!r:.60}'
            ) from None
        if sessions.setdefault(day.isoformat(), edges) is not edges:
            raise InputError(f"sessions must name {day} only once")
    return sessions


def _parse(text: str) -> tuple[date, list[_Edge]]:
    match = re.fullmatch(r"\s*((?:19[7-9]|2[01]\d)\d-\d\d-\d\d)\s+(.+?)\s*", text)
    if not match:
        raise ValueError(text)
    session = day = date.fromisoformat(match[1])
    if match[2].lower() == "closed":
        return session, []
    if not re.fullmatch(r"(\d\d?:\d\d ?- ?\d\d?:\d\d(?:[ ,]+|$))+", match[2]):
        raise ValueError(text)
    clocks = [
        time(int(h) % 24 if h + m == "2400" else int(h), int(m))
        for h, m in re.findall(r"(\d+):(\d+)", match[2])
    ]
    if clocks[-1] == time(0):
        day += timedelta(1)
    # The date is that of the close, so a later time of day before it is the evening before.
    edges = [(day, clocks[-1])]
    for after, clock in pairwise(reversed(clocks)):
        day -= timedelta(clock >= after)
        edges.insert(0, (day, clock))
    if (day + timedelta(1), clocks[0]) < edges[-1]:
        raise ValueError("longer than a day")
    return session, edges


class ChangedCalendar(Calendar):
    def __init__(self, calendar: Calendar, sessions: Iterable[str]) -> None:
        self._calendar = calendar
        self.name, self.timezone = calendar.name, calendar.timezone
        self.round_the_clock, self.auction_ns = calendar.round_the_clock, calendar.auction_ns
        self._changed = parse_sessions(sessions)
        if calendar.holidays_end:  # a holiday listed for a later year stands for that year's list
            ends = [f"{day[:4]}-12-31" for day, edges in self._changed.items() if not edges]
            self.holidays_end = max([calendar.holidays_end, *ends])
        self._added = []
        for day, edges in sorted(self._changed.items()):
            if instants := [self.instant_ns(*edge) for edge in edges]:
                self._added.append(Hours.of(day, *zip(instants[::2], instants[1::2], strict=True)))

    def session_from(self, time_ns: int) -> Hours:
        listed = self._calendar.session_from(time_ns)
        while listed.date in self._changed:
            listed = self._calendar.session_from(listed.close_ns + 1)
        return next((x for x in self._added if time_ns <= x.close_ns < listed.close_ns), listed)

    def regular_ns(self, hours: Hours) -> int:
        return self._calendar.regular_ns(hours)
