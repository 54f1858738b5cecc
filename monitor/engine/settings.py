"""How a group of symbols is watched: one `[[market]]` table of the config."""

from __future__ import annotations

from fnmatch import fnmatchcase
from functools import lru_cache
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import msgspec

from connectors.actions import Action, checked_action, read_actions
from connectors.errors import InputError
from monitor.engine.calendars import Calendar, load_calendar
from monitor.engine.calendars.changes import parse_sessions
from monitor.times import HOUR_NS, SECOND_NS, parse_duration

DEFAULT_MAX_SYMBOLS = 20_000  # the whole US list has 12,000
MAX_WINDOW = 1_000_000

_duration_ns = lru_cache(maxsize=64)(parse_duration)  # asked for at each symbol's open

_KIND_WORDS: dict[Any, str] = {
    str: "text",
    bool: "true or false",
    Real: "a number",
    Real | None: "a number",
    Integral | None: "a whole number",
}
_KINDS: dict[str, Any] = {
    "calendar": str,
    "odd_lots": bool,
    **dict.fromkeys(("false_alerts_per_day", "alpha", "sessions_per_year"), Real),
    "cutoff": Real | None,
    **dict.fromkeys(("window", "returns_per_session"), Integral | None),
}


class Market(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Trading hours and sensitivity for the symbols that match one of the `symbols` patterns.

    Given the path of a file of `actions`, it reads the file at once and keeps the rows. So they
    are journalled with the other settings, and the engine reads no file.
    """

    symbols: tuple[str, ...] = ("*",)
    calendar: str = "24/7"
    hours: Literal["regular", "extended"] = "regular"
    sessions: tuple[str, ...] = ()  # each like "2026-11-08 18:00-19:00" or "2027-01-01 closed"
    actions: str | tuple[Action, ...] = ()  # splits and dividends
    odd_lots: bool = True  # False rejects them, as the US plans' last price does
    mode: Literal["desk", "textbook"] = "desk"
    interval: str | float = "15s"  # of the jump test and the running measures; bars set their own
    grid: str | float = "5s"  # of the prices kept for the close-of-day tests
    false_alerts_per_day: float = 0.05  # desk mode's one dial
    # Textbook mode; None takes the value that the printed rule derives from the interval.
    alpha: float = 0.05
    window: int | None = None
    cutoff: float | None = None
    returns_per_session: int | None = None
    sessions_per_year: float = 252.0

    def __post_init__(self) -> None:
        _require(not isinstance(self.symbols, str), "symbols", "a list of patterns")
        msgspec.structs.force_setattr(self, "symbols", tuple(self.symbols))
        _require(not isinstance(self.sessions, str), "sessions", "a list")
        msgspec.structs.force_setattr(self, "sessions", tuple(self.sessions))
        parse_sessions(self.sessions)
        msgspec.structs.force_setattr(self, "actions", _loaded(self.actions))
        _require(self.hours in ("regular", "extended"), "hours", "regular or extended")
        for name, kinds in _KINDS.items():  # a config file's are checked as it is read
            _require(isinstance(getattr(self, name), kinds), name, _KIND_WORDS[kinds])
        _require(self.mode in ("desk", "textbook"), "mode", "desk or textbook")
        for name, step_ns in (("interval", self.interval_ns), ("grid", self.grid_ns)):
            _require(SECOND_NS // 10 <= step_ns <= HOUR_NS, name, "from 100ms to 1h")
        _require(
            1e-6 <= self.false_alerts_per_day <= 20, "false_alerts_per_day", "from 0.000001 to 20"
        )
        _require(0 < self.alpha <= 0.5, "alpha", "above 0 and at most 0.5")
        _require(self.window is None or 2 <= self.window <= MAX_WINDOW, "window", "2 to 1000000")
        _require(self.cutoff is None or self.cutoff > 0, "cutoff", "above 0")
        count = self.returns_per_session
        _require(count is None or count >= 3, "returns_per_session", "3 or more")
        _require(1 <= self.sessions_per_year <= 366, "sessions_per_year", "from 1 to 366")

    @property
    def interval_ns(self) -> int:
        return _duration_ns(str(self.interval))

    @property
    def grid_ns(self) -> int:
        return _duration_ns(str(self.grid))

    @property
    def schedule(self) -> Calendar:
        """The calendar, with this market's own `sessions`."""
        return load_calendar(self.calendar, self.sessions)

    @property
    def watches_extended(self) -> bool:
        """The printed rule knows only regular sessions, and some markets have no other hours."""
        wanted = self.hours == "extended" and self.mode == "desk"
        return wanted and not self.schedule.round_the_clock

    @property
    def fixed_for_the_day(self) -> dict[str, Any]:
        """The settings that shape a session's grids and window, and so wait for the next open."""
        names = ("mode", "interval", "grid", "window", "returns_per_session", "sessions_per_year")
        return {name: getattr(self, name) for name in names}

    def for_the_rest_of_day(self, old: Market) -> Market:
        """As much of this market as can replace the `old` one in the midst of a session."""
        return msgspec.structs.replace(self, symbols=old.symbols, **old.fixed_for_the_day)

    def matches(self, symbol: str) -> bool:
        """Whether `symbol` is one of `symbols`, or fits a pattern among them."""
        return any(x in (symbol, "*") or fnmatchcase(symbol, x) for x in self.symbols)


def _loaded(actions: Any) -> tuple[Action, ...]:
    if actions and isinstance(actions, str | PathLike):
        return read_actions(Path(actions))
    try:
        return tuple(sorted(checked_action(*map(str, row)) for row in actions or ()))
    except (ValueError, TypeError) as error:
        raise InputError(f"actions must be a file's path, or its rows: {error}") from None


def _require(holds: bool, name: str, allowed: str) -> None:
    if not holds:
        raise InputError(f"{name} must be {allowed}")
