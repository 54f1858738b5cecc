"""How much is kept, and the pruning of the journal."""

from __future__ import annotations

import math
import time
from pathlib import Path
from typing import Final

import msgspec

from connectors.errors import InputError
from monitor.store.journal import BASE, CHECKPOINT, SEGMENT, numbered
from monitor.times import DAY_NS, SECOND_NS, parse_duration

_MAX_SEGMENT_BYTES: Final = 64_000_000
_STRETCHES: Final = 8  # the journal is retired an eighth at a time


class RetentionConfig(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[retention]` table of the config."""

    journal_days: float = 7.0
    journal_megabytes: float = 4000.0  # whichever of the two limits comes first
    days: int = 400  # closed sessions for each symbol; the long-span tests need 200 or more
    events: int = 1_000_000  # the newest, beside the kept days' `session` events
    idle_symbol_days: float = 30.0  # a symbol silent for this long is forgotten
    checkpoint_every: str | float = "5m"

    def __post_init__(self) -> None:
        for name in ("journal_days", "journal_megabytes", "days", "events", "idle_symbol_days"):
            if not 0 < getattr(self, name) <= 1e12:
                raise InputError(f"{name} must be above 0 and at most 10^12")
        if self.checkpoint_every_ns < SECOND_NS // 10:
            raise InputError("checkpoint_every must be 100ms or more")

    @property
    def checkpoint_every_ns(self) -> int:
        return parse_duration(self.checkpoint_every)

    @property
    def journal_bytes(self) -> int:
        return math.ceil(self.journal_megabytes * 1e6)

    @property
    def segment_bytes(self) -> int:
        """A segment this long is followed by a checkpoint, which keeps recovery short."""
        return min(_MAX_SEGMENT_BYTES, self.journal_bytes // _STRETCHES)


def needs_base(folder: Path, retention: RetentionConfig) -> bool:
    """Whether the stretch since the last base is long enough to be retired on its own."""
    last = max(numbered(folder, BASE), default=0)
    stats = [path.stat() for number, path in numbered(folder, SEGMENT).items() if number >= last]
    age_ns = time.time_ns() - stats[0].st_mtime_ns if stats else 0
    return (
        sum(stat.st_size for stat in stats) * _STRETCHES >= retention.journal_bytes
        or age_ns * _STRETCHES >= retention.journal_days * DAY_NS
    )


def prune_journal(folder: Path, retention: RetentionConfig) -> None:
    """Two checkpoints always stay, with the segments after them, in case the newer is damaged."""
    segments, bases = numbered(folder, SEGMENT), numbered(folder, BASE)
    checkpoints = numbered(folder, CHECKPOINT, BASE)
    if len(checkpoints) < 2:
        return
    fallback = list(checkpoints)[-2]
    for number, path in checkpoints.items():
        superseded = number + 1 in bases and number not in segments
        if number < fallback and (number not in bases or superseded):
            path.unlink()
    bases = numbered(folder, BASE)
    stats = {path: path.stat() for path in sorted(folder.glob("[0-9]*.*"))}
    oldest_ns = time.time_ns() - retention.journal_days * DAY_NS
    for base in (path for number, path in bases.items() if number <= fallback):
        stretch = [path for path in stats if path.name < base.stem]
        too_big = sum(stat.st_size for stat in stats.values()) > retention.journal_bytes
        if too_big or all(stats[path].st_mtime_ns < oldest_ns for path in stretch):
            for path in stretch:
                path.unlink()
                del stats[path]
