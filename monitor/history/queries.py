"""What `jumpmon history` asks of a store."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Final, NamedTuple

from connectors.batch import REPLAY_SOURCE
from monitor.events import (
    SEVERITIES,
    Alert,
    Episode,
    Event,
    Feed,
    MarketMove,
    Retraction,
    Session,
    event_time,
    symbols_of,
)
from monitor.history.analysis import long_span_of_digests
from monitor.history.digests import Digest, digest
from monitor.history.results import CrossExcitation, LongSpanReport
from monitor.history.return_tests import cross_excitations
from monitor.history.selection import Selection
from monitor.outputs.alert_text import PAGE_TYPES
from monitor.outputs.event_filter import was_muted
from monitor.store.paging import Undelivered

if TYPE_CHECKING:
    from monitor.store import Store

MOST_PAIRED_SYMBOLS: Final = 10  # pairs grow as the square


_Listed = Alert | MarketMove | Episode | Feed


class StoredAlert(NamedTuple):
    event: _Listed
    retraction: Retraction | None
    muted: bool = False
    acknowledged: bool = False


def alerts(store: Store, selection: Selection) -> Iterator[StoredAlert]:
    # A retraction may be dated after the last day asked for.
    later = store.events(types=["retraction"], symbols=selection.symbols, source=selection.source)
    retractions = {(e.source, e.jump): e for e in later if isinstance(e, Retraction)}
    wanted = SEVERITIES[SEVERITIES.index(selection.severity) :]
    found = (
        StoredAlert(
            event,
            retractions.get((event.source, event.id)),
            was_muted(event, store),
            bool(store.paging.acknowledged([event.id])),
        )
        for event in selection.events(store, *PAGE_TYPES, "episode")
        if isinstance(event, _Listed) and event.severity in wanted
    )
    return found if selection.limit is None else reversed(list(islice(found, selection.limit)))


def sessions(store: Store, selection: Selection) -> Iterator[Session]:
    found = (event for event in selection.events(store, "session") if isinstance(event, Session))
    return found if selection.limit is None else reversed(list(islice(found, selection.limit)))


def undelivered(store: Store, selection: Selection) -> list[Undelivered]:
    def is_selected(event: Event) -> bool:
        named = not selection.symbols or bool(set(selection.symbols) & set(symbols_of(event)))
        dated = selection.holds(event_time(event)[:10])
        return named and dated and selection.source in (None, event.source)

    found = [each for each in store.paging.undelivered() if is_selected(each.entry.event)]
    return found[-(selection.limit or 0) :]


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
    replayed = by_source.pop(REPLAY_SOURCE, [])
    if not by_source:
        return {REPLAY_SOURCE: replayed} if replayed else {}
    return {source: replayed + days for source, days in sorted(by_source.items())}
