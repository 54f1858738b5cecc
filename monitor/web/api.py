"""What the desk page asks for, as plain data. Call everything from the engine's event loop."""

from __future__ import annotations

import asyncio
import heapq
import time
import uuid
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any, Final

from connectors.errors import InputError
from connectors.source import FeedHealth
from monitor.engine.calendars import load_calendar
from monitor.engine.snapshot import DaySnapshot
from monitor.engine.status import SymbolStatus
from monitor.events import Event
from monitor.outputs.engine_view import EngineView, SymbolKey, in_turns
from monitor.outputs.event_filter import was_muted
from monitor.outputs.standings import Standings
from monitor.store import Store
from monitor.store.paging import Mute, PagingState
from monitor.times import HOUR_NS, parse_time
from monitor.web import stored
from monitor.web.alert_cards import alert_card
from monitor.web.alert_log import AlertLog, SymbolHistory
from monitor.web.price_chart import price_chart

ORDERS: Final = ("recent", "name", "statistic", "stale")
ROWS_SHOWN: Final = 100
_COMMAND_SECONDS: Final = 1.0  # how soon an open page learns of `jumpmon ack`
_STORED_CHARTS_KEPT: Final = 16

_NO_HISTORY: Final = SymbolHistory()


class Desk:
    """`simulated` names the sources whose prices are made up. `last_day` finds a symbol's last
    stored session, which is charted while the present one has no prices. Past alerts, mutes and
    acknowledgements need `store`, open for reading. `standings` are the metrics'."""

    def __init__(
        self,
        engine: EngineView,
        feeds: Mapping[str, FeedHealth],
        *,
        simulated: Collection[str] = (),
        last_day: Callable[[str, str], DaySnapshot | None] = lambda *_: None,
        store: Store | None = None,
        standings: Standings | None = None,
    ) -> None:
        self.feeds = feeds
        self._engine, self._simulated, self._last_day = engine, simulated, last_day
        self._store, self._standings = store, standings or Standings()
        self._log = AlertLog()
        self._calendars: set[str] = set()
        self._stored_charts: dict[tuple[str, str, str], dict[str, Any]] = {}
        self._prune_above = 1000
        self._run = uuid.uuid4().hex[:8]  # tells a page left open that the monitor restarted
        self._changed = asyncio.Event()
        self._statuses: dict[SymbolKey, SymbolStatus] = {}
        self._statuses_expire = 0.0
        self._reading = asyncio.Lock()

    def observe_events(self, events: Iterable[Event]) -> None:
        """Take new events, or at the start stored ones, oldest first."""
        revision = self._log.revision
        for event in events:
            self._log.add(event)
        if self._log.revision != revision:
            self.wake()
        if len(self._log.symbols) > self._prune_above:
            self._log.keep_only(self._engine.symbols())
            self._prune_above = 2 * len(self._log.symbols) + 1000

    def wake(self) -> None:
        """Answer every page that is waiting for an alert."""
        self._changed.set()
        self._changed = asyncio.Event()

    async def alerts(self, level: str, seen: str, wait_seconds: float) -> dict[str, Any]:
        """The latest alerts, as soon as they differ from the revision already `seen`."""
        deadline, changed = time.monotonic() + wait_seconds, self._changed
        while seen == self._revision() and not changed.is_set() and time.monotonic() < deadline:
            with suppress(TimeoutError):
                async with asyncio.timeout(min(wait_seconds, _COMMAND_SECONDS)):
                    await changed.wait()
        return {"revision": self._revision(), "alerts": await self._cards(*self._log.latest(level))}

    async def past_alerts(self, level: str, before: str) -> dict[str, Any]:
        """The newest stored alerts that are older than the instant `before`."""
        folder = self._required_store().folder
        found = await asyncio.to_thread(stored.alerts_before, folder, level, before)
        return {"alerts": await self._cards(*found)}

    async def change(self, write: Callable[[PagingState], object]) -> None:
        """Mute, unmute or acknowledge. Returns once that is on the disk."""
        await asyncio.to_thread(write, self._required_store().paging)
        self.wake()

    async def overview(self, search: str, order: str) -> dict[str, Any]:
        """The feeds, and the first symbols that contain `search`, in one of `ORDERS`."""
        statuses = (await self._read_statuses()).values()
        search, found, stale, warming = search.casefold(), [], 0, 0
        async for status in in_turns(statuses):
            stale += status.stale
            warming += status.warming_up
            if search in status.symbol.casefold():
                found.append((self._rank(status, order), status.symbol, status.source, status))
        return {
            "feeds": self._feed_rows(),
            "mutes": self._mute_rows(),
            "counts": {
                "symbols": len(statuses),
                "found": len(found),
                "stale": stale,
                "warming_up": warming,
            },
            "symbols": [self._row(entry[-1]) for entry in heapq.nsmallest(ROWS_SHOWN, found)],
        }

    async def symbol(self, source: str, symbol: str, at: str = "") -> dict[str, Any] | None:
        """One symbol's figures, chart and close; None if there are none.

        The chart is of the day that holds the instant `at`, if that is given and stored.
        """
        status = (await self._read_statuses()).get((source, symbol))
        if status is None or (source, symbol) not in self._engine.symbols():
            past = await self._stored_chart(source, symbol, at)
            return past or await self._of_renamed_source(source, symbol, at)
        row = self._row(status) | {"watched": True, "at": at}
        row["standing"] = self._standings.get(source, symbol)
        session, (times_ns, prices) = status.session, self._engine.prices(source, symbol)
        earlier = bool(at) and (len(prices) < 2 or parse_time(at) < int(times_ns[0]))
        if earlier and (past := await self._stored_chart(source, symbol, at)):
            return past | row
        if len(prices) < 2 and (day := self._last_day(source, symbol)):
            session, times_ns, prices = day.session, day.times_ns, day.prices
        missing = earlier and len(prices) > 1 and parse_time(at) < int(times_ns[0]) - HOUR_NS
        facts = {"session": session, "live": session == status.session, "missing": missing}
        return row | price_chart(times_ns, prices, self._history(status), status.calendar, **facts)

    async def _of_renamed_source(self, old: str, symbol: str, at: str) -> dict[str, Any] | None:
        """An alert keeps its source's old name, while its day goes on under the new one."""
        names = [name for name in self.feeds if (name, symbol) in self._engine.symbols()]
        renamed = at and old not in self.feeds and len(names) == 1
        return await self.symbol(names[0], symbol, at) if renamed else None

    async def _stored_chart(self, source: str, symbol: str, at: str) -> dict[str, Any] | None:
        charts, key = self._stored_charts, (source, symbol, at)
        if at and self._store and key not in charts:
            if chart := await asyncio.to_thread(stored.chart_at, self._store.folder, *key):
                self._calendars.add(chart["calendar"])
                charts[key] = chart
            if len(charts) > _STORED_CHARTS_KEPT:
                del charts[next(iter(charts))]
        return charts.get(key)

    async def _cards(self, events: list[Event], retracted: set[str]) -> list[dict[str, Any]]:
        if not self._calendars:
            await self._read_statuses()
        zones = {"UTC", *(load_calendar(name).timezone for name in self._calendars)}
        store = self._store
        seen = store.paging.acknowledged(event.id for event in events) if store else set()
        return [
            alert_card(event, zones)
            | {
                "retracted": event.id in retracted,
                "acknowledged": event.id in seen,
                "muted": store is not None
                and was_muted(event, store, new=event.source in self.feeds),
            }
            async for event in in_turns(events)
        ]

    def _required_store(self) -> Store:
        if self._store is None:
            raise InputError("only a live monitor keeps past alerts, mutes and acknowledgements")
        return self._store

    def _revision(self) -> str:
        changes = self._store.paging.revision() if self._store else 0
        return f"{self._run}-{self._log.revision}-{changes}"

    def _mutes(self) -> list[Mute]:
        return self._store.paging.active_mutes() if self._store else []

    def _mute_rows(self) -> list[dict[str, Any]] | None:
        rows = [{"pattern": x.pattern, "end_ms": x.end_ns // 1_000_000} for x in self._mutes()]
        return rows if self._store else None

    async def _read_statuses(self) -> dict[SymbolKey, SymbolStatus]:
        """Shared by every open page, and read so seldom that it takes a twentieth of the time."""
        async with self._reading:
            if (started := time.monotonic()) >= self._statuses_expire:
                statuses = in_turns(self._engine.iter_status())
                self._statuses = {(each.source, each.symbol): each async for each in statuses}
                self._calendars.update(each.calendar for each in self._statuses.values())
                self._statuses_expire = started + min(20 * (time.monotonic() - started), 5)
        return self._statuses

    def _history(self, status: SymbolStatus) -> SymbolHistory:
        return self._log.symbols.get((status.source, status.symbol), _NO_HISTORY)

    def _rank(self, status: SymbolStatus, order: str) -> float:
        """Lowest first; ties go by name."""
        if order == "recent":
            return -self._history(status).last_alert_revision
        if order == "statistic" and status.statistic and status.threshold:
            return -abs(status.statistic) / status.threshold
        return -status.silent_ns if order == "stale" and status.stale else 0

    def _row(self, status: SymbolStatus) -> dict[str, Any]:
        fields = ("source", "symbol", "calendar", "in_hours", "warming_up", "stale", "price")
        fields_of_day = ("trades", "volatility", "statistic", "threshold")
        return {name: getattr(status, name) for name in fields + fields_of_day} | {
            "silent_seconds": status.silent_ns / 1e9,
            "simulated": status.source in self._simulated,
            "muted": any(mute.covers(status.symbol) for mute in self._mutes()),
            "jumps": len(self._history(status).standing()),
        }

    def _feed_rows(self) -> list[dict[str, Any]]:
        counts = self._engine.counts()
        rows = []
        for name, feed in self.feeds.items():
            count = counts.get(name)
            quiet_ns = time.time_ns() - feed.last_message_ns
            rows.append(
                asdict(feed)
                | {
                    "name": name,
                    "fault": self._log.faults.get(name),
                    "simulated": name in self._simulated,
                    "quiet_seconds": quiet_ns / 1e9 if feed.last_message_ns else None,
                    "trades": count.received if count else 0,
                    "rejected": count.rejected if count else {},
                    "clock_ms": count.clock_ns // 1_000_000 if count else 0,
                }
            )
        return rows
