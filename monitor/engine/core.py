"""The engine: trades and time in, events out.

It reads no clock, file or socket. The same input gives the same events however it is cut into
batches, and nothing looks ahead. Each source has a clock of its own.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from connectors.batch import TradeBatch
from connectors.errors import InputError
from monitor.engine import codes, saving, views
from monitor.engine.alerts.grouping import MarketStage
from monitor.engine.calendars import load_calendar
from monitor.engine.feed import FeedEngine, Result
from monitor.engine.registry import Registry
from monitor.engine.settings import DEFAULT_MAX_SYMBOLS, Market
from monitor.engine.status import SourceCounts, SymbolStatus
from monitor.engine.symbol import Symbol
from monitor.engine.timing import LAST_NS

_DEFAULT_MARKET: Final = Market()


class Engine:
    """Returns events, and at each close a `DaySnapshot` for `monitor.verdicts.close_day`.

    A symbol follows the first of `markets` that matches it. Trades of symbols past `max_symbols`
    are rejected. With `fold_market`, pages of many symbols at once fold into `market` events.
    """

    def __init__(
        self,
        markets: Market | Sequence[Market] = _DEFAULT_MARKET,
        *,
        max_symbols: int = DEFAULT_MAX_SYMBOLS,
        fold_market: bool = True,
    ) -> None:
        self.markets = (markets,) if isinstance(markets, Market) else tuple(markets)
        for market in self.markets:
            load_calendar(market.calendar)
        self._max_symbols = max_symbols
        self._fold_market = fold_market
        self._registry = Registry(self.markets, max_symbols)
        self._feeds: dict[str, FeedEngine] = {}
        self._closes_at_once: int | None = None

    def process(self, batch: TradeBatch) -> list[Result]:
        """Take trades in their order of arrival, and return what they gave rise to."""
        return self._feed(batch.source).process(batch)

    def advance(self, time_ns: int, source: str | None = None) -> list[Result]:
        """Move one source's clock, or every source's, and return the closes and time-outs due."""
        if not 0 <= time_ns <= LAST_NS:
            raise InputError(f"{time_ns} is not a time in nanoseconds between 1970 and 2199")
        feeds = list(self._feeds.values()) if source is None else [self._feed(source)]
        return [result for feed in feeds for result in feed.advance(time_ns)]

    def configure(
        self, markets: Sequence[Market], *, max_symbols: int = DEFAULT_MAX_SYMBOLS
    ) -> None:
        """Go on under other `markets`.

        Each symbol takes them up at its next trade, but for what `count_awaiting_open` counts.
        """
        self.markets, self._max_symbols = tuple(markets), max_symbols
        self._registry.configure(markets, max_symbols)

    def count_awaiting_open(self) -> int:
        """How many symbols keep an earlier mode, interval, grid or window for today."""
        symbols = (self._registry.find(*key) for key in self.symbols())
        return sum(
            symbol.market.fixed_for_the_day != market.fixed_for_the_day
            for symbol in symbols
            if symbol.in_session and (market := self._registry.market_for(symbol.alerts.symbol))
        )

    def rename_source(self, source: str, name: str) -> None:
        """Carry the clock, counts and symbols of `source` over to `name`, unless that is in use."""
        if source in self._feeds and name not in self._feeds:
            self._feeds[name] = self._feeds.pop(source)
            self._feeds[name].source = self._feeds[name].notes.source = name
            self._registry.rename_source(source, name)

    def ration_closes(self, most: int | None) -> None:
        """Close at most this many symbols in one call, and leave the rest to `close_overdue`.

        A whole market takes a second or two to close, which alerts should not wait for. Only the
        order of results between symbols changes: a symbol is closed before its own next trade.
        """
        self._closes_at_once = most
        for feed in self._feeds.values():
            feed.closes.at_once = most

    @property
    def has_overdue(self) -> bool:
        """Whether `close_overdue` has work to do."""
        return any(feed.closes.overdue for feed in self._feeds.values())

    def close_overdue(self, most: int | None = None) -> list[Result]:
        """Up to `most` of each source's closes that were put off."""
        return [result for feed in self._feeds.values() for result in feed.close_overdue(most)]

    def finish(self) -> list[Result]:
        """The input has ended: close every session that is under way."""
        return [result for feed in self._feeds.values() for result in feed.finish()]

    def symbols(self) -> list[tuple[str, str]]:
        """Each watched (source, symbol)."""
        return [(source, name) for source, slots in self._registry.slots.items() for name in slots]

    def iter_status(self) -> Iterator[SymbolStatus]:
        """Built one at a time, so a caller may let trades in between."""
        for source, name in self.symbols():
            if name in self._registry.slots[source]:
                symbol = self._registry.find(source, name)
                if symbol.watched:
                    yield views.status(symbol, self._feed(source).clock_ns + symbol.state.lead_ns)

    def status(self) -> list[SymbolStatus]:
        """Each symbol's price, volatility and running measures now."""
        return list(self.iter_status())

    def counts(self) -> dict[str, SourceCounts]:
        """Trades received and rejected, by source."""
        return {
            source: SourceCounts(
                received=feed.state.received,
                rejected=dict(zip(codes.REASONS, feed.state.rejected, strict=True)),
                bad_prints=feed.state.bad_prints,
                clock_ns=feed.clock_ns,
            )
            for source, feed in self._feeds.items()
        }

    def prices(self, source: str, symbol: str) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The times and prices of today's kept grid so far."""
        return views.prices_so_far(self._registry.find(source, symbol))

    def retire(self, source: str, symbol: str) -> None:
        """Forget the symbol, and its day so far."""
        self._registry.remove(source, symbol)

    def export_symbol(self, source: str, symbol: str) -> bytes:
        """One symbol's whole state, for `restore_symbol`."""
        return saving.save_symbol(self._registry.find(source, symbol))

    def restore_symbol(self, data: bytes) -> None:
        """Add or replace a symbol. Changed market settings apply from its next open."""
        symbol = self._restore(data)
        s = self._feed(symbol.alerts.source).state
        s.clock_ns = max(s.clock_ns, symbol.state.last_ns - symbol.state.lead_ns)

    def export_state(self) -> list[bytes]:
        """The parts of `iter_state` as a list, for `restore_state`."""
        return list(self.iter_state())

    def iter_state(self) -> Iterator[bytes]:
        """The sources' clocks and counts, then one part a symbol. No trade may come in between."""
        feeds = [
            saving.SavedFeed(
                source=source,
                clock_ns=counts.clock_ns,
                advanced_ns=self._feeds[source].advanced_ns,
                received=counts.received,
                bad_prints=counts.bad_prints,
                rejected=counts.rejected,
                market_stage=self._feeds[source].stage.export(),
                calendar_notes=self._feeds[source].notes.said,
                next_close_ns=self._feeds[source].state.next_close_ns,
            )
            for source, counts in self.counts().items()
        ]
        yield saving.FEEDS_FORMAT.pack(feeds)
        for source, symbol in self.symbols():
            yield self.export_symbol(source, symbol)

    def restore_state(self, parts: Iterable[bytes]) -> None:
        """Replace the whole state. If a part is damaged, nothing changes."""
        fresh = Engine(self.markets, max_symbols=self._max_symbols, fold_market=self._fold_market)
        remaining = iter(parts)
        for saved in saving.FEEDS_FORMAT.unpack(next(remaining, b"")):
            feed = fresh._feed(saved.source)
            feed.advanced_ns, feed.notes.said = saved.advanced_ns, saved.calendar_notes
            feed.stage = MarketStage.restore(saved.market_stage)
            s = feed.state
            s.clock_ns, s.received, s.bad_prints = saved.clock_ns, saved.received, saved.bad_prints
            s.next_close_ns = saved.next_close_ns
            s.rejected[:] = [saved.rejected.get(reason, 0) for reason in codes.REASONS]
        for part in remaining:
            fresh._restore(part)
        self._registry, self._feeds = fresh._registry, fresh._feeds
        self.ration_closes(self._closes_at_once)

    # A plain copy would share the arrays that the states point to.
    def __getstate__(self) -> tuple[Any, ...]:
        return self.markets, self._max_symbols, self._fold_market, self.export_state()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.markets, self._max_symbols, self._fold_market, parts = state
        self._closes_at_once = None
        self.restore_state(parts)

    def _restore(self, data: bytes) -> Symbol:
        symbol = self._registry.restore(data)
        self._feed(symbol.alerts.source).closes.expect_close(symbol)
        return symbol

    def _feed(self, source: str) -> FeedEngine:
        if source not in self._feeds:
            self._feeds[source] = FeedEngine(source, self._registry, self._fold_market)
            self._feeds[source].closes.at_once = self._closes_at_once
        return self._feeds[source]
