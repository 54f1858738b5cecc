"""`jumpmon resend`."""

from typing import Annotated

import typer

from connectors.errors import InputError
from monitor.cli.state_options import ConfigFile, State, open_state


def resend(
    ids: Annotated[
        list[str] | None, typer.Argument(help="From `history undelivered`; all if none is given.")
    ] = None,
    output: Annotated[str | None, typer.Option(metavar="NAME", help="Only this output's.")] = None,
    state: State = None,
    config: ConfigFile = None,
) -> None:
    """Have the monitor send undelivered events again: now, or at its next start."""
    from monitor.text import counted, write_lines

    with open_state(state, config) as store:
        by_output: dict[str, list[str]] = {}
        for each in store.paging.undelivered():
            if output in (None, each.output) and (not ids or each.entry.event.id in ids):
                by_output.setdefault(each.output, []).append(each.entry.event.id)
        if unknown := set(ids or ()).difference(*by_output.values()):
            raise InputError(f"{min(unknown)!r} is not in `jumpmon history undelivered`")
        if output and not by_output:
            raise InputError(f"no output named {output!r} has undelivered events")
        lines = [
            f"{name}: {counted(store.paging.resend(name, chosen), 'event')} will be sent again"
            for name, chosen in by_output.items()
        ]
    write_lines(lines or ["Nothing is undelivered."])
