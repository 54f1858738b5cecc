"""`jumpmon unmute`."""

from typing import Annotated

import typer

from monitor.cli.state_options import ConfigFile, State, open_state


def unmute(
    pattern: Annotated[str, typer.Argument(help="As `jumpmon mute` lists it.")],
    state: State = None,
    config: ConfigFile = None,
) -> None:
    """End a mute. What it held back is not sent."""
    from monitor.text import write_lines

    with open_state(state, config) as store:
        store.paging.unmute(pattern)
    write_lines([f"The mute of {pattern} has ended."])
