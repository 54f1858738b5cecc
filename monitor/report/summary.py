"""One pass over the stored events: a few numbers for each day, and the alerts that matter most."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Final

from connectors.batch import REPLAY_SOURCE
from monitor.engine.calendars.base import extended_margins
from monitor.events import (
    SEVERITIES,
    Alert,
    Episode,
    Event,
    Jump,
    MarketMove,
    Move,
    Retraction,
    Session,
    event_time,
)
from monitor.history.selection import Selection, shift_date
from monitor.outputs.alert_text import own_severity
from monitor.outputs.session_text import QUESTIONS, row_noun
from monitor.store import Store
from monitor.times import format_time, parse_time

TOP_ALERTS: Final = 8
Key = tuple[str, str]  # source, symbol


@dataclass(slots=True)
class DayTally:
    source: str
    session: str
    close: str
    partial: bool
    trades: int
    noun: str  # what `trades` counts: a trade or a bar
    variance: float | None
    verdicts: tuple[str, ...]  # jumps, activity, Brownian part
    alerts: int = 0  # not counting the retracted
    moves: int = 0  # of those alerts
    pages: int = 0
    retracted: int = 0
    largest_bp: float = 0.0
    importance: float = 0.0

    def add(self, event: Alert | Episode) -> None:
        self.largest_bp = max(self.largest_bp, event.return_bp, key=abs)
        if not isinstance(event, Episode):
            self.alerts += 1
            self.moves += isinstance(event, Move)
            self.pages += own_severity(event) != "notice"
            self.importance = max(self.importance, abs(event.importance))


@dataclass(slots=True)
class SymbolTally:
    source: str
    symbol: str
    days: list[DayTally] = field(default_factory=list)
    after_close_ns: int = 0  # so long after a close, an alert still belongs to that day
    also_replayed: bool = False  # a live source, filled in by replayed days

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.source, REPLAY_SOURCE) if self.also_replayed else (self.source,)

    def total(self, name: str) -> int:
        return sum(getattr(day, name) for day in self.days)

    @property
    def nouns(self) -> list[str]:
        return list({day.noun for day in self.days})

    @property
    def largest_bp(self) -> float:
        return max((day.largest_bp for day in self.days), key=abs)

    @property
    def mean_variance(self) -> float | None:
        known = [day.variance for day in self.days if day.variance is not None]
        return sum(known) / len(known) if known else None

    def verdicts(self, question: int) -> list[tuple[str, int]]:
        return Counter(day.verdicts[question] for day in self.days).most_common()


@dataclass(slots=True)
class Summary:
    symbols: list[SymbolTally] = field(default_factory=list)  # the most eventful first
    top: list[Alert] = field(default_factory=list)
    largest: Alert | Episode | None = None
    top_market: list[MarketMove] = field(default_factory=list)
    market_moves: int = 0
    unclosed_alerts: int = 0  # of sessions that have no stored close
    retracted: set[str] = field(default_factory=set)
    episodes: set[str] = field(default_factory=set)  # in which a page stands

    def total(self, name: str) -> int:
        return sum(symbol.total(name) for symbol in self.symbols)

    @property
    def dates(self) -> list[str]:
        return sorted({day.session for symbol in self.symbols for day in symbol.days})


def importance_order(alert: Alert) -> tuple[int, float]:
    """A sort key: the most important first."""
    return -SEVERITIES.index(own_severity(alert)), -abs(alert.importance)


def day_time(event: Alert | Episode) -> str:
    """The instant that decides which day it belongs to. A move may begin on the day before."""
    return event.extreme_time if isinstance(event, Episode) else event_time(event)


def summarize(store: Store, selection: Selection) -> Summary:
    result = Summary()
    # A session can straddle midnight UTC, so look a day wider and assign alerts by the closes.
    closes = _closes(selection.events(store, "session", margin_days=1))
    symbols = _with_replays_joined(closes)
    for tally in symbols:
        if last := store.last_day(tally.source, tally.symbol):
            _, tally.after_close_ns = extended_margins(last.open_ns, last.close_ns)
    tallies = {(source, tally.symbol): tally for tally in symbols for source in tally.sources}
    for event in selection.events(store, "retraction", margin_days=1):
        assert isinstance(event, Retraction)
        result.retracted.add(event.jump)
    for event in selection.events(store, "jump", "move", "market", margin_days=1):
        if isinstance(event, Jump | Move):
            _count(event, tallies.get((event.source, event.symbol)), selection, result)
        elif isinstance(event, MarketMove) and selection.holds(event.time[:10]):
            result.market_moves += 1
            insort(result.top_market, event, key=lambda move: -len(move.symbols))
            del result.top_market[3:]
    for event in selection.events(store, "episode", margin_days=1):
        if isinstance(event, Episode) and event.episode in result.episodes:
            _count(event, tallies.get((event.source, event.symbol)), selection, result)
    for tally in symbols:
        tally.days = [day for day in tally.days if selection.holds(day.session)]
    result.symbols = sorted((tally for tally in symbols if tally.days), key=_most_eventful_first)
    return result


def _closes(sessions: Iterator[Event]) -> dict[Key, SymbolTally]:
    tallies: dict[Key, SymbolTally] = {}
    for close in sessions:
        assert isinstance(close, Session)
        key = (close.source, close.symbol)
        verdicts = tuple(close.verdicts.get(name, "undecided") for name in QUESTIONS)
        variance = close.measures.get("realized_variance")
        day = DayTally(
            close.source,
            close.session,
            close.time,
            close.partial,
            close.trades,
            row_noun(close),
            variance,
            verdicts,
        )
        tallies.setdefault(key, SymbolTally(*key)).days.append(day)
    return tallies


def _with_replays_joined(tallies: dict[Key, SymbolTally]) -> list[SymbolTally]:
    """Replayed days fill in a symbol's live source, if it has just one. A live day wins."""
    live = Counter(symbol for source, symbol in tallies if source != REPLAY_SOURCE)
    joined = []
    for (_, symbol), tally in tallies.items():
        replayed = tallies.get((REPLAY_SOURCE, symbol)) if live[symbol] == 1 else None
        if tally is replayed:
            continue
        if replayed:
            by_date = {day.session: day for day in (*replayed.days, *tally.days)}
            tally.days, tally.also_replayed = [by_date[x] for x in sorted(by_date)], True
        joined.append(tally)
    return joined


def _count(
    event: Alert | Episode, tally: SymbolTally | None, selection: Selection, result: Summary
) -> None:
    days = tally.days if tally else []
    earlier = format_time(parse_time(day_time(event)) - (tally.after_close_ns if tally else 0))
    index = bisect_left(days, earlier, key=lambda day: day.close)
    date = day_time(event)[:10]
    if index == len(days) or not _is_near(date, days[index]):
        result.unclosed_alerts += selection.holds(date) and not isinstance(event, Episode)
    elif event.id in result.retracted:
        days[index].retracted += 1
    elif selection.holds(days[index].session):
        days[index].add(event)
        result.largest = max(event, result.largest or event, key=lambda one: abs(one.return_bp))
        if not isinstance(event, Episode):
            _rank(event, result)


def _rank(alert: Alert, result: Summary) -> None:
    """One move for each episode and direction, or a crash would fill the list with its updates."""
    if own_severity(alert) != "notice":
        result.episodes.add(alert.episode)
    insort(result.top, alert, key=importance_order)
    distinct: dict[object, Alert] = {}
    for each in result.top:
        leg = each.symbol, each.episode, each.return_bp > 0
        distinct.setdefault(leg if isinstance(each, Move) else each, each)
    result.top = list(distinct.values())[:TOP_ALERTS]


def _is_near(utc_date: str, day: DayTally) -> bool:
    """False for an alert whose own day is no longer stored."""
    return utc_date >= (shift_date(day.session, -1) or "")


def _most_eventful_first(tally: SymbolTally) -> tuple[int, float, str]:
    return -tally.total("pages"), -max(day.importance for day in tally.days), tally.symbol
