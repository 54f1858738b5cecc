"""`jumpmon history`: past alerts and days, and the tests that need many days."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError


class View(StrEnum):
    all = "all"
    alerts = "alerts"
    days = "days"
    tests = "tests"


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
    from monitor.history.queries import Selection, check_names, checked_date
    from monitor.store import Store

    if date is not None and (first or last):
        raise InputError("give --date, or --from and --to, but not both")
    date = checked_date(date, "--date")
    first, last = date or checked_date(first, "--from"), date or checked_date(last, "--to")
    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}")
    selection = Selection(
        symbols=tuple(symbol or ()),
        source=source,
        first_date=first,
        last_date=last,
        severity=severity.value,
        limit=limit,
    )
    writers = {"table": command.show_table, "csv": command.show_csv, "json": command.show_json}
    with Store(state or configured_state(config)) as store:
        check_names(store, selection)
        writers[form](store, selection, view)
