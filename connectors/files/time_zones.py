"""Wall-clock time to UTC, through the hours that summer time skips and repeats."""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from functools import lru_cache
from typing import Final
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from connectors.errors import InputError
from connectors.files.arrow_arrays import Ints, Mask
from connectors.files.datetime_text import SECOND_NS

_SLOT_NS: Final = 900 * SECOND_NS  # clocks change on a quarter of an hour
_JITTER_NS: Final = 60 * SECOND_NS  # a smaller step back is a late row, not the clocks changing
_HOUR_NS: Final = 3600 * SECOND_NS

UTC_NAMES: Final = ("UTC", "Z", "GMT", "ETC/UTC", "ETC/GMT")
# Those with one meaning. CST, IST, BST and PST have several, and EST may not shift in summer.
ZONE_ABBREVIATIONS: Final = {
    abbreviation: zone
    for zone, abbreviations in {
        "America/New_York": "et edt",
        "America/Los_Angeles": "pdt",
        "Europe/Berlin": "cet cest",
        "Europe/Athens": "eet eest",
        "Europe/Moscow": "msk",
        "Asia/Tokyo": "jst",
        "Asia/Seoul": "kst",
        "Asia/Hong_Kong": "hkt",
        "Asia/Singapore": "sgt",
    }.items()
    for abbreviation in abbreviations.split()
}


class _HistDataClock(tzinfo):
    """The vendor says UTC-5 all year, but the weekly open in its files shows summer time:
    New York's up to 2018, and London's since."""

    def utcoffset(self, wall: datetime | None) -> timedelta:
        assert wall is not None
        if wall.year < 2019:
            return load_zone("America/New_York").utcoffset(wall) or timedelta()
        london = (wall + timedelta(hours=5)).replace(fold=wall.fold)
        return (load_zone("Europe/London").utcoffset(london) or timedelta()) - timedelta(hours=5)

    def dst(self, wall: datetime | None) -> None:
        return None

    def tzname(self, wall: datetime | None) -> str:
        return "EST"


@lru_cache(maxsize=64)
def load_zone(name: str) -> tzinfo:
    """An IANA zone such as "America/New_York", or a fixed offset such as "+02:00" or "UTC-5"."""
    if name.upper() in UTC_NAMES:
        return UTC
    if name == "HistData":
        return _HistDataClock()
    if match := re.fullmatch(r"(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?(00|15|30|45))?", name.upper()):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    if name.upper() in ("EST", "MST"):
        raise InputError(
            f"the time zone {name} may or may not mean summer time too: name a place, "
            "such as America/New_York, or a fixed offset, such as UTC-5"
        )
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in available_timezones()}
    if name.lower() in known:
        return ZoneInfo(known[name.lower()])
    known |= {zone.rpartition("/")[2]: full for zone, full in known.items()}
    nearest = [known[zone] for zone in get_close_matches(name.lower(), known, 1)]
    raise InputError(f"unknown time zone {name!r}: try {[*nearest, 'America/New_York'][0]}")


def contradicts(mark: str, name: str) -> bool:
    """Whether a mark, such as EST or a place, belongs to another zone than the one named."""
    zone, seasons = load_zone(name), [datetime(2024, month, 1) for month in (1, 7)]
    if "/" in mark or mark.startswith("UTC") or mark.lower() in ZONE_ABBREVIATIONS:
        other = load_zone(ZONE_ABBREVIATIONS.get(mark.lower(), mark))
        return any(zone.utcoffset(moment) != other.utcoffset(moment) for moment in seasons)
    own = [zone.tzname(moment) or "" for moment in seasons]
    if not all(abbreviation.isalpha() for abbreviation in own):
        return False  # a bare offset has no abbreviation to compare
    all_year = own[0].removesuffix("ST") + "T"
    return mark not in (*own, all_year, name.upper())


class WallClock:
    """Converts one file's stamps, in the file's order.

    In the repeated hour the order of the rows tells the two passes apart: the second starts where
    the stamps step back. Rows of a repeated hour without such a step count as `ambiguous`.
    """

    def __init__(self, zone: tzinfo, newest_first: bool = False) -> None:
        self._zone = zone
        self._direction = -1 if newest_first else 1
        self._last_ns = 0
        self._last_repeats = False
        self._stepped = False
        self._before_step = 0
        self.ambiguous = 0

    def to_utc(self, wall_ns: Ints) -> tuple[Ints, Mask]:
        """UTC, and which stamps exist at all."""
        if not len(wall_ns):
            return wall_ns, np.ones(0, bool)
        slots = wall_ns // _SLOT_NS
        starts = np.flatnonzero(np.diff(slots, prepend=slots[0] - 1))
        offsets = np.array([_offsets_ns(self._zone, slot) for slot in slots[starts].tolist()])
        lengths = np.diff(starts, append=len(slots))
        offset_ns, later_ns = np.repeat(offsets[:, 0], lengths), np.repeat(offsets[:, 1], lengths)
        exists, repeats = offset_ns >= later_ns, offset_ns > later_ns
        for row in np.flatnonzero(repeats).tolist():
            if row:
                self._last_ns, self._last_repeats = int(wall_ns[row - 1]), bool(repeats[row - 1])
            if self._in_later_pass(int(wall_ns[row])):
                offset_ns[row] = later_ns[row]
        self._last_ns, self._last_repeats = int(wall_ns[-1]), bool(repeats[-1])
        return wall_ns - offset_ns, exists

    def is_at_utc(self, time_ns: Ints) -> Mask:
        """Where the zone's clocks can show UTC itself, as London's do in winter."""
        slots, places = np.unique(time_ns // _SLOT_NS, return_inverse=True)
        return np.array([0 in _offsets_ns(self._zone, x) for x in slots.tolist()], bool)[places]

    def _in_later_pass(self, wall_ns: int) -> bool:
        step_ns = (wall_ns - self._last_ns) * self._direction
        within = self._last_repeats and abs(step_ns) < _HOUR_NS
        if within and step_ns < -_JITTER_NS and not self._stepped:
            self._stepped = True
            self.ambiguous -= self._before_step
        elif step_ns < -_JITTER_NS or (not within and step_ns > 0):
            self._stepped, self._before_step = False, 0  # another year, or the next symbol
        if not self._stepped:
            self._before_step += 1
            self.ambiguous += 1
        return self._stepped == (self._direction > 0)


@lru_cache(maxsize=4096)
def _offsets_ns(zone: tzinfo, slot: int) -> tuple[int, int]:
    """The offset before and after a change of the clocks; the same on any other day."""
    wall = datetime(1970, 1, 1) + timedelta(seconds=slot * _SLOT_NS // SECOND_NS)
    before, after = (zone.utcoffset(wall.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return int(before.total_seconds()) * SECOND_NS, int(after.total_seconds()) * SECOND_NS
