"""Where a replay's results go."""

from __future__ import annotations

import gzip
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import IO, Final, TypeVar, cast

from monitor.engine import DaySnapshot, Result
from monitor.events import Event, Session
from monitor.outputs.console import ConsolePrinter
from monitor.replay.request import STANDARD_STREAM, Request

_TABLES: Final = (".csv", ".csv.gz", ".parquet")
_EVENTS_A_WRITE: Final = 2000
_BETWEEN_SHOWS_SECONDS: Final = 0.05  # each redraws the progress bar
_T = TypeVar("_T")


class Sinks:
    """`announce` is for what can follow a paced replay; `write_files` comes once, at the end."""

    def __init__(self, request: Request, stack: ExitStack) -> None:
        self._request, self._stack = request, stack
        printed = request.events != STANDARD_STREAM
        self._console = ConsolePrinter(tests=request.tests) if printed else None
        self._as_table = str(request.events).lower().endswith(_TABLES)
        self._unshown: list[Event] = []
        self._shown, self._next_show = 0, 0.0

    @property
    def is_watched(self) -> bool:
        return self._console is not None and sys.stdout.isatty()

    def show_early(self, events: Iterable[Event]) -> None:
        """On the console alone. `announce` will be given them again, and not show them twice."""
        assert self._console
        for some in _in_lists(events):
            self._unshown += some
            if time.monotonic() > self._next_show:
                self._console.show(self._unshown)
                self._shown, self._unshown = self._shown + len(self._unshown), []
                self._next_show = time.monotonic() + _BETWEEN_SHOWS_SECONDS

    def announce(self, lines: Iterable[bytes]) -> None:
        """Each is an event as JSON."""
        for some in _in_lists(lines):
            unseen, self._shown = some[self._shown :], max(self._shown - len(some), 0)
            with self._ignoring_closed_pipe():
                if self._lines is not None:
                    self._lines.write(b"\n".join([*some, b""]))
                    self._lines.flush()
                if self._console:
                    self._console.show_lines(unseen)

    def send(self, events: Iterable[Event]) -> None:
        if self._request.send and (settings := self._request.settings):
            from monitor.outputs.send_now import send_events

            outputs = [output for output in settings.output if output.kind != "console"]
            wanted = [event for event in events if any(x.wants(event) for x in outputs)]
            if wanted:
                send_events(outputs, wanted)

    def write_files(self, results: Iterable[Result], events: Callable[[], Iterator[Event]]) -> None:
        request = self._request
        if self._console:
            with self._ignoring_closed_pipe():
                self._console.flush()
        if self._lines is not None:  # an empty file too, rather than the last run's
            self._lines.flush()
        if request.events and self._as_table:
            from monitor.outputs.export import export_events

            export_events(events(), request.events)
        if request.days:
            from monitor.outputs.export import export_days

            export_days((x for x in events() if isinstance(x, Session)), request.days)
        if request.report:
            _write_report(results, request.report)

    @contextmanager
    def _ignoring_closed_pipe(self) -> Iterator[None]:
        """`| head` closes the pipe, which must not cost the files that were asked for."""
        try:
            yield
        except BrokenPipeError:
            request = self._request
            events_file = request.events not in (None, STANDARD_STREAM)
            if not (events_file or request.days or request.report or request.state or request.send):
                raise
            with Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), sys.stdout.fileno())

    @cached_property
    def _lines(self) -> IO[bytes] | None:
        """Opened late, so that a refused input leaves an earlier file as it was."""
        path = self._request.events
        if path is None or self._as_table:
            return None
        if path == STANDARD_STREAM:
            return sys.stdout.buffer
        file = gzip.GzipFile(path, "wb") if path.suffix == ".gz" else path.open("wb")
        return cast(IO[bytes], self._stack.enter_context(file))


def _in_lists(events: Iterable[_T]) -> Iterator[list[_T]]:
    remaining = iter(events)
    while some := list(islice(remaining, _EVENTS_A_WRITE)):
        yield some


def _write_report(results: Iterable[Result], path: Path) -> None:
    from monitor.report import ReportBuilder

    builder, days = ReportBuilder(), {}
    for result in results:
        if isinstance(result, DaySnapshot):
            days[result.id] = result
        elif isinstance(result, Session):
            builder.add_day(result, days.pop(result.id))
        else:
            builder.add_event(result)
    builder.write(path)
