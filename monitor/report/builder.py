"""Writing a report. It is always made from a store, so memory does not grow with the days."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Final

from monitor.engine.snapshot import DaySnapshot
from monitor.events import Event, Session
from monitor.history.selection import Selection
from monitor.outputs.files import check_destination, replacing
from monitor.report.summary import summarize
from monitor.store import Store

_EVERYTHING: Final = Selection()
_MOST_PENDING: Final = 200


def report_from_store(store: Store, path: Path, selection: Selection = _EVERYTHING) -> None:
    """Write the report of the days in `selection` to the HTML file `path`."""
    from monitor.report.page import render  # brings in matplotlib

    check_destination(path)
    html = render(store, summarize(store, selection))
    with replacing(path) as file:
        file.write(html.encode(errors="backslashreplace"))


class ReportBuilder:
    """Takes a replay's results as they come, into a temporary store that `write` removes."""

    def __init__(self) -> None:
        self._folder = TemporaryDirectory(prefix="jumpmon-report-", ignore_cleanup_errors=True)
        self._store = Store(self._folder.name, write=True)
        self._pending: list[Event | DaySnapshot] = []

    def add_event(self, event: Event) -> None:
        """Add an alert, a retraction or any other event."""
        self._pending.append(event)
        if len(self._pending) >= _MOST_PENDING:
            self._store_pending()

    def add_day(self, session: Session, snapshot: DaySnapshot) -> None:
        """Add a closed day: its `session` event and the prices that it was made from."""
        self._pending.append(snapshot)
        self.add_event(session)

    def write(self, path: Path | str) -> None:
        """Write the HTML file. The builder cannot be used again."""
        with self._folder, self._store:
            self._store_pending()
            report_from_store(self._store, Path(path))

    def _store_pending(self) -> None:
        self._store.add(self._pending)
        self._pending.clear()


def write_report(
    path: Path | str, days: Iterable[tuple[Session, DaySnapshot]], events: Iterable[Event] = ()
) -> None:
    """Write the report of closed `days`, with the alerts among `events`, to an HTML file."""
    builder = ReportBuilder()
    for session, snapshot in days:
        builder.add_day(session, snapshot)
    for event in events:
        builder.add_event(event)
    builder.write(path)
