"""Instants are integer nanoseconds since the epoch, UTC; these turn them into text and back."""

from __future__ import annotations

import math
import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Final
from zoneinfo import ZoneInfo

from connectors.errors import InputError

SECOND_NS: Final = 1_000_000_000
MINUTE_NS: Final = 60 * SECOND_NS
HOUR_NS: Final = 60 * MINUTE_NS
DAY_NS: Final = 24 * HOUR_NS

_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS_NS: Final = {
    "ms": SECOND_NS // 1000,
    "": SECOND_NS,
    "s": SECOND_NS,
    "m": MINUTE_NS,
    "min": MINUTE_NS,
    "h": HOUR_NS,
    "d": DAY_NS,
}


def format_time(time_ns: int) -> str:
    """RFC 3339 with nine decimals, so that text order is time order."""
    seconds, nanoseconds = divmod(time_ns, SECOND_NS)
    return f"{_format_seconds(seconds)}.{nanoseconds:09d}Z"


@lru_cache(maxsize=256)  # a market's symbols open, close and jump in the same few seconds
def _format_seconds(seconds: int) -> str:
    return (_EPOCH + timedelta(0, seconds)).isoformat()[:19]


def clock_words(time_ns: int, zone: str, *, dated: bool = False) -> str:
    """Such as "09:30:00 EST", or "09:30:00 EST on 2025-03-03"."""
    clock, date = _local_words(time_ns // SECOND_NS, zone)
    return f"{clock} on {date}" if dated else clock


@lru_cache(maxsize=1024)
def _local_words(seconds: int, zone: str) -> tuple[str, str]:
    instant = datetime.fromtimestamp(seconds, ZoneInfo(zone))
    return f"{instant.time()} {instant.tzname()}", str(instant.date())


def parse_time(text: str) -> int:
    """The inverse of `format_time`."""
    whole = datetime.fromisoformat(text[:19]).replace(tzinfo=UTC) - _EPOCH
    return whole // timedelta(seconds=1) * SECOND_NS + int(text[20:29])


def parse_duration(duration: str | float) -> int:
    """Nanoseconds in "250ms", "15s", "5m", "2h", "7d" or a bare number of seconds."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([a-z]*)", str(duration).strip().lower())
    if not match or match[2] not in _UNITS_NS or not math.isfinite(float(match[1]) * DAY_NS):
        raise InputError(f"{duration!r} is not a duration: write it like 500ms, 15s, 5m, 2h or 7d")
    return round(float(match[1]) * _UNITS_NS[match[2]])
