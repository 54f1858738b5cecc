"""One replay's results on their way out, whether they come from files or from a journal."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING

from connectors.files.row_counts import RowCounts
from monitor.engine import DaySnapshot, Engine, Market, Result
from monitor.replay.held import HeldResults
from monitor.replay.request import Request
from monitor.replay.sinks import Sinks
from monitor.replay.summary import doubts, say, totals
from monitor.replay.watchers import Watchers
from monitor.text import counted

if TYPE_CHECKING:
    from monitor.replay.state import ReplayState


class Run:
    """Unless the replay is paced, nothing goes out before `deliver`."""

    def __init__(self, request: Request, markets: Sequence[Market], stack: ExitStack) -> None:
        self.request = request
        self.held = stack.enter_context(
            HeldResults(keep_days=bool(request.state or request.report))
        )
        self.state: ReplayState | None = None
        self._sinks = Sinks(request, stack)
        if request.state:
            from monitor.replay import state
            from monitor.store import Store

            store = stack.enter_context(Store(request.state, write=True))
            self.state = state.ReplayState(store, markets, request.max_symbols)

    def collect(self, results: Iterable[Result], watchers: Watchers | None = None) -> None:
        self.held.clear()
        for result in results:
            self.held.add(result)
            if isinstance(result, DaySnapshot):
                continue
            if watchers:
                watchers.observe(result)
            if self.request.speed:
                self._sinks.announce([result])
                self._sinks.send([result])

    def deliver(self, engine: Engine, tally: RowCounts | None, notes: Iterable[str] = ()) -> None:
        """The state comes first and the network last, so that a failure costs the least."""
        notes = [*notes, *doubts(engine)]
        if self.state:
            self.state.save(engine, self.held)
            notes.append(self._state_note(self.state))
        if not self.request.speed:
            self._sinks.announce(self.held.events())
        self._sinks.write_files(self.held)
        say(*notes, totals(engine, tally, self.held.counts))
        if not self.request.speed:
            self._sinks.send(self.held.events())

    def _state_note(self, state: ReplayState) -> str:
        parts = [f"{counted(state.days_added, 'day')} stored"]
        if state.days_known:
            parts.append(f"{state.days_known:,} already there and left as before")
        if state.continued:
            parts.append(f"{counted(len(state.continued), 'symbol')} went on from earlier days")
        return f"state {self.request.state}: {', '.join(parts)}"
