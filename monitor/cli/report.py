from pathlib import Path
from typing import Annotated

import typer


def report(
    out: Annotated[
        Path | None, typer.Option(help="The HTML page (report.html, unless only exporting).")
    ] = None,
    state: Annotated[Path | None, typer.Option(help="The state folder (the config's).")] = None,
    config: Annotated[Path | None, typer.Option(help="The config (config.toml).")] = None,
    symbol: Annotated[list[str] | None, typer.Option(help="Only this one; repeatable.")] = None,
    source: Annotated[str | None, typer.Option(help="Only this source's days.")] = None,
    day: Annotated[str | None, typer.Option("--date", help="One trading date.")] = None,
    first: Annotated[str | None, typer.Option("--from", help="The first trading date.")] = None,
    last: Annotated[str | None, typer.Option("--to", help="The last trading date.")] = None,
    events: Annotated[Path | None, typer.Option(help="Export events to .csv or .parquet.")] = None,
    days: Annotated[Path | None, typer.Option(help="Export daily results likewise.")] = None,
) -> None:
    """Write an HTML report of stored days, or export them for pandas."""
    from monitor.config import configured_state
    from monitor.history.selection import Selection, date_range
    from monitor.logs import configure_logging
    from monitor.report.command import write_files

    configure_logging()
    first, last = date_range(day, first, last)
    selection = Selection(tuple(symbol or ()), source, first, last)
    page = out or (None if events or days else Path("report.html"))
    write_files(state or configured_state(config), selection, page, events, days)
