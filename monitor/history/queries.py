"""What `jumpmon history` asks of a store."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from itertools import islice
from typing import TYPE_CHECKING, Final, NamedTuple

from connectors.errors import InputError
from monitor.events import SEVERITIES, Event, Jump, MarketMove, Retraction, Session, Severity
from monitor.history.analysis import long_span_of_digests
from monitor.history.digests import Digest, digest
from monitor.history.results import CrossExcitation, LongSpanReport
from monitor.history.return_tests import cross_excitations

if TYPE_CHECKING:
    from monitor.store import Store

MOST_PAIRED_SYMBOLS: Final = 10  # pairs grow as the square
_REPLAY: Final = "replay"


@dataclass(frozen=True, kw_only=True)
class Selection:
    symbols: tuple[str, ...] = ()
    source: str | None = None
    first_date: str | None = None
    last_date: str | None = None
    severity: Severity = "notice"  # of alerts, and up
    limit: int | None = None  # the newest alerts or days


class Alert(NamedTuple):
    event: Jump | MarketMove
    retraction: Retraction | None


def checked_date(text: str | None, option: str) -> str | None:
    try:
        return None if text is None else date.fromisoformat(text).isoformat()
    except ValueError:
        raise InputError(f"{option} {text!r} is not a date: write it like 2025-03-04") from None


def check_names(store: Store, selection: Selection) -> None:
    """A mistyped name must not pass for a quiet market."""
    stored = store.symbols()
    for symbol in selection.symbols:
        known = {name for _, name in stored}
        if symbol not in known and not list(store.events(symbols=[symbol], limit=1)):
            raise InputError(_unknown("symbol", symbol, sorted(known)))
    source, known = selection.source, {name for name, _ in stored}
    if (
        source is not None
        and source not in known
        and not list(store.events(source=source, limit=1))
    ):
        raise InputError(_unknown("source", source, sorted(known)))


def alerts(store: Store, selection: Selection) -> Iterator[Alert]:
    # A retraction may be dated after the last day asked for.
    later = store.events(types=["retraction"], symbols=selection.symbols, source=selection.source)
    retractions = {(e.source, e.jump): e for e in later if isinstance(e, Retraction)}
    wanted = SEVERITIES[SEVERITIES.index(selection.severity) :]
    found = (
        Alert(event, retractions.get((event.source, event.id)))
        for event in _events(store, selection, "jump", "market")
        if isinstance(event, Jump | MarketMove) and event.severity in wanted
    )
    return found if selection.limit is None else reversed(list(islice(found, selection.limit)))


def sessions(store: Store, selection: Selection) -> Iterator[Session]:
    found = (event for event in _events(store, selection, "session") if isinstance(event, Session))
    return found if selection.limit is None else reversed(list(islice(found, selection.limit)))


def stored_symbols(store: Store, selection: Selection) -> list[str]:
    stored = (symbol for source, symbol in store.symbols() if selection.source in (None, source))
    return list(dict.fromkeys(selection.symbols or stored))


def long_span_reports(
    store: Store, selection: Selection
) -> tuple[list[LongSpanReport], list[CrossExcitation]]:
    """A report for each symbol and, among a few symbols, the cross-excitation of each pair."""
    symbols = stored_symbols(store, selection)
    reports, paired = [], {}
    for symbol in symbols:
        by_source = histories(store, selection, symbol)
        for source, days in by_source.items():
            reports.append(long_span_of_digests(days))
            if len(symbols) <= MOST_PAIRED_SYMBOLS:
                paired[symbol if len(by_source) == 1 else f"{symbol} ({source})"] = days
    return reports, cross_excitations(paired)


def histories(store: Store, selection: Selection, symbol: str) -> dict[str, Sequence[Digest]]:
    """One symbol's days by source. Live sources never mix, but replayed days fill in each.

    So "replay" is a key only where no live source has a day.
    """
    by_source: defaultdict[str, list[Digest]] = defaultdict(list)
    for session, day in store.days(
        symbol,
        source=selection.source,
        first_date=selection.first_date,
        last_date=selection.last_date,
    ):
        by_source[day.source].append(digest(day, session))
    replayed = by_source.pop(_REPLAY, [])
    if not by_source:
        return {_REPLAY: replayed} if replayed else {}
    return {source: replayed + days for source, days in sorted(by_source.items())}


def _events(store: Store, selection: Selection, *types: str) -> Iterator[Event]:
    return store.events(
        types=types,
        symbols=selection.symbols,
        source=selection.source,
        first_date=selection.first_date,
        last_date=selection.last_date,
        newest_first=selection.limit is not None,
    )


def _unknown(what: str, name: str, known: list[str]) -> str:
    nearest = get_close_matches(name.upper(), known, 1) or get_close_matches(name, known, 1)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
    return f"nothing is stored for the {what} {name!r}{hint}"
