"""One source's side of the engine: it drives the kernel, and supplies the sessions it asks for."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import repeat
from typing import Any, Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

from connectors.batch import TradeBatch
from connectors.errors import InputError
from monitor.engine import clock_leaps, codes, tuning
from monitor.engine.alerts.grouping import MarketStage
from monitor.engine.calendar_notes import CalendarNotes
from monitor.engine.carry_over import carry_over
from monitor.engine.closes import Closes
from monitor.engine.kernel.entry import kernel
from monitor.engine.market_changes import take_up_market
from monitor.engine.registry import Registry
from monitor.engine.snapshot import DaySnapshot
from monitor.engine.state import PENDING_CAPACITY, SIGNAL_CAPACITY, FeedState, Signal, SymbolState
from monitor.engine.symbol import Symbol
from monitor.engine.timing import NEVER
from monitor.events import Event

Result: TypeAlias = Event | DaySnapshot

_NO_INDICES: Final = np.zeros(0, np.int32)
_NO_INTEGERS: Final = np.zeros(0, np.int64)
_NO_FLOATS: Final = np.zeros(0)
_NO_ROWS: Final = (
    *(_NO_INDICES, _NO_INTEGERS, _NO_INDICES, _NO_FLOATS),
    *(np.zeros(0, np.uint8), _NO_INTEGERS, _NO_FLOATS, _NO_FLOATS, _NO_INTEGERS),
)


class FeedEngine:
    def __init__(self, source: str, registry: Registry, fold_market: bool) -> None:
        self.source = source
        self.stage = MarketStage()
        self.notes = CalendarNotes(source)
        self.advanced_ns = 0
        self._registry = registry
        self._fold_market = fold_market
        self._states = np.zeros(1, FeedState.dtype())
        self._signals = np.zeros(SIGNAL_CAPACITY, Signal.dtype())
        self.state = FeedState.at(self._states, 0).fill(signals_at=self._signals.ctypes.data)
        self._signal_views = [Signal.at(self._signals, x) for x in range(SIGNAL_CAPACITY)]
        self._results: list[Result] = []
        self.closes = Closes(
            source,
            registry,
            self.state,
            run=self._run,
            emit=self._emit,
        )
        self._batch: TradeBatch | None = None
        self._lookup: tuple[Sequence[str], int, NDArray[np.int32]] = ((), 0, _NO_INDICES)

    @property
    def clock_ns(self) -> int:
        return self.state.clock_ns

    def process(self, batch: TradeBatch) -> list[Result]:
        slots = self._look_up(batch.symbols)
        columns = (
            *(slots, batch.time_ns, batch.symbol, batch.price, batch.flags),
            _NO_INTEGERS if batch.trade_id is None else batch.trade_id,
            _NO_FLOATS if batch.bar_open is None else batch.bar_open,
            _NO_FLOATS if batch.spread is None else batch.spread,
            _NO_INTEGERS if batch.contract is None else batch.contract,
        )
        self._batch, self.state.wall_ns = batch, batch.received_ns
        self._run(codes.TAKE_ROWS, codes.UNKNOWN_SLOT, columns)
        self._batch = None
        return self._take_results()

    def advance(self, time_ns: int) -> list[Result]:
        self.advanced_ns = max(self.advanced_ns, time_ns)
        self.state.clock_ns = max(self.clock_ns, time_ns)
        self.closes.close_due(time_ns)
        self._time_out(time_ns)
        return self._take_results()

    def close_overdue(self, most: int | None) -> list[Result]:
        self.closes.close_overdue(most)
        return self._take_results()

    def finish(self) -> list[Result]:
        column, slots = self._registry.column, self._registry.slots_of(self.source)
        counts = column(SymbolState.pending)[slots, None]
        in_use, pending_ns = (
            np.arange(PENDING_CAPACITY) < counts,
            column(SymbolState.pending_ns)[slots],
        )
        # No later trade will confirm a pending one: believe it unless its leap is a long one.
        reach_ns = self.clock_ns + tuning.LONG_LEAP_NS if self.clock_ns else NEVER
        feed_ns = pending_ns - column(SymbolState.lead_ns)[slots, None]
        believed = (feed_ns <= reach_ns) | (counts >= tuning.LONG_LEAP_TRADES)
        for time_ns in np.unique(pending_ns[in_use & believed]).tolist():
            self.state.clock_ns = max(self.clock_ns, time_ns)
            self.closes.close_due(self.clock_ns)
        self.closes.close_overdue(None)
        if self._fold_market:
            self._results += self.stage.finish()
        for symbol in map(self._registry.symbols.__getitem__, slots.tolist()):
            self._reject_pending(symbol)
            if extended := symbol.extended:
                self.closes.end_episode(extended, extended.state.last_ns, resumable=True)
            if symbol.in_session:
                self.closes.close_early(symbol, resumable=True)
        self.state.next_close_ns = NEVER
        return self._take_results()

    def _look_up(self, names: Sequence[str]) -> NDArray[np.int32]:
        """A reader passes the same tuple of thousands of names with every batch."""
        known, (last_names, version, slots) = (
            self._registry.slots.get(self.source, {}),
            self._lookup,
        )
        if names is last_names and version == self._registry.version and isinstance(names, tuple):
            return slots.copy()
        slots = np.fromiter(map(known.get, names, repeat(codes.UNKNOWN_SLOT)), np.int32, len(names))
        if outdated := self._registry.outdated:
            slots[[slot in outdated for slot in slots.tolist()]] = codes.UNKNOWN_SLOT
        self._lookup = (names, self._registry.version, slots)
        return slots.copy()

    def _run(self, task: int, slot: int, columns: tuple[Any, ...] = _NO_ROWS) -> None:
        s, row = self.state, 0
        while True:
            # Meeting a need can run other tasks, so this one is stated afresh each time.
            s.task, s.slot, s.row = task, slot, row
            need = kernel(self._registry.states, self._states, *columns)
            if s.signal_count:
                self._take_signals()
            if need == codes.DONE:
                return
            slot, row = s.slot, s.row
            if need == codes.LEAP:
                slot = slot if self._follow_leap(slot) else codes.UNKNOWN_SLOT
                continue
            self._meet(need, slot, row, columns[0])
            if need not in (codes.NEXT_SEGMENT, codes.FIRST_TRADE, codes.CLOSES_DUE, codes.SIGNALS):
                slot = codes.UNKNOWN_SLOT  # no symbol was left halfway through its pending trades

    def _meet(self, need: int, slot: int, row: int, slots: NDArray[np.int32]) -> None:
        symbols = self._registry.symbols
        if need == codes.NEW_SYMBOL:
            self._admit(row, slots)
        elif need == codes.NEXT_SEGMENT:
            self._roll(symbols[self.state.target], symbols[slot].state.pending_ns[0])
        elif need == codes.FIRST_TRADE:
            actions = self._registry.actions_for(symbols[slot].alerts.symbol)
            opening = symbols[self.state.target]
            if opening is symbols[slot] and opening.extended:
                self.closes.end_episode(opening.extended)
            carry_over(symbols[slot], opening, actions)
            self._emit(self.notes.on_open(opening.calendar, symbols[slot].state.pending_ns[0]))
        elif need == codes.OWN_CLOSE:
            self.closes.close_symbol(symbols[slot])
        elif need == codes.ID_MEMORY:
            symbols[slot].remember_ids()
        elif need == codes.TRADE_GRID_FULL:
            symbols[slot].extend_trade_grid()
        elif need == codes.REWIND:
            self._rewind(symbols[slot], self.state.task_ns)
        elif need == codes.CLOSES_DUE:
            self.closes.close_due(self.clock_ns)

    def _admit(self, row: int, slots: NDArray[np.int32]) -> None:
        batch = self._batch
        assert batch is not None
        index = int(batch.symbol[row])
        if not 0 <= index < len(slots):
            raise InputError(f"row {row} has symbol index {index}, but {len(slots)} symbols")
        name = batch.symbols[index]
        slot = self._registry.slots.get(self.source, {}).get(name)  # a name may be listed twice
        if slot is None:
            slot = self._registry.admit(batch, name, self.clock_ns)
            if slot >= 0:
                slots[slots == slot] = codes.UNKNOWN_SLOT  # it may have been another symbol's
        elif slot in self._registry.outdated:
            slot = self._change_market(self._registry.symbols[slot], int(batch.time_ns[row]))
        slots[index] = slot
        if slot >= 0:
            self.closes.expect_close(self._registry.symbols[slot])

    def _change_market(self, symbol: Symbol, time_ns: int) -> int:
        """Returns its slot, or the code for a symbol that is no longer watched."""
        if not symbol.watched:
            return -2 - codes.UNWATCHED
        self.closes.close_symbol(symbol)
        if (date := take_up_market(symbol, self._registry, time_ns)) and symbol.hours:
            # If the new hours have the same date, its close will be theirs.
            self.closes.close_early(symbol, report=date > symbol.hours.date)
            symbol.state.rolls_over = 0
        return symbol.state.slot

    def _follow_leap(self, slot: int) -> bool:
        """Whether the symbol's pending trades may go on."""
        registry = self._registry
        if not clock_leaps.weigh_leap(
            registry.symbols[slot], self.state, registry, self.advanced_ns
        ):
            return False
        slots = registry.slots_of(self.source)
        pending = registry.column(SymbolState.pending)[slots[slots != slot]]
        if self.clock_ns > self.state.next_close_ns or (pending >= tuning.LEAP_TRADES).any():
            # This also frees those who waited for a second symbol.
            self.closes.close_due(self.clock_ns)
        return True

    def _rewind(self, symbol: Symbol, time_ns: int) -> None:
        symbol.state.behind = 0
        if not clock_leaps.was_wrong_leap(symbol, time_ns):
            return
        self._reject_pending(symbol)
        if symbol.in_session:
            self.closes.close_early(symbol, report=False)
        if not symbol.state.lead_ns:  # it was alone, and took the clock with it
            self.state.clock_ns, self.advanced_ns = time_ns, min(self.advanced_ns, time_ns)
        clock_leaps.rewind(symbol, self._registry, time_ns)

    def _reject_pending(self, symbol: Symbol) -> None:
        symbol.state.rejected[codes.FUTURE] += symbol.state.pending
        self.state.rejected[codes.FUTURE] += symbol.state.pending
        symbol.state.pending = 0

    def _take_signals(self) -> None:
        count, self.state.signal_count = self.state.signal_count, 0
        signals = self._signal_views[:count]
        symbol = self._registry.symbols[signals[0].slot]
        if signals[-1].kind == codes.OFF_CALENDAR:
            self._emit(self.notes.on_trading_outside(symbol.calendar, signals.pop().end_ns))
            if not signals:
                return
        events = symbol.alerts.events_for(signals, symbol.state)
        if self._fold_market:
            watched = len(self._registry.slots[self.source])
            self._results += self.stage.advance(signals[0].clock_ns + symbol.state.lead_ns)
            events = [self.stage.admit(event, watched, symbol.alerts.zone) for event in events]
        self._results += events

    def _take_results(self) -> list[Result]:
        self._emit([])
        results, self._results = self._results, []
        return results

    def _emit(self, results: Sequence[Result]) -> None:
        """A `market` event that is due goes first, as it would if the batch had ended here."""
        if self._fold_market:
            self._results += self.stage.advance(self.clock_ns)
        self._results += results

    def _time_out(self, time_ns: int) -> None:
        column, slots = self._registry.column, self._registry.slots_of(self.source)
        interval_over = column(SymbolState.interval_end_ns)[slots] < time_ns - tuning.CLOSE_GRACE_NS
        tested = column(SymbolState.on_clock)[slots] * column(SymbolState.reference)[slots] > 0
        ids_lost = column(SymbolState.lost_due_ns)[slots] < time_ns
        self.state.task_ns = time_ns
        for slot in slots[interval_over & tested | ids_lost].tolist():
            self._run(codes.TIME_OUT, slot)
        until_ns = column(SymbolState.follow_until_ns)
        quiet = (until_ns > 0) & (until_ns < time_ns - tuning.CLOSE_GRACE_NS)
        for slot in np.flatnonzero(quiet).tolist():
            symbol = self._registry.symbols.get(slot)  # extended hours' states too
            if symbol and symbol.alerts.source == self.source:
                self.closes.end_episode(symbol)

    def _roll(self, symbol: Symbol, time_ns: int) -> None:
        """A pending trade at `time_ns` is past the symbol's segment."""
        s, batch = symbol.state, self._batch
        if symbol.in_session:
            self.closes.end_segment(symbol, time_ns)
            return
        symbol.adopt_market(self._registry.market_for(symbol.alerts.symbol) or symbol.market)
        bar_ns = s.bar_ns if batch is None else batch.bar_ns
        if batch is not None:
            symbol.alerts.bar_stamp_lead_ns = batch.bar_stamp_lead_ns
        hours = symbol.session_from(time_ns)
        # A trade at midnight ends a day that is under way; here there is none, so it opens one.
        if not bar_ns and symbol.session_from(time_ns + 1).open_ns == time_ns:
            hours = symbol.session_from(time_ns + 1)
        expired_ns = self.advanced_ns - tuning.CLOSE_GRACE_NS
        if self.state.wall_ns and hours.close_ns < expired_ns:
            s.floor_ns = max(s.floor_ns, hours.close_ns)
            hours = symbol.session_from(expired_ns)
        symbol.open_session(hours, bar_ns, time_ns)
        if self.state.task == codes.TAKE_ROWS and not (self.state.wall_ns or self.advanced_ns):
            clock_leaps.doubt_the_clock(symbol, self.state, self._registry, time_ns)
        if not s.extended:  # extended hours owe nobody a close, and end at the next trade
            self._registry.fit_extended(symbol)
            self.closes.expect_close(symbol)
