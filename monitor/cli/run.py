"""`jumpmon run`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def run(
    config: Annotated[Path | None, _option("FILE", "Default: config.toml.")] = None,
    state: Annotated[Path | None, _option("DIR", "The journal, checkpoints and history.")] = None,
    venue: Annotated[
        str | None,
        _option("NAME", "Watch binance, coinbase, kraken, ... or simulated; needs no config."),
    ] = None,
    symbol: Annotated[
        list[str] | None, _option("SYMBOL", "What to ask the venue for; repeat, or use commas.")
    ] = None,
    url: Annotated[str | None, _option("ADDRESS", "In place of the venue's usual one.")] = None,
    mqtt: Annotated[str | None, _option("URL", "Watch this broker; needs no config.")] = None,
    topic: Annotated[str | None, _option("FILTER", "The broker's. Default: trades/#.")] = None,
    clock: Annotated[
        str | None, _option("wall|feed", "With feed, time moves only with the trades' stamps.")
    ] = None,
    calendar: Annotated[
        str | None, _option("NAME", "XNYS, FX, 24/7, ... for every symbol.")
    ] = None,
    hours: Annotated[
        str | None, _option("regular|extended", "Also watch before the open and after the close.")
    ] = None,
    actions: Annotated[
        Path | None, _option("FILE", "Splits and dividends: date,symbol,action,value.")
    ] = None,
    events: Annotated[Path | None, _option("FILE", "Also append events as JSON Lines.")] = None,
    listen: Annotated[
        str | None, _option("HOST:PORT", "For the desk page and metrics. Default: 127.0.0.1:8787.")
    ] = None,
    log_level: Annotated[str | None, _option("LEVEL", "debug, info, warning or error.")] = None,
) -> None:
    """Watch live trades: alert on jumps, and report on each day at its close."""
    from monitor.service.process import exit_on_signal, serve

    exit_on_signal()

    from connectors.log import log
    from monitor.config import config_notes
    from monitor.logs import configure_logging
    from monitor.service.flags import RunFlags, resolve, resolve_again

    if events == Path("-"):
        raise typer.BadParameter("standard output is the console's", param_hint="--events -")
    source_flags = venue, mqtt, symbol or [], url, topic, clock
    flags = RunFlags(
        config, state, *source_flags, calendar, events, listen, log_level, hours, actions
    )
    settings = resolve(flags)
    configure_logging(settings.logging.level, settings.logging.style)
    for note in config_notes(settings) if settings.source else ():
        log.warning(note)
    if flags.path is None and calendar is None:
        log.info("calendar assumed; --calendar sets another", calendar=settings.market[0].calendar)
    serve(settings, lambda: resolve_again(flags))
