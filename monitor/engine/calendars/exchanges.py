"""Exchanges' sessions, read a year at a time from the exchange_calendars package."""

from __future__ import annotations

import difflib
import zoneinfo
from bisect import bisect_left
from collections import Counter
from datetime import date, datetime, time, timedelta
from functools import lru_cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Final

from connectors.errors import InputError
from monitor.cache import cache_name, remembered
from monitor.engine.calendars.base import Calendar, Hours
from monitor.times import DAY_NS, MINUTE_NS, SECOND_NS

_EPOCH: Final = date(1970, 1, 1)

# Names that people type and the package lacks, by the calendar that has the same hours.
_OTHER_NAMES: Final = {
    "XBOM": "NSE XNSE",
    "XSHG": "SZSE XSHE SHANGHAI SHENZHEN",
    "CMES": "XCME XCBT XCEC XNYM GLOBEX",
    "XNYS": "AMEX ARCA IEX",
    "XETR": "XETRA",
    "XEUR": "EUREX",
    "XPAR": "EURONEXT",
    "XTKS": "XJPX",
    "XKRX": "KRX KOSPI KOSDAQ",
    "XTAI": "TWSE",
    "XSES": "SGX",
    "XJSE": "JSE",
    "BVMF": "B3",
}
# From when to when, in minutes after the listed close, the closing auction prints. American
# exchanges trade on meanwhile, so there only a sale condition tells the auction.
_AUCTION_MINUTES: Final = {
    "XASX": (10, 13),
    "XHKG": (8, 11),
    "XSES": (4, 7),
    "XSWX": (0, 3),
    **dict.fromkeys(("XLON", "XETR", "XMIL", "XMAD", "XOSL"), (5, 10)),
    **dict.fromkeys(("XPAR", "XAMS", "XBRU", "XLIS", "XBUD", "XIST"), (5, 10)),
    **dict.fromkeys(("XSHG", "XTKS", "XKRX", "XTAI", "XJSE"), (0, 1)),
}
# The package ends Sydney's half days at the auction, and its other days ten minutes before it.
_EARLY_CLOSES: Final = {"XASX": time(14)}


class _ExchangeCalendar(Calendar):
    def __init__(self, name: str, timezone: str, holidays_end: str | None) -> None:
        self.name, self.timezone, self.holidays_end = name, timezone, holidays_end
        first, last = _AUCTION_MINUTES.get(name, (0, 0))
        self.auction_ns = first * MINUTE_NS, last * MINUTE_NS
        self._years: dict[int, list[Hours]] = {}
        self._regular_ns: dict[int, int] = {}
        self._search = lru_cache(maxsize=16)(self._session_from)  # a market's symbols ask alike

    def session_from(self, time_ns: int) -> Hours:
        return self._search(time_ns)

    def _session_from(self, time_ns: int) -> Hours:
        # A session dated 31 December can close on 1 January in UTC.
        year = (_EPOCH + timedelta(time_ns // DAY_NS - 1)).year
        while True:
            sessions = self._sessions(year)
            index = bisect_left(sessions, time_ns, key=lambda hours: hours.close_ns)
            if index < len(sessions):
                return sessions[index]
            year += 1

    def regular_ns(self, hours: Hours) -> int:
        year = int(hours.date[:4])
        if year not in self._regular_ns:
            lengths = Counter(session.trading_ns for session in self._sessions(year))
            self._regular_ns[year] = lengths.most_common(1)[0][0]
        return self._regular_ns[year]

    def _sessions(self, year: int) -> list[Hours]:
        if year not in self._years:
            work_out = partial(_sessions_of, self.name, year)
            self._years[year] = remembered(_cache_name(self.name, year), list[Hours], work_out)
        return self._years[year]


def _cache_name(*key: object) -> str:
    """Tables are cached, since working one out loads pandas, which takes longer than a replay.

    The name changes with any upgrade of the holidays, the time zones or our own reading of them.
    """
    specs = [find_spec(name) for name in ("exchange_calendars", "tzdata")]
    paths = [Path(spec.origin) for spec in specs if spec and spec.origin]
    paths += [Path(__file__), *map(Path, zoneinfo.TZPATH)]
    return cache_name("calendar", key, [x.stat().st_mtime_ns for x in paths if x.exists()])


def _rules(code: str) -> Any:
    from exchange_calendars import calendar_utils

    # The public route to the rules builds twenty years of sessions first.
    rules = calendar_utils._default_calendar_factories[code]
    if code in _EARLY_CLOSES:
        return type(code, (rules,), {"regular_early_close": _EARLY_CLOSES[code]})
    return rules


def _sessions_of(code: str, year: int) -> list[Hours]:
    try:
        return _listed_sessions(_rules(code), year)
    except ValueError:
        # Some exchanges publish holidays a year at a time. Keep watching past the list.
        return _weekday_sessions(_rules(code), year)


def _listed_sessions(rules: Any, year: int) -> list[Hours]:
    schedule = rules(start=f"{year}-01-01", end=f"{year}-12-31").schedule
    edges = [
        schedule[name].to_numpy("datetime64[ns]").astype("int64").tolist()
        for name in ("open", "break_start", "break_end", "close")
    ]
    return [_hours(day.date(), *row) for day, *row in zip(schedule.index, *edges, strict=True)]


def _weekday_sessions(rules: Any, year: int) -> list[Hours]:
    def at(day: date, times: Any) -> int:
        clock: time | None = times[-1][1] if isinstance(times, tuple) else None
        if clock is None:
            return 0
        return int(datetime.combine(day, clock, rules.tz).timestamp()) * SECOND_NS

    times = (rules.open_times, rules.break_start_times, rules.break_end_times, rules.close_times)
    days = (date(year, 1, 1) + timedelta(offset) for offset in range(366))
    return [
        _hours(day, *(at(day, edge) for edge in times))
        for day in days
        if day.year == year and day.weekday() < 5
    ]


def _hours(day: date, open_ns: int, pause_ns: int, resume_ns: int, close_ns: int) -> Hours:
    if close_ns <= open_ns:  # it opens on the evening before
        open_ns -= DAY_NS
    if open_ns < pause_ns < resume_ns < close_ns:
        return Hours.of(day.isoformat(), (open_ns, pause_ns), (resume_ns, close_ns))
    return Hours.of(day.isoformat(), (open_ns, close_ns))


def load_exchange(name: str) -> Calendar:
    facts = remembered(_cache_name(name), tuple[str, str, str | None], partial(_look_up, name))
    return _ExchangeCalendar(*facts)


def _look_up(name: str) -> tuple[str, str, str | None]:
    """The exchange's code, its time zone, and the last day for which its holidays are known."""
    from exchange_calendars import calendar_utils

    names = {known.upper(): known for known in calendar_utils.get_calendar_names()}
    names |= {other: code for code, others in _OTHER_NAMES.items() for other in others.split()}
    if name.upper() not in names:
        nearest = difflib.get_close_matches(name.upper(), names, 1, 0.4)
        hint = f"did you mean {nearest[0]}? " if nearest else ""
        raise InputError(f"unknown calendar {name!r}: {hint}Use 24/7, 24/5, FX or a code like XNYS")
    code = calendar_utils.resolve_alias(names[name.upper()])
    last = _rules(code).bound_max()
    return code, str(_rules(code).tz), last and last.date().isoformat()
