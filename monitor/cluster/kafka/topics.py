"""The topics of one cluster. Whichever command starts first creates them."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from typing import Final

from connectors.errors import InputError
from connectors.kafka import Kafka
from monitor.cluster.extras import require_extra

# The keys of the trades topic. Each has an engine of its own in every partition, so that the end
# of a file closes no live session.
LIVE_KEY: Final = b"live"
FILES_KEY: Final = b"files"
WATCHED_HEADER: Final = "watched"  # on an event: "<partition> <its source's symbols there>"

DEFAULT_PARTITIONS: Final = 12
_MAX_PARTITIONS: Final = 1024
_KEEP_A_WEEK: Final = {"retention.ms": str(7 * 86_400_000), "retention.bytes": "-1"}
# A worker can die between writing a checkpoint and committing it. Its successor needs the one
# before, so compaction must wait.
_CHANGELOG: Final = {
    **_KEEP_A_WEEK,
    "cleanup.policy": "compact",
    "min.compaction.lag.ms": str(30 * 60_000),
}


@dataclass(frozen=True, slots=True)
class Topics:
    kafka: Kafka
    trades: str
    events: str  # one partition: the market-wide stage needs them all
    group: str
    partitions: int

    def partition_of(self, symbol: str) -> int:
        return zlib.crc32(symbol.encode()) % self.partitions


def open_topics(url: str, partitions: int | None, command: str) -> Topics:
    require_extra("kafka", f"jumpmon {command}")
    if partitions is not None and not 1 <= partitions <= _MAX_PARTITIONS:
        raise InputError(f"--partitions must be from 1 to {_MAX_PARTITIONS}")
    kafka = Kafka.at(url)
    trades, events, group = (f"{kafka.prefix}-{name}" for name in ("trades", "events", "workers"))
    wanted = {trades: (partitions or DEFAULT_PARTITIONS, _KEEP_A_WEEK), events: (1, _KEEP_A_WEEK)}
    count = kafka.ensure_topics(wanted)[trades]
    if partitions not in (None, count):
        raise InputError(
            f"{trades} already has {count} partitions, and changing that would part symbols from "
            "their state: leave out --partitions, or use another prefix"
        )
    kafka.ensure_topics({f"changelog__{group}--{trades}--default": (count, _CHANGELOG)})
    return Topics(kafka, trades, events, group, count)
