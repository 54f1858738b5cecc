"""Ending one source's episodes, segments and sessions, when they are due or early."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from monitor.engine import codes, tuning, views
from monitor.engine.registry import Registry
from monitor.engine.snapshot import DaySnapshot
from monitor.engine.state import FeedState, SymbolState
from monitor.engine.symbol import Symbol
from monitor.engine.timing import NEVER
from monitor.events import Event


class Closes:
    """`run` has the kernel do a task for a slot. Events and closed days go to `emit`."""

    def __init__(
        self,
        source: str,
        registry: Registry,
        state: FeedState,
        *,
        run: Callable[[int, int], None],
        emit: Callable[[Sequence[Event | DaySnapshot]], None],
    ) -> None:
        self.at_once: int | None = None  # the most symbols to close in one call
        self.overdue: deque[int] = deque()  # slots whose close has been put off
        self._source, self._registry, self._state = source, registry, state
        self._run, self._emit = run, emit

    def expect_close(self, symbol: Symbol) -> None:
        s = symbol.state
        if s.overdue_ns:
            self.overdue.append(s.slot)
        else:
            self._state.next_close_ns = min(self._state.next_close_ns, s.due_ns)

    def end_episode(self, symbol: Symbol, last_ns: int = 0, *, resumable: bool = False) -> None:
        """A paged episode ends when it goes quiet, or else with its segment or at `last_ns`."""
        s = symbol.state
        if s.follow_until_ns < self._state.clock_ns - tuning.CLOSE_GRACE_NS:
            last_ns, resumable = 0, False  # it went quiet before the input ended
        if s.follow_until_ns:
            end_ns = last_ns or (NEVER if s.rolls_over else s.end_ns)
            self._emit(symbol.alerts.end_episode(s, end_ns, resumable=resumable))

    def close_due(self, time_ns: int) -> None:
        """In order of first appearance, which a restart keeps."""
        column, slots = self._registry.column, self._registry.slots_of(self._source)
        waiting = slots[column(SymbolState.pending)[slots] > 0]
        for slot in waiting[column(SymbolState.pending_ns)[waiting, 0] <= time_ns].tolist():
            self.close_symbol(self._registry.symbols[slot])
            self._run(codes.RELEASE_PENDING, slot)
        put_off = column(SymbolState.overdue_ns)[slots] > 0
        due_ns = np.where(put_off, NEVER, column(SymbolState.due_ns)[slots])
        self._state.next_close_ns = due_ns[due_ns >= time_ns].min(initial=NEVER)
        due = slots[due_ns < time_ns]
        column(SymbolState.overdue_ns)[due] = time_ns
        self.overdue.extend(due.tolist())
        # A test on the clock alerts at the close, and grouping needs those alerts together.
        self.close_overdue(None if column(SymbolState.on_clock)[due].any() else self.at_once)

    def close_overdue(self, most: int | None) -> None:
        for _ in range(len(self.overdue) if most is None else min(most, len(self.overdue))):
            if symbol := self._registry.symbols.get(self.overdue.popleft()):
                self.close_symbol(symbol)

    def close_symbol(self, symbol: Symbol) -> None:
        """Do the symbol's overdue close, if it still has one."""
        time_ns, symbol.state.overdue_ns = symbol.state.overdue_ns, 0
        while symbol.state.due_ns < time_ns:
            self.end_segment(symbol, time_ns)
        self.expect_close(symbol)

    def end_segment(self, symbol: Symbol, time_ns: int) -> None:
        s = symbol.state
        self._run(codes.END_SEGMENT, s.slot)
        if not s.rolls_over or time_ns > s.follow_until_ns + tuning.CLOSE_GRACE_NS:
            self.end_episode(symbol)
        if not s.rolls_over or time_ns > s.due_ns:
            s.floor_ns = s.end_ns
        if segment := symbol.next_segment():
            symbol.open_segment(segment, time_ns)
        else:
            self._end_session(symbol)

    def close_early(self, symbol: Symbol, *, report: bool = True, resumable: bool = False) -> None:
        s = symbol.state
        rolls_over, s.rolls_over = s.rolls_over, 0  # so that no suspect waits
        self._run(codes.END_SEGMENT, s.slot)
        self.end_episode(symbol, s.last_ns, resumable=resumable)
        self._end_session(symbol, report=report)
        if report:
            symbol.closed_date = ""  # if more of that day comes, it is reported again
        # Later input may go on from the last trade, within this same session.
        s.floor_ns = max(s.floor_ns, s.last_ns)
        s.end_ns, s.rolls_over = 0, rolls_over

    def _end_session(self, symbol: Symbol, *, report: bool = True) -> None:
        s, date = symbol.state, symbol.hours.date if symbol.hours else ""
        if report and s.trades and s.level and not s.extended and date != symbol.closed_date:
            symbol.closed_date = date
            self._emit([views.snapshot(symbol)])
        symbol.leave_session()
