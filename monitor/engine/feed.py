"""One source's side of the engine: it drives the kernel, and supplies the sessions it asks for."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import Any, Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

from connectors.batch import TradeBatch
from connectors.errors import InputError
from monitor.engine import layout, views
from monitor.engine.alerts.builder import Signal
from monitor.engine.alerts.grouping import MarketStage
from monitor.engine.calendars import load_calendar
from monitor.engine.kernel import compile_kernel
from monitor.engine.roster import Roster
from monitor.engine.snapshot import DaySnapshot
from monitor.engine.symbol import Symbol
from monitor.events import Event

Result: TypeAlias = Event | DaySnapshot

_NO_INDICES: Final = np.zeros(0, np.int32)
_NO_INTEGERS: Final = np.zeros(0, np.int64)
_NO_FLOATS: Final = np.zeros(0)
_NO_ROWS: Final = (
    *(_NO_INDICES, _NO_INTEGERS, _NO_INDICES, _NO_FLOATS),
    *(np.zeros(0, np.uint8), _NO_INTEGERS, _NO_FLOATS),
)


class Feed:
    def __init__(self, source: str, roster: Roster, fold_market: bool) -> None:
        self.source = source
        self.stage = MarketStage()
        self.advanced_ns = 0
        self.closes_at_once: int | None = None
        self.overdue: deque[int] = deque()  # slots whose close has been put off
        self._roster = roster
        self._fold_market = fold_market
        self._records = np.zeros(1, layout.FEED)
        self._signals = np.zeros(layout.SIGNAL_CAPACITY, layout.SIGNAL)
        self._results: list[Result] = []
        self._batch: TradeBatch | None = None
        self._lookup: tuple[Sequence[str], int, NDArray[np.int32]] = ((), 0, _NO_INDICES)
        self.record = self._records[0]
        self.record["signals_at"] = self._signals.ctypes.data
        self.record["next_close_ns"] = layout.NEVER

    @property
    def clock_ns(self) -> int:
        return int(self.record["clock_ns"])

    def process(self, batch: TradeBatch) -> list[Result]:
        slots = self._look_up(batch.symbols)
        columns = (
            *(slots, batch.time_ns, batch.symbol, batch.price, batch.flags),
            _NO_INTEGERS if batch.trade_id is None else batch.trade_id,
            _NO_FLOATS if batch.bar_open is None else batch.bar_open,
        )
        self._batch, self.record["wall_ns"] = batch, batch.received_ns
        self._run(layout.TAKE_ROWS, layout.UNKNOWN_SLOT, columns)
        self._batch = None
        return self._take_results()

    def advance(self, time_ns: int) -> list[Result]:
        self.advanced_ns = max(self.advanced_ns, time_ns)
        self.record["clock_ns"] = max(self.clock_ns, time_ns)
        self._close_due(time_ns)
        self._time_out(time_ns)
        return self._take_results()

    def close_overdue(self, most: int | None) -> list[Result]:
        self._work_off(most)
        return self._take_results()

    def finish(self) -> list[Result]:
        records, slots = self._roster.records, self._roster.slots_of(self.source)
        in_use = np.arange(layout.HELD_CAPACITY) < records["held"][slots, None]
        held_ns = records["held_ns"][slots][in_use]
        # No later trade will speak for a held one: believe it unless its leap is a long one.
        reach_ns = self.clock_ns + layout.LONG_LEAP_NS if self.clock_ns else layout.NEVER
        for time_ns in np.unique(held_ns[held_ns <= reach_ns]).tolist():
            self.record["clock_ns"] = max(self.clock_ns, time_ns)
            self._close_due(self.clock_ns)
        self._work_off(None)
        if self._fold_market:
            self._results += self.stage.finish()
        for symbol in map(self._roster.symbols.__getitem__, slots.tolist()):
            for counts in (symbol.record, self.record):
                counts["rejected"][layout.FUTURE] += symbol.record["held"]
            symbol.record["held"] = 0
            if symbol.in_session:
                self._close_early(symbol)
        self.record["next_close_ns"] = layout.NEVER
        return self._take_results()

    def expect_close(self, symbol: Symbol) -> None:
        record = symbol.record
        if record["overdue_ns"]:
            self.overdue.append(int(record["slot"]))
        else:
            self.record["next_close_ns"] = min(self.record["next_close_ns"], record["due_ns"])

    def _look_up(self, names: Sequence[str]) -> NDArray[np.int32]:
        """A reader passes the same tuple of thousands of names with every batch."""
        known, (last_names, version, slots) = self._roster.slots.get(self.source, {}), self._lookup
        if names is last_names and version == self._roster.version and isinstance(names, tuple):
            return slots.copy()
        slots = np.array([known.get(name, layout.UNKNOWN_SLOT) for name in names], np.int32)
        self._lookup = (names, self._roster.version, slots)
        return slots.copy()

    def _run(self, task: int, slot: int, columns: tuple[Any, ...] = _NO_ROWS) -> None:
        kernel, record, row = compile_kernel(), self.record, 0
        while True:
            # Meeting a need can run other tasks, so this one is stated afresh each time.
            record["task"], record["slot"], record["row"] = task, slot, row
            need = kernel(self._roster.records, self._records, *columns)
            if record["signal_count"]:
                self._tell_signals()
            if need == layout.DONE:
                return
            slot, row = int(record["slot"]), int(record["row"])
            self._meet(need, slot, row, columns[0])
            if need not in (layout.NEXT_SEGMENT, layout.CLOSES_DUE):
                slot = layout.UNKNOWN_SLOT  # no symbol was left halfway through its held trades

    def _meet(self, need: int, slot: int, row: int, slots: NDArray[np.int32]) -> None:
        if need == layout.NEW_SYMBOL:
            self._admit(row, slots)
        elif need == layout.NEXT_SEGMENT:
            self._roll(self._roster.symbols[slot])
        elif need == layout.OWN_CLOSE:
            self._catch_up(self._roster.symbols[slot])
        elif need == layout.ID_MEMORY:
            self._roster.symbols[slot].remember_ids()
        elif need == layout.CLOSES_DUE:
            self._close_due(self.clock_ns)

    def _admit(self, row: int, slots: NDArray[np.int32]) -> None:
        batch = self._batch
        assert batch is not None
        index = int(batch.symbol[row])
        if not 0 <= index < len(slots):
            raise InputError(f"row {row} has symbol index {index}, but {len(slots)} symbols")
        name = batch.symbols[index]
        slot = self._roster.slots.get(self.source, {}).get(name)  # a name may be listed twice
        if slot is None:
            slot = self._roster.admit(batch, name, self.clock_ns)
            if slot >= 0:
                slots[slots == slot] = layout.UNKNOWN_SLOT  # it may have been another symbol's
        slots[index] = slot
        if slot >= 0:
            self.expect_close(self._roster.symbols[slot])

    def _tell_signals(self) -> None:
        count, self.record["signal_count"] = self.record["signal_count"], 0
        watched = len(self._roster.slots[self.source])
        for signal in map(Signal._make, self._signals[:count].tolist()):
            symbol = self._roster.symbols[signal.slot]
            events = symbol.story.tell(signal, int(symbol.record["interval_ns"]))
            if self._fold_market:
                self._results += self.stage.advance(signal.clock_ns)
                events = [self.stage.admit(event, watched, symbol.story.zone) for event in events]
            self._results += events

    def _take_results(self) -> list[Result]:
        self._end_market_move()
        results, self._results = self._results, []
        return results

    def _end_market_move(self) -> None:
        if self._fold_market:
            self._results += self.stage.advance(self.clock_ns)

    def _time_out(self, time_ns: int) -> None:
        records, slots = self._roster.records, self._roster.slots_of(self.source)
        interval_over = records["interval_end_ns"][slots] < time_ns - layout.CLOSE_GRACE_NS
        untested = interval_over & (records["textbook"][slots] * records["reference"][slots] > 0)
        self.record["task_ns"] = time_ns
        for slot in slots[untested | (records["lost_due_ns"][slots] < time_ns)].tolist():
            self._run(layout.TIME_OUT, slot)

    def _close_due(self, time_ns: int) -> None:
        """In order of first appearance, which a restart keeps."""
        records, slots = self._roster.records, self._roster.slots_of(self.source)
        holding = slots[records["held"][slots] > 0]
        for slot in holding[records["held_ns"][holding, 0] <= time_ns].tolist():
            self._catch_up(self._roster.symbols[slot])
            self._run(layout.RELEASE_HELD, slot)
        waiting = records["overdue_ns"][slots] > 0
        due_ns = np.where(waiting, layout.NEVER, records["due_ns"][slots])
        self.record["next_close_ns"] = due_ns[due_ns >= time_ns].min(initial=layout.NEVER)
        due = slots[due_ns < time_ns]
        records["overdue_ns"][due] = time_ns
        self.overdue.extend(due.tolist())
        # A textbook close tests its last interval, and the market stage must hear of that now.
        self._work_off(None if records["textbook"][due].any() else self.closes_at_once)

    def _work_off(self, most: int | None) -> None:
        for _ in range(len(self.overdue) if most is None else min(most, len(self.overdue))):
            if symbol := self._roster.symbols.get(self.overdue.popleft()):
                self._catch_up(symbol)

    def _catch_up(self, symbol: Symbol) -> None:
        """Do the close that the symbol is owed, if it still is."""
        time_ns, symbol.record["overdue_ns"] = int(symbol.record["overdue_ns"]), 0
        while symbol.record["due_ns"] < time_ns:
            self._end_segment(symbol, time_ns)
        self.expect_close(symbol)

    def _roll(self, symbol: Symbol) -> None:
        """The symbol's first held trade is past its segment."""
        record, batch = symbol.record, self._batch
        time_ns = int(record["held_ns"][0])
        if symbol.in_session:
            self._end_segment(symbol, time_ns)
            return
        market = self._roster.market_for(symbol.story.symbol) or symbol.market
        bar_ns = int(record["bar_ns"]) if batch is None else batch.bar_ns
        if batch is not None:
            symbol.story.bar_stamp_lead_ns = batch.bar_stamp_lead_ns
        calendar = load_calendar(market.calendar)
        hours = calendar.session_from(time_ns)
        # A trade at midnight ends a day that is under way; here there is none, so it opens one.
        if not bar_ns and calendar.session_from(time_ns + 1).open_ns == time_ns:
            hours = calendar.session_from(time_ns + 1)
        expired_ns = self.advanced_ns - layout.CLOSE_GRACE_NS
        if self.record["wall_ns"] and hours.close_ns < expired_ns:
            record["floor_ns"] = max(record["floor_ns"], hours.close_ns)
            hours = calendar.session_from(expired_ns)
        symbol.open_session(hours, market, bar_ns, time_ns)
        self.expect_close(symbol)

    def _end_segment(self, symbol: Symbol, time_ns: int) -> None:
        record = symbol.record
        self._run(layout.END_SEGMENT, int(record["slot"]))
        if not record["rolls_over"] or time_ns > record["due_ns"]:
            record["floor_ns"] = record["end_ns"]
        if segment := symbol.next_segment():
            symbol.open_segment(segment, time_ns)
        else:
            self._hand_over(symbol)

    def _close_early(self, symbol: Symbol) -> None:
        record = symbol.record
        rolls_over, record["rolls_over"] = record["rolls_over"], 0  # so that no suspect waits
        self._run(layout.END_SEGMENT, int(record["slot"]))
        self._hand_over(symbol)
        # Later input may go on from the last trade, within this same session.
        record["floor_ns"] = max(record["floor_ns"], record["last_ns"])
        record["end_ns"], record["rolls_over"] = 0, rolls_over

    def _hand_over(self, symbol: Symbol) -> None:
        if symbol.record["trades"] and symbol.record["level"]:
            self._end_market_move()
            self._results.append(views.snapshot(symbol))
        symbol.leave_session()
