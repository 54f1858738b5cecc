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

import numpy as np
from numpy.typing import NDArray

from connectors.source import FeedHealth
from monitor.engine.snapshot import DaySnapshot
from monitor.engine.status import SymbolStatus
from monitor.events import Event
from monitor.outputs.engine_view import EngineView, SymbolKey, in_turns
from monitor.web.alert_log import AlertLog, SymbolHistory

ORDERS: Final = ("recent", "name", "statistic", "stale")
ROWS_SHOWN: Final = 100
CHART_BUCKETS: Final = 600

_NO_HISTORY: Final = SymbolHistory()


class Desk:
    """`simulated` names the sources whose prices are made up. `last_day` finds a symbol's last
    stored session, which is charted while the present one has no prices."""

    def __init__(
        self,
        engine: EngineView,
        feeds: Mapping[str, FeedHealth],
        *,
        simulated: Collection[str] = (),
        last_day: Callable[[str, str], DaySnapshot | None] = lambda *_: None,
    ) -> None:
        self.feeds = feeds
        self._engine, self._simulated, self._last_day = engine, simulated, last_day
        self._log = AlertLog()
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
        if seen == self._revision():
            with suppress(TimeoutError):
                async with asyncio.timeout(wait_seconds):
                    await self._changed.wait()
        return {"revision": self._revision(), "alerts": self._log.latest(level)}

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
            "counts": {
                "symbols": len(statuses),
                "found": len(found),
                "stale": stale,
                "warming_up": warming,
            },
            "symbols": [self._row(entry[-1]) for entry in heapq.nsmallest(ROWS_SHOWN, found)],
        }

    async def symbol(self, source: str, symbol: str) -> dict[str, Any] | None:
        """One symbol's figures, chart and last close; None if it is not watched."""
        status = (await self._read_statuses()).get((source, symbol))
        if status is None or (source, symbol) not in self._engine.symbols():
            return None
        session, (times_ns, prices) = status.session, self._engine.prices(source, symbol)
        if len(prices) < 2 and (day := self._last_day(source, symbol)):
            session, times_ns, prices = day.session, day.times_ns, day.prices
        kept = _extremes(prices)
        past = self._history(status)
        return self._row(status) | {
            "chart": {
                "session": session,
                "live": session == status.session,
                "times_ms": (times_ns[kept] // 1_000_000).tolist(),
                "prices": prices[kept].tolist(),
            },
            "marks": past.marks,
            "close": past.close,
        }

    def _revision(self) -> str:
        return f"{self._run}-{self._log.revision}"

    async def _read_statuses(self) -> dict[SymbolKey, SymbolStatus]:
        """Shared by every open page, and read so seldom that it takes a twentieth of the time."""
        async with self._reading:
            if (started := time.monotonic()) >= self._statuses_expire:
                statuses = in_turns(self._engine.iter_status())
                self._statuses = {(each.source, each.symbol): each async for each in statuses}
                self._statuses_expire = started + min(20 * (time.monotonic() - started), 5)
        return self._statuses

    def _history(self, status: SymbolStatus) -> SymbolHistory:
        return self._log.symbols.get((status.source, status.symbol), _NO_HISTORY)

    def _rank(self, status: SymbolStatus, order: str) -> float:
        """Lowest first; ties go by name."""
        if order == "recent":
            return -self._history(status).last_jump_revision
        if order == "statistic" and status.statistic and status.threshold:
            return -abs(status.statistic) / status.threshold
        return -status.silent_ns if order == "stale" and status.stale else 0

    def _row(self, status: SymbolStatus) -> dict[str, Any]:
        fields = ("source", "symbol", "calendar", "in_hours", "warming_up", "stale", "price")
        fields_of_day = ("trades", "volatility", "statistic", "threshold")
        return {name: getattr(status, name) for name in fields + fields_of_day} | {
            "silent_seconds": status.silent_ns / 1e9,
            "simulated": status.source in self._simulated,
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
                    "simulated": name in self._simulated,
                    "quiet_seconds": quiet_ns / 1e9 if feed.last_message_ns else None,
                    "trades": count.received if count else 0,
                    "rejected": count.rejected if count else {},
                    "clock_ms": count.clock_ns // 1_000_000 if count else 0,
                }
            )
        return rows


def _extremes(prices: NDArray[np.float64]) -> NDArray[np.intp]:
    """Indices of the ends and of each bucket's low and high, so that thinning hides no spike."""
    known = np.flatnonzero(np.isfinite(prices) & (prices > 0))
    if len(known) <= 2 * CHART_BUCKETS:
        return known
    width = -(-len(known) // CHART_BUCKETS)
    buckets = np.pad(known, (0, -len(known) % width), "edge").reshape(-1, width)
    rows, values = np.arange(len(buckets)), prices[buckets]
    lows, highs = buckets[rows, values.argmin(1)], buckets[rows, values.argmax(1)]
    return np.unique(np.concatenate([known[[0, -1]], lows, highs]))
