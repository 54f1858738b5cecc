"""Options of `forward`, `worker` and `desk`."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


Kafka = Annotated[
    str, option("URL", "kafka://host:port,... with an optional /prefix; kafkas:// for TLS.")
]
Partitions = Annotated[
    int | None, option("N", "If the topics are new: the most workers there can be. Default: 12.")
]
ConfigFile = Annotated[Path | None, option("FILE", "Default: config.toml.")]
Listen = Annotated[str | None, option("HOST:PORT", "Serve /metrics, /healthz and /readyz there.")]
