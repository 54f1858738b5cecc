"""The latest alerts, and what each symbol's chart and verdicts need. All of it is bounded."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Final

import msgspec

from monitor.events import Event, Feed, Gap, Jump, Move, Retraction, Session
from monitor.outputs.alert_text import PAGE_TYPES, legs
from monitor.outputs.engine_view import SymbolKey

LEVELS: Final = ("pages", "jumps", "all")  # each shows the ones before it too
LISTED_TYPES: Final = (*PAGE_TYPES, "retraction", "episode", "gap")
ALERTS_SHOWN: Final = 100
MARKS_KEPT: Final = 200


def level_of(event: Event) -> int:
    """Its index in `LEVELS`."""
    if isinstance(event, Gap):
        return 2
    return int(getattr(event, "severity", "") == "notice")


class Mark(msgspec.Struct, gc=False):
    """A jump, or a move from `start` to `time`, as a chart shows it."""

    id: str
    time: str
    return_bp: float
    price: float
    severity: str
    retracted: bool = False
    start: str | None = None


class Close(msgspec.Struct, gc=False):
    session: str
    time: str
    partial: bool
    trades: int
    verdicts: dict[str, str]
    reasons: dict[str, str]
    summary: str


@dataclass(slots=True)
class SymbolHistory:
    """The alerts of this session and the one before, and the last close."""

    marks: list[Mark] = field(default_factory=list)
    moves: list[Move] = field(default_factory=list)  # the latest of each leg
    close: Close | None = None
    last_alert_revision: int = 0

    def add(self, event: Event) -> None:
        match event:
            case Session():
                self._close(event)
            case Jump():
                self.marks.append(
                    Mark(event.id, event.time, event.return_bp, event.price_after, event.severity)
                )
            case Move():
                self.moves = legs(sorted([*self.moves, event], key=lambda move: move.detected))
            case Retraction():
                self.moves = [move for move in self.moves if move.id != event.jump]
                for mark in self.marks:
                    mark.retracted |= mark.id == event.jump

    def shaded(self) -> list[Mark]:
        return [
            Mark(leg.id, leg.detected, leg.return_bp, leg.price_after, leg.severity, start=leg.time)
            for leg in self.moves
        ]

    def standing(self) -> list[Mark]:
        """The jumps since the last close that were not taken back."""
        since = self.close.time if self.close else ""
        return [mark for mark in self.marks if mark.time > since and not mark.retracted]

    def _close(self, day: Session) -> None:
        if self.close and day.time < self.close.time:
            return
        if self.close and day.time > self.close.time:
            self.marks = [mark for mark in self.marks if mark.time > self.close.time]
            self.moves = [move for move in self.moves if move.detected > self.close.time]
        self.close = Close(
            day.session, day.time, day.partial, day.trades, day.verdicts, day.reasons, day.summary
        )


class AlertLog:
    def __init__(self) -> None:
        self.revision = 0
        self.symbols: dict[SymbolKey, SymbolHistory] = {}
        self.faults: dict[str, str | None] = {}  # by source, as its last feed event has it
        # One queue a level, so that a morning's gaps cannot push out last night's page.
        self._queues: list[deque[tuple[int, Event]]] = [deque(maxlen=ALERTS_SHOWN) for _ in LEVELS]

    def add(self, event: Event) -> None:
        if event.type in LISTED_TYPES:
            self.revision += 1
            self._queues[level_of(event)].append((self.revision, event))
        if isinstance(event, Feed) and event.state != "off_calendar":  # no `back` ends that
            self.faults[event.source] = None if event.state == "back" else event.state
        elif isinstance(event, Jump | Move | Retraction | Session):
            history = self.symbols.setdefault((event.source, event.symbol), SymbolHistory())
            history.add(event)
            del history.marks[:-MARKS_KEPT], history.moves[:-MARKS_KEPT]
            if isinstance(event, Jump | Move):
                history.last_alert_revision = self.revision

    def latest(self, level: str) -> tuple[list[Event], set[str]]:
        """The alerts to list, newest first, and the ids that were retracted."""
        entries = [entry for queue in self._queues for entry in queue]
        retracted = {event.jump for _, event in entries if isinstance(event, Retraction)}
        shown = [entry for queue in self._queues[: LEVELS.index(level) + 1] for entry in queue]
        shown.sort(key=lambda entry: -entry[0])
        return [event for _, event in shown[:ALERTS_SHOWN]], retracted

    def keep_only(self, watched: Iterable[SymbolKey]) -> None:
        for key in self.symbols.keys() - set(watched):
            del self.symbols[key]
