"""`jumpmon forward`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.kafka_options import ConfigFile, Kafka, Partitions, option


def forward(
    kafka: Kafka,
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE...]", help="Without files: the config's sources.", show_default=False
        ),
    ] = None,
    config: ConfigFile = None,
    state: Annotated[Path | None, option("DIR", "Keeps the MQTT client's name.")] = None,
    partitions: Partitions = None,
    layout: Annotated[str | None, option("NAME", "For files, as in replay.")] = None,
    column: Annotated[list[str] | None, option("ROLE=NAME", "For files, as in replay.")] = None,
    symbol: Annotated[str | None, option("S", "For files, as in replay.")] = None,
    timezone: Annotated[str | None, option("TZ", "For files, as in replay.")] = None,
    date: Annotated[str | None, option("YYYY-MM-DD", "For files, as in replay.")] = None,
) -> None:
    """Cluster: feed Kafka from the config's sources, or from files."""
    from connectors.errors import InputError
    from monitor.cluster.kafka.forward import forward_files, forward_sources
    from monitor.cluster.kafka.launch import run_until_signal, settings_for
    from monitor.cluster.kafka.topics import open_topics
    from monitor.logs import configure_logging
    from monitor.replay.request import Request

    if files:
        configure_logging()
        request = Request(
            files=files, layout=layout, column=column, symbol=symbol, timezone=timezone, date=date
        )
        options = request.read_options()
        forward_files(open_topics(kafka, partitions, "forward"), files, options)
    elif layout or column or symbol or timezone or date:
        raise InputError("--layout, --column, --symbol, --timezone and --date go with files")
    else:
        settings = settings_for(config, state)
        run_until_signal(forward_sources(open_topics(kafka, partitions, "forward"), settings))
