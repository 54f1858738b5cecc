"""`jumpmon forward`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from monitor.cli.kafka_options import ConfigFile, Kafka, Listen, Partitions, option

_NOT_READING = ("kafka", "files", "config", "state", "partitions", "listen")


def _for_files(metavar: str) -> Any:
    return option(metavar, "For files, as in replay.")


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
    layout: Annotated[str | None, _for_files("NAME")] = None,
    column: Annotated[list[str] | None, _for_files("ROLE=NAME")] = None,
    symbol: Annotated[str | None, _for_files("S")] = None,
    timezone: Annotated[str | None, _for_files("TZ")] = None,
    date: Annotated[str | None, _for_files("YYYY-MM-DD")] = None,
    calendar: Annotated[str | None, _for_files("NAME")] = None,
    date_order: Annotated[str | None, _for_files("dmy|mdy|ymd")] = None,
    time_unit: Annotated[str | None, _for_files("UNIT")] = None,
    decimal: Annotated[str | None, _for_files(".|,")] = None,
    encoding: Annotated[str | None, _for_files("NAME")] = None,
    sheet: Annotated[str | None, _for_files("NAME")] = None,
    bar_length: Annotated[str | None, _for_files("DURATION")] = None,
    bar_stamp: Annotated[str | None, _for_files("WHEN")] = None,
    listen: Listen = None,
) -> None:
    """Cluster: feed Kafka from the config's sources, or from files."""
    reading = {name: value for name, value in locals().items() if name not in _NOT_READING}
    from connectors.errors import InputError
    from monitor.cluster.kafka.forward import forward_files, forward_sources
    from monitor.cluster.kafka.launch import run_until_signal, settings_for
    from monitor.cluster.kafka.topics import open_topics
    from monitor.logs import configure_logging
    from monitor.replay.request import Request

    if files and listen:
        raise InputError("--listen goes with the config's sources, not with files")
    if files:
        configure_logging()
        request = Request(files=files, config=config, **reading)
        request.check()
        forward_files(open_topics(kafka, partitions, "forward"), request)
    elif given := [name for name, value in reading.items() if value]:
        raise InputError(f"--{given[0].replace('_', '-')} goes with files")
    else:
        settings = settings_for(config, state)
        run_until_signal(
            forward_sources(open_topics(kafka, partitions, "forward"), settings, listen)
        )
