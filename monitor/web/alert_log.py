"""The latest alerts, and what each symbol's chart and verdicts need. All of it is bounded."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Final

import msgspec

from monitor.events import Event, Gap, Jump, MarketMove, Retraction, Session, event_time
from monitor.outputs.engine_view import SymbolKey

LEVELS: Final = ("pages", "jumps", "all")  # each shows the ones before it too
ALERTS_SHOWN: Final = 100
MARKS_KEPT: Final = 200


class Mark(msgspec.Struct, gc=False):
    """A jump, as a chart shows it."""

    id: str
    time: str
    return_bp: float
    price: float
    severity: str
    retracted: bool = False


class Close(msgspec.Struct, gc=False):
    session: str
    time: str
    partial: bool
    trades: int
    verdicts: dict[str, str]
    reasons: dict[str, str]


@dataclass(slots=True)
class SymbolHistory:
    marks: list[Mark] = field(default_factory=list)  # of this session and the one before
    close: Close | None = None
    last_jump_revision: int = 0

    def standing(self) -> list[Mark]:
        """The jumps since the last close that were not taken back."""
        since = self.close.time if self.close else ""
        return [mark for mark in self.marks if mark.time > since and not mark.retracted]


class AlertLog:
    def __init__(self) -> None:
        self.revision = 0
        self.symbols: dict[SymbolKey, SymbolHistory] = {}
        # One queue a level, so that a morning's gaps cannot push out last night's page.
        self._queues: list[deque[tuple[int, Event]]] = [deque(maxlen=ALERTS_SHOWN) for _ in LEVELS]

    def add(self, event: Event) -> None:
        match event:
            case Session():
                self._close(event)
            case Jump():
                marks = self._history(event).marks
                marks.append(
                    Mark(event.id, event.time, event.return_bp, event.price_after, event.severity)
                )
                del marks[:-MARKS_KEPT]
                self._history(event).last_jump_revision = self.revision + 1
            case Retraction():
                for mark in self._history(event).marks:
                    mark.retracted |= mark.id == event.jump
        if isinstance(event, Jump | Retraction | MarketMove | Gap):
            self.revision += 1
            level = 2 if isinstance(event, Gap) else int(event.severity == "notice")
            self._queues[level].append((self.revision, event))

    def latest(self, level: str) -> list[dict[str, Any]]:
        """Newest first."""
        entries = [entry for queue in self._queues for entry in queue]
        retracted = {event.jump for _, event in entries if isinstance(event, Retraction)}
        shown = [entry for queue in self._queues[: LEVELS.index(level) + 1] for entry in queue]
        return [
            msgspec.to_builtins(event)
            | {"time": event_time(event), "retracted": event.id in retracted}
            for _, event in sorted(shown, key=lambda entry: -entry[0])[:ALERTS_SHOWN]
        ]

    def keep_only(self, watched: Iterable[SymbolKey]) -> None:
        for key in self.symbols.keys() - set(watched):
            del self.symbols[key]

    def _history(self, event: Jump | Retraction | Session) -> SymbolHistory:
        return self.symbols.setdefault((event.source, event.symbol), SymbolHistory())

    def _close(self, day: Session) -> None:
        past = self._history(day)
        if past.close and day.time < past.close.time:
            return
        if past.close and day.time > past.close.time:
            past.marks = [mark for mark in past.marks if mark.time > past.close.time]
        past.close = Close(
            day.session, day.time, day.partial, day.trades, day.verdicts, day.reasons
        )
