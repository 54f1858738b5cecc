"""Past alerts and charts for the desk page. Each call opens the store itself, for a thread."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from monitor.events import Event, Retraction, event_time
from monitor.store import Store
from monitor.times import DAY_NS, format_time, parse_time
from monitor.web.alert_log import ALERTS_SHOWN, LEVELS, LISTED_TYPES, SymbolHistory, level_of
from monitor.web.price_chart import price_chart


def alerts_before(folder: Path, level: str, before: str) -> tuple[list[Event], set[str]]:
    """A page of alerts, newest first, and the ids that were retracted."""
    with Store(folder) as store:
        events = list(_page(store, level, before))
        dates = _dates_around(event_time(events[-1]) if events else before, before)
        retractions = store.events(types=["retraction"], first_date=dates[0], last_date=dates[1])
        return events, {each.jump for each in retractions if isinstance(each, Retraction)}


def _page(store: Store, level: str, before: str) -> Iterator[Event]:
    """It ends between two instants, so that the next page leaves nothing out."""
    types = [name for name in LISTED_TYPES if name != "gap" or level == "all"]
    count, last = 0, before
    for event in store.events(types=types, last_date=before[:10], newest_first=True):
        time = event_time(event)
        if count >= ALERTS_SHOWN and time < last:
            return
        if time < before and level_of(event) <= LEVELS.index(level):
            count, last = count + 1, time
            yield event


def chart_at(folder: Path, source: str, symbol: str, at: str) -> dict[str, Any] | None:
    """The closed day that holds this instant, with its alerts and verdicts."""
    first, last = _dates_around(at, at)
    with Store(folder) as store:
        for session, day in store.days(symbol, source=source, first_date=first, last_date=last):
            if day.open_ns <= parse_time(at) <= day.close_ns:
                history = SymbolHistory()
                for event in store.events(
                    types=["jump", "move", "retraction"],
                    symbols=[symbol],
                    source=source,
                    first_date=first,
                    last_date=last,
                ):
                    history.add(event)
                history.add(session)
                names = {"source": source, "symbol": symbol, "calendar": day.calendar, "at": at}
                facts = {"session": day.session, "past": True}
                return names | price_chart(day.times_ns, day.prices, history, day.calendar, **facts)
    return None


def _dates_around(start: str, end: str) -> tuple[str, str]:
    """A day wider each way, since a session can straddle midnight UTC."""
    return format_time(parse_time(start) - DAY_NS)[:10], format_time(parse_time(end) + DAY_NS)[:10]
