from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from connectors.errors import InputError

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.outputs.config import OutputConfig


def check(
    file: Annotated[Path | None, typer.Argument(help="The config file (config.toml).")] = None,
    config: Annotated[Path | None, typer.Option(help="The same, as an option.")] = None,
    environment: Annotated[
        bool, typer.Option(help="Also check secrets, certificates and folders on this machine.")
    ] = True,
) -> None:
    """Validate a config file, without connecting to anything."""
    from monitor.config import check_surroundings, config_notes, load_config
    from monitor.text import write_lines

    if file and config and file != config:
        raise InputError("name the config once: as an argument or with --config")
    path = file or config or Path("config.toml")
    loaded = load_config(path)
    if environment:
        check_surroundings(loaded, path)
    notes = [f"  note     {note}" for note in config_notes(loaded)]
    write_lines([f"{path} is valid", *_summary(loaded), *notes])


def _summary(config: "Config") -> list[str]:
    """What the file means once defaults are filled in. URLs stay out: some are secrets."""
    from monitor.text import counted

    login = ", with a token" if config.http.token_env else ""
    rows = [("state", str(config.state)), ("http", config.http.listen + login)]
    for source in config.source:
        what = source.topic if source.kind == "mqtt" else _some(source.symbols)
        details = ", ".join(filter(None, (source.kind, what, f"{source.clock} clock")))
        rows.append(("source", f"{source.name}: {details}"))
    for market in config.market:
        details = f"{market.calendar}, {market.mode} mode, {market.interval_ns / 1e9:g}s interval"
        details += ", extended hours" if market.watches_extended else ""
        details += f", {counted(len(market.actions), 'action')}" if market.actions else ""
        rows.append(("market", f"{_some(market.symbols)}: {details}"))
    for output in config.output:
        name = " ".join(filter(None, (output.name or output.kind, output.path)))
        rows.append(("output", f"{name}: {_filters(output)}"))
    return [f"  {name:<9}{text}" for name, text in rows]


def _filters(output: "OutputConfig") -> str:
    from monitor.outputs.config import EventType

    everything = set(output.wanted_types) == set(get_args(EventType))
    text = "all events" if everything else ", ".join(output.wanted_types)
    text += f", from {output.wanted_severity} up"
    text += f", {output.min_move_bp:g} bp or more" if output.min_move_bp else ""
    text += f", only {_some(output.symbols)}" if output.symbols != ("*",) else ""
    text += f", not {_some(output.exclude_symbols)}" if output.exclude_symbols else ""
    return text + (f", quiet {output.quiet_hours} {output.timezone}" if output.quiet_hours else "")


def _some(symbols: tuple[str, ...]) -> str:
    return " ".join(symbols[:5]) + (f" and {len(symbols) - 5} more" if len(symbols) > 5 else "")
