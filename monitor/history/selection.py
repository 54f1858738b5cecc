"""Which stored symbols and days `jumpmon history` or `jumpmon report` is about."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from difflib import get_close_matches
from typing import TYPE_CHECKING

from connectors.errors import InputError
from monitor.events import Event, Severity

if TYPE_CHECKING:
    from monitor.store import Store


@dataclass(frozen=True, slots=True)
class Selection:
    """Whatever is left out is not restricted. The trading dates include both ends."""

    symbols: tuple[str, ...] = ()
    source: str | None = None
    first_date: str | None = None
    last_date: str | None = None
    severity: Severity = "notice"  # `history` lists alerts from this one up
    limit: int | None = None  # `history` lists so many of the newest alerts or days

    def events(self, store: Store, *types: str, margin_days: int = 0) -> Iterator[Event]:
        """The stored events of these types, with the dates widened by `margin_days` each way."""
        return store.events(
            types=types,
            symbols=self.symbols,
            source=self.source,
            first_date=shift_date(self.first_date, -margin_days),
            last_date=shift_date(self.last_date, margin_days),
            newest_first=self.limit is not None,
        )

    def holds(self, session: str) -> bool:
        """Whether this trading date is in the range."""
        return (self.first_date or session) <= session <= (self.last_date or session)


def date_range(day: str | None, first: str | None, last: str | None) -> tuple[str | None, ...]:
    """The first and the last date, from the options --date, --from and --to."""
    if day is not None and (first or last):
        raise InputError("give --date, or --from and --to, but not both")
    day = _checked_date(day, "--date")
    first, last = day or _checked_date(first, "--from"), day or _checked_date(last, "--to")
    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}")
    return first, last


def shift_date(day: str | None, days: int) -> str | None:
    try:
        return day and (date.fromisoformat(day) + timedelta(days)).isoformat()
    except OverflowError:  # the year 1 or 9999, given for "no limit"
        return day


def check_names(store: Store, selection: Selection) -> None:
    """Refuses an unknown name, whose empty answer would look like a quiet market."""
    stored = store.symbols()
    symbols, sources = {name for _, name in stored}, {name for name, _ in stored}
    for symbol in selection.symbols:
        if symbol not in symbols and not list(store.events(symbols=[symbol], limit=1)):
            raise InputError(_unknown("symbol", symbol, sorted(symbols)))
    source = selection.source
    if source not in (None, *sources) and not list(store.events(source=source, limit=1)):
        raise InputError(_unknown("source", source or "", sorted(sources)))


def _checked_date(text: str | None, option: str) -> str | None:
    try:
        return None if text is None else date.fromisoformat(text).isoformat()
    except ValueError:
        raise InputError(f"{option} {text!r} is not a date: write it like 2025-03-04") from None


def _unknown(what: str, name: str, known: list[str]) -> str:
    nearest = get_close_matches(name.upper(), known, 1) or get_close_matches(name, known, 1)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
    return f"nothing is stored for the {what} {name!r}{hint}"
