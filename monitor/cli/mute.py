"""`jumpmon mute`."""

from typing import Annotated

import typer

from monitor.cli.state_options import ConfigFile, State, open_state


def mute(
    pattern: Annotated[
        str | None, typer.Argument(help="A symbol, a pattern such as 'BTC*', or '*' for all.")
    ] = None,
    length: Annotated[str, typer.Option("--for", help="How long, such as 30m or 2h.")] = "1h",
    state: State = None,
    config: ConfigFile = None,
) -> None:
    """Send no alerts of these symbols for a time, but record them. Alone, list the mutes."""
    from monitor.text import write_lines
    from monitor.times import format_time, parse_duration

    with open_state(state, config) as store:
        if pattern is not None:
            store.paging.mute(pattern, parse_duration(length))
        lines = [
            f"{each.pattern} is muted until {format_time(each.end_ns)[:19].replace('T', ' ')} UTC"
            for each in store.paging.active_mutes()
        ]
    write_lines(lines or ["Nothing is muted."])
