"""`jumpmon replay`."""

import atexit
import gc
import sys
from pathlib import Path
from typing import Annotated, Any

import typer


def _option(panel: str, metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(
        *names, metavar=metavar, help=text, show_default=False, rich_help_panel=panel
    )


def _market(metavar: str, text: str) -> Any:
    return _option("The market (flags win over the config)", metavar, text)


def _reading(metavar: str | None, text: str, *names: str) -> Any:
    return _option("Reading (needed only where a file does not say)", metavar, text, *names)


def _results(metavar: str | None, text: str, *names: str) -> Any:
    return _option("Results", metavar, text, *names)


def _spread(metavar: str, text: str) -> Any:
    return _option("Many symbols and days", metavar, text)


def replay(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Files, folders, archives, a state folder, or - for standard input.",
            show_default=False,
        ),
    ],
    config: Annotated[Path | None, _market("FILE", "Take the markets from this config.")] = None,
    calendar: Annotated[
        str | None, _market("NAME", "XNYS, FX, 24/7, ... Default: the layout's, or 24/7.")
    ] = None,
    hours: Annotated[
        str | None, _market("regular|extended", "Also watch before the open and after the close.")
    ] = None,
    actions: Annotated[
        Path | None, _market("FILE", "Splits and dividends: date,symbol,action,value.")
    ] = None,
    interval: Annotated[
        str | None, _market("DURATION", "Of the jump test. Default: 15s, or the bars' length.")
    ] = None,
    mode: Annotated[str | None, _market("desk|textbook", "Default: desk.")] = None,
    false_alerts: Annotated[
        float | None, _market("N", "For each symbol and day, in desk mode. Default: 0.05.")
    ] = None,
    layout: Annotated[
        str | None,
        _reading(
            "NAME",
            "plain, quotes, bars, taq, binance, tardis, kraken, lobster, lean, bitmex, "
            "bitflyer, ccxt, databento, massive, ninjatrader, histdata, metatrader or journal.",
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        _reading("ROLE=NAME", "Such as time=Zeit or price=3; id= ignores a column. Repeat it."),
    ] = None,
    symbol: Annotated[
        str | None, _reading("S", "Names a file without symbols; picks from one with them.")
    ] = None,
    symbols: Annotated[str | None, _reading("A,B*", "Keep only these symbols.")] = None,
    symbols_file: Annotated[
        Path | None, _reading("FILE", "Keep only the symbols listed there.")
    ] = None,
    timezone: Annotated[
        str | None, _reading("TZ", "Of stamps without a zone, and of those that claim UTC.")
    ] = None,
    date: Annotated[str | None, _reading("YYYY-MM-DD", "For times without a date.")] = None,
    date_order: Annotated[str | None, _reading("dmy|mdy|ymd", "For dates like 01/02/2024.")] = None,
    time_unit: Annotated[
        str | None, _reading("UNIT", "Of a numeric time: s, ms, us, ns, hhmmss or excel.")
    ] = None,
    decimal: Annotated[str | None, _reading(".|,", "For prices like 1,234.")] = None,
    encoding: Annotated[str | None, _reading("NAME", "A code page, such as gbk or cp1251.")] = None,
    sheet: Annotated[
        str | None, _reading("NAME", "Of a workbook. Default: all with prices.")
    ] = None,
    bar_length: Annotated[str | None, _reading("DURATION", "Such as 5m.")] = None,
    bar_stamp: Annotated[
        str | None, _reading("WHEN", "A bar's stamp is its start, end or last-minute.")
    ] = None,
    strict: Annotated[bool, _reading(None, "Stop at the first bad row.", "--strict")] = False,
    events: Annotated[
        Path | None, _results("FILE|-", "JSON Lines; a table, without closes, if .csv or .parquet.")
    ] = None,
    days: Annotated[
        Path | None, _results("FILE", "The closes as a .csv or .parquet table.")
    ] = None,
    report: Annotated[Path | None, _results("FILE", "One self-contained HTML page.")] = None,
    openmetrics: Annotated[
        Path | None, _results("FILE", "Metrics at their true times, for promtool.")
    ] = None,
    state: Annotated[
        Path | None, _results("DIR", "Keep events and days there, and warm a live monitor.")
    ] = None,
    send: Annotated[
        bool, _results(None, "Send to the config's outputs. This pages people.", "--send")
    ] = False,
    speed: Annotated[
        float | None, _results("X", "Play at X times real time. Default: flat out.")
    ] = None,
    listen: Annotated[
        str | None, _results("HOST:PORT", "With --speed: serve the desk page and /metrics.")
    ] = None,
    tests: Annotated[bool, _results(None, "Print each close's table of tests.", "--tests")] = False,
    workers: Annotated[int | None, _spread("N", "Spread the symbols over N processes.")] = None,
    cluster: Annotated[str | None, _spread("ADDRESS", "Or over this Dask scheduler's.")] = None,
    resume: Annotated[
        Path | None, _spread("DIR", "Keep finished work there, and go on from it if cut off.")
    ] = None,
) -> None:
    """Run recorded trades, quotes or bars through the engine: alerts, and a report on each day."""
    flags = dict(locals())
    # The reading thread needs the interpreter only briefly, but often. At the usual 5 ms it would
    # spend the start-up waiting behind imports.
    sys.setswitchinterval(0.0002)
    gc.set_threshold(100_000)  # imports make many objects, and little garbage
    atexit.register(gc.freeze)  # nor need they be scanned on the way out

    from monitor.logs import configure_logging_at_first_use
    from monitor.replay.command import run_replay
    from monitor.replay.request import Request

    configure_logging_at_first_use()
    spread = [flags.pop(name) for name in ("workers", "cluster", "resume")]
    if spread == [None] * 3:
        run_replay(Request(**flags))
    else:
        from monitor.cluster.backfill.command import BackfillOptions, run_backfill

        run_backfill(Request(**flags), BackfillOptions(*spread))
