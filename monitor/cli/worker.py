"""`jumpmon worker`."""

from typing import Annotated

from monitor.cli.kafka_options import ConfigFile, Kafka, Listen, Partitions, option


def worker(
    kafka: Kafka,
    config: ConfigFile = None,
    partitions: Partitions = None,
    checkpoint: Annotated[
        str, option("DURATION", "How often state goes to the changelog. Default: 60s.")
    ] = "60s",
    timeout: Annotated[
        str, option("DURATION", "After this silence, others take over from it. Default: 10s.")
    ] = "10s",
    listen: Listen = None,
) -> None:
    """Cluster: run the engine on a share of the symbols in Kafka."""
    import tempfile
    import warnings
    from pathlib import Path

    from connectors.errors import InputError
    from monitor.cluster.kafka.launch import settings_for
    from monitor.cluster.kafka.topics import open_topics
    from monitor.times import SECOND_NS, parse_duration

    checkpoint_seconds, timeout_seconds = (
        parse_duration(text) / SECOND_NS for text in (checkpoint, timeout)
    )
    if not (0.1 <= checkpoint_seconds <= 600 and 1 <= timeout_seconds <= 300):
        raise InputError("--checkpoint must be from 100ms to 10m, and --timeout from 1s to 5m")
    settings = settings_for(config, None)
    topics = open_topics(kafka, partitions, "worker")

    with warnings.catch_warnings(record=True):  # Quix's own imports warn, in the midst of our logs
        from monitor.cluster.kafka.worker import run_worker

    # Only a cache of the changelog, and one kept across runs could outlive its topics.
    with tempfile.TemporaryDirectory(prefix="jumpmon-") as folder:
        run_worker(topics, settings, Path(folder), checkpoint_seconds, timeout_seconds, listen)
