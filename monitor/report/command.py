"""The work of `jumpmon report`."""

from __future__ import annotations

from pathlib import Path
from typing import get_args

from connectors.errors import InputError
from monitor.events import Session
from monitor.history.selection import Selection, check_names
from monitor.outputs.config import EventType
from monitor.outputs.export import check_export, export_days, export_events
from monitor.outputs.files import check_destination
from monitor.report.builder import report_from_store
from monitor.store import Store
from monitor.text import counted, write_lines

_EVENT_TYPES = [name for name in get_args(EventType) if name != "session"]


def write_files(
    state: Path, selection: Selection, page: Path | None, events: Path | None, days: Path | None
) -> None:
    _check_paths(page, events, days)
    with Store(state) as store:
        check_names(store, selection)
        if page or days:
            _require_days(store, selection)
        if events:
            count = export_events(selection.events(store, *_EVENT_TYPES), events)
            write_lines([f"{counted(count, 'event')} in {events}"])
        if days:
            closes = selection.events(store, "session")
            count = export_days((close for close in closes if isinstance(close, Session)), days)
            write_lines([f"{counted(count, 'daily result')} in {days}"])
        if page:
            report_from_store(store, page, selection)
            write_lines([f"The report is in {page}"])


def _check_paths(page: Path | None, events: Path | None, days: Path | None) -> None:
    if page:
        check_destination(page)
        if page.name.lower().endswith((".csv", ".csv.gz", ".parquet")):
            raise InputError("--out writes an HTML page: export tables with --events or --days")
    for path in filter(None, (events, days)):
        check_export(path)
    if events and days and events.resolve() == days.resolve():
        raise InputError("--events and --days need a file each")


def _require_days(store: Store, selection: Selection) -> None:
    if not store.symbols():
        raise InputError(f"{store.folder} holds no closed day yet")
    if next(selection.events(store, "session"), None) is None:
        dates = [
            close.session
            for newest in (False, True)
            for close in store.events(types=["session"], limit=1, newest_first=newest)
            if isinstance(close, Session)
        ]
        span = f": the stored ones run from {dates[0]} to {dates[1]}" if dates else ""
        raise InputError(f"no stored day matches{span}")
