"""`jumpmon history`: past alerts and days, and the tests that need many days."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class View(StrEnum):
    all = "all"
    alerts = "alerts"
    days = "days"
    tests = "tests"
    undelivered = "undelivered"


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class Least(StrEnum):
    notice = "notice"
    warning = "warning"
    critical = "critical"


def history(
    view: Annotated[View, typer.Argument(help="What to show; as CSV, all is alerts.")] = View.all,
    state: Annotated[Path | None, typer.Option(help="The state folder.")] = None,
    config: Annotated[
        Path | None, typer.Option(help="Take the state folder from this file (config.toml).")
    ] = None,
    symbol: Annotated[list[str] | None, typer.Option(help="Only this; may be repeated.")] = None,
    source: Annotated[str | None, typer.Option(help="Only this source.")] = None,
    date: Annotated[str | None, typer.Option(help="Only this date, as 2025-03-04.")] = None,
    first: Annotated[str | None, typer.Option("--from", help="The first date.")] = None,
    last: Annotated[str | None, typer.Option("--to", help="The last date.")] = None,
    severity: Annotated[Least, typer.Option(help="Alerts from this severity up.")] = Least.notice,
    limit: Annotated[int | None, typer.Option(min=1, help="The newest alerts or days.")] = None,
    form: Annotated[Format, typer.Option("--format", help="How to print.")] = Format.table,
) -> None:
    """List past alerts and days, and run the long-span tests. Works beside a running monitor."""
    from monitor.config import configured_state
    from monitor.history import command
    from monitor.history.selection import Selection, check_names, date_range
    from monitor.logs import configure_logging
    from monitor.store import Store

    configure_logging()
    first, last = date_range(date, first, last)
    selection = Selection(tuple(symbol or ()), source, first, last, severity.value, limit)
    writers = {"table": command.show_table, "csv": command.show_csv, "json": command.show_json}
    with Store(state or configured_state(config)) as store:
        check_names(store, selection)
        writers[form](store, selection, view)
