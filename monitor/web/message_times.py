"""An event's sentence gives exchange time. The page needs the instants, to show its own zone."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import datetime
from typing import Final
from zoneinfo import ZoneInfo

_CLOCK_TIME: Final = re.compile(r"(\d\d:\d\d:\d\d) (\S+) on (\d{4}-\d\d-\d\d)")


def split_times(message: str, zones: Iterable[str]) -> list[str | int]:
    """Its text, and in place of each time in one of `zones`, milliseconds since 1970."""
    parts: list[str | int] = []
    done = 0
    for match in _CLOCK_TIME.finditer(message):
        if (time_ms := _instant_ms(*match.groups(), zones=zones)) is not None:
            parts += [message[done : match.start()], time_ms]
            done = match.end()
    return [*parts, message[done:]]


def _instant_ms(clock: str, abbreviation: str, date: str, *, zones: Iterable[str]) -> int | None:
    try:
        wall = datetime.fromisoformat(f"{date}T{clock}")
    except ValueError:  # part of a symbol
        return None
    for zone in zones:
        for fold in (0, 1):  # the hour that comes twice in autumn
            local = wall.replace(tzinfo=ZoneInfo(zone), fold=fold)
            if local.tzname() == abbreviation:
                return round(1000 * local.timestamp())
    return None
