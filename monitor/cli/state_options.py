"""The options by which a command finds a state folder."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from monitor.store import Store

State = Annotated[Path | None, typer.Option(help="The state folder (the config's).")]
ConfigFile = Annotated[Path | None, typer.Option(help="The config (config.toml).")]


def open_state(state: Path | None, config: Path | None) -> Store:
    """For reading, so it works beside a running monitor."""
    from monitor.config import configured_state
    from monitor.store import Store

    return Store(state or configured_state(config))
