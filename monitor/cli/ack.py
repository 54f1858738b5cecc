"""`jumpmon ack`."""

from typing import Annotated

import typer

from connectors.errors import InputError
from monitor.cli.state_options import ConfigFile, State, open_state

_NEWEST = 10_000


def ack(
    which: Annotated[
        str, typer.Argument(help="A page's id; or a symbol or pattern, for its recent pages.")
    ],
    state: State = None,
    config: ConfigFile = None,
) -> None:
    """Acknowledge pages, so that the desk page and `history` show that someone has seen them."""
    from monitor.events import symbols_of
    from monitor.outputs.alert_text import PAGE_TYPES, is_page
    from monitor.outputs.config import matches
    from monitor.text import counted, write_lines

    with open_state(state, config) as store:
        ids = [
            event.id
            for event in store.events(types=PAGE_TYPES, limit=_NEWEST, newest_first=True)
            if is_page(event)
            and any(matches(name, [which]) for name in symbols_of(event) or [event.source])
        ]
        ids = [which] if store.sequence_of(which) else ids
        if not ids:
            raise InputError(f"no recent page has the id or symbol {which!r}")
        count = store.paging.acknowledge(ids)
    write_lines([f"{counted(count, 'page')} acknowledged" if count else "Already acknowledged."])
