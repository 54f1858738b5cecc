"""One replay's results on their way out, whether they come from files or from a journal."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from tempfile import SpooledTemporaryFile
from typing import Final

from connectors.files.row_counts import RowCounts
from monitor.engine import DaySnapshot, Engine, Market, Result
from monitor.events import Alert, Event, Feed, decode_event, encode_event
from monitor.replay.observers import Observers
from monitor.replay.request import Request
from monitor.replay.sinks import Sinks
from monitor.replay.summary import calendar_warnings, doubts, refuse_if_unusable, say, totals
from monitor.replay.warm_start import StateFolder
from monitor.runtime.closing import SessionLine, decoded
from monitor.runtime.spool import pack_result, read_lines, read_spool
from monitor.store import Store

_IN_MEMORY_BYTES: Final = 8 << 20
_LONG_SECONDS: Final = 2.0  # a shorter replay first says how it read the files


class ReplayResults:
    """Unless the replay is paced, they wait in a spool file, and go out at `deliver`."""

    def __init__(self, request: Request, markets: Sequence[Market], stack: ExitStack) -> None:
        self.request = request
        self.state: StateFolder | None = None
        self._spool = stack.enter_context(SpooledTemporaryFile(_IN_MEMORY_BYTES, prefix="jumpmon-"))  # noqa: SIM115
        self._counts: Counter[str] = Counter()  # by type; alerts by severity too
        self._feed_events: list[Feed] = []
        self._sinks = Sinks(request, stack)
        if request.state:
            store = stack.enter_context(Store(request.state, write=True))
            self.state = StateFolder(store, markets, request.max_symbols)

    def __iter__(self) -> Iterator[Result]:
        return (result for _, result in read_spool(self._spool))

    def events(self) -> Iterator[Event]:
        return map(decode_event, read_lines(self._spool))

    def closes(self) -> int:
        return self._counts["session"]

    def collect(
        self,
        results: Iterable[Result | SessionLine],
        observers: Observers | None = None,
        are_final: Callable[[], bool] = bool,
    ) -> None:
        """Take `results`, in place of any earlier ones.

        In a long replay, a terminal shows them as they come, from when they `are_final`.
        """
        watched, early = self._sinks.is_watched, False
        long_at = time.monotonic() + _LONG_SECONDS
        self._counts.clear()
        self._feed_events.clear()
        self._spool.seek(0)
        self._spool.truncate()
        for result in map(decoded, results) if watched else results:
            if self.request.keeps_days or not isinstance(result, DaySnapshot):
                self._spool.write(pack_result(result))
            if isinstance(result, DaySnapshot):
                continue
            if isinstance(result, bytes):
                self._counts["session"] += 1
                continue
            severity = f"{result.severity} " if isinstance(result, Alert) else ""
            self._counts[severity + result.type] += 1
            if isinstance(result, Feed):
                self._feed_events.append(result)
            if observers:
                observers.observe(result)
            if self.request.speed:
                self._sinks.announce([encode_event(result)])
                self._sinks.send([result])
            elif early:
                self._sinks.show_early([result])
            elif watched and time.monotonic() > long_at and are_final():
                early = True
                self._sinks.show_early(self.events())  # which leaves the spool at its end

    def deliver(self, engine: Engine, tally: RowCounts | None, notes: Iterable[str] = ()) -> None:
        """The state comes first and the network last, so that a failure costs the least."""
        notes = [
            *notes,
            *calendar_warnings(self._feed_events),
            *doubts(engine, self.request.timezone),
        ]
        if tally:  # a journal may hold a quiet hour
            refuse_if_unusable(engine, notes)
        if self.state:
            notes.append(f"state {self.request.state}: {self.state.save(engine, self)}")
        if not self.request.speed:
            self._sinks.announce(read_lines(self._spool))
        self._sinks.write_files(self, self.events)
        say(*notes, totals(engine, tally, self._counts))
        if not self.request.speed:
            self._sinks.send(self.events())
