"""Alerts as the page lists them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import datetime
from typing import Any, Final
from zoneinfo import ZoneInfo

import msgspec

from monitor.events import Event, event_time
from monitor.outputs.alert_text import is_page, label_of

_CLOCK_TIME: Final = re.compile(r"(\d\d:\d\d:\d\d) (\S+) on (\d{4}-\d\d-\d\d)")


def alert_card(event: Event, zones: Iterable[str]) -> dict[str, Any]:
    """Its sentence gives exchange time, so `parts` has the instants, for the page's own zone."""
    parts = _split_times(getattr(event, "message", ""), zones)
    shown = {"time": event_time(event), "label": label_of(event), "page": is_page(event)}
    return {**msgspec.to_builtins(event), **shown, "parts": parts}


def _split_times(message: str, zones: Iterable[str]) -> list[str | int]:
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
