"""`jumpmon desk`."""

from pathlib import Path
from typing import Annotated

from monitor.cli.kafka_options import ConfigFile, Kafka, Listen, Partitions, option


def desk(
    kafka: Kafka,
    config: ConfigFile = None,
    state: Annotated[Path | None, option("DIR", "The events, and what outputs are owed.")] = None,
    partitions: Partitions = None,
    from_start: Annotated[
        bool, option(None, "A new desk also sends events older than ten minutes.", "--from-start")
    ] = False,
    listen: Listen = None,
) -> None:
    """Cluster: fold the workers' events into market-wide moves, and send them to the outputs."""
    from monitor.cluster.kafka.launch import run_until_signal, settings_for
    from monitor.cluster.kafka.topics import open_topics

    settings = settings_for(config, state)
    topics = open_topics(kafka, partitions, "desk")

    from monitor.cluster.kafka.consumer import run_desk

    run_until_signal(run_desk(topics, settings, from_start, listen))
