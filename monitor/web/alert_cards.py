"""Alerts and closes as the page shows them.

Their sentences give exchange time. So each is also sent as `parts`: its text, with milliseconds
since 1970 in place of each time, for the page to word in its own zone.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any, Final
from zoneinfo import ZoneInfo

import msgspec

from monitor.events import Event, event_time
from monitor.outputs.alert_text import is_page, label_of
from monitor.web.alert_log import Close

_CLOCK_TIME: Final = re.compile(r"(\d\d:\d\d:\d\d) ([\w+-]+)(?: on (\d{4}-\d\d-\d\d))?")


def alert_card(event: Event, zones: Iterable[str]) -> dict[str, Any]:
    parts = _split_times(getattr(event, "message", ""), zones, event_time(event))
    shown = {"time": event_time(event), "label": label_of(event), "page": is_page(event)}
    return {**msgspec.to_builtins(event), **shown, "parts": parts}


def close_card(close: Close, zone: str) -> dict[str, Any]:
    sentences = {"summary": close.summary, **close.reasons}
    parts = {key: _split_times(text, [zone], close.time) for key, text in sentences.items()}
    return {**msgspec.to_builtins(close), "parts": parts}


def _split_times(text: str, zones: Iterable[str], end: str) -> list[str | int]:
    """A time without a date is in the day before `end`. One in none of `zones` stays text."""
    parts: list[str | int] = []
    done = 0
    for match in _CLOCK_TIME.finditer(text):
        with suppress(ValueError, StopIteration):  # it may be part of a symbol
            instant = next(_instants(match, zones, datetime.fromisoformat(f"{end[:19]}Z")))
            parts += [text[done : match.start()], round(1000 * instant.timestamp())]
            done = match.end()
    return [*parts, text[done:]]


def _instants(match: re.Match[str], zones: Iterable[str], end: datetime) -> Iterator[datetime]:
    clock, abbreviation, given = time.fromisoformat(match[1]), match[2], match[3]
    for zone in map(ZoneInfo, zones):
        last = end.astimezone(zone).date()
        for day in [date.fromisoformat(given)] if given else [last, last - timedelta(1)]:
            for fold in (0, 1):  # the hour that comes twice in autumn
                local = datetime.combine(day, clock.replace(fold=fold), zone)
                if local.tzname() == abbreviation and (given or local <= end):
                    yield local
