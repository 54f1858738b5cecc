"""The state folder: the journal, checkpoints, events, past days and the outputs' positions."""

from typing import TYPE_CHECKING, Any

from monitor.store.journal import is_journal, read_journal
from monitor.store.records import Advance, Announce, Record, Rename, Retire, Settings, Trades
from monitor.store.retention import RetentionConfig
from monitor.store.store import Store

if TYPE_CHECKING:
    from monitor.runtime.recovery import JournalReplay

__all__ = [
    "Advance",
    "Announce",
    "JournalReplay",
    "Record",
    "Rename",
    "RetentionConfig",
    "Retire",
    "Settings",
    "Store",
    "Trades",
    "is_journal",
    "read_journal",
]


def __getattr__(name: str) -> Any:
    if name != "JournalReplay":
        raise AttributeError(f"module 'monitor.store' has no attribute {name!r}")
    from monitor.runtime.recovery import JournalReplay  # which imports this package

    return JournalReplay
