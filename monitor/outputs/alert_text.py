"""How alerts are labelled, sized and summed up wherever people read them."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby
from typing import Final

from msgspec.structs import replace

from monitor.events import SEVERITIES, Alert, Event, Feed, Move, Severity

PAGE_TYPES: Final = ("jump", "move", "market", "feed")
_LABELS: Final = {"retraction": "retracted", "session": "close", "episode": "over"}


def label_of(event: Event) -> str:
    """One word to put before the event's sentence: its severity, if it asks for attention."""
    if isinstance(event, Feed) and event.state == "back":
        return "back"
    return _LABELS.get(event.type) or str(getattr(event, "severity", event.type))


def is_page(event: Event) -> bool:
    return label_of(event) in ("warning", "critical")


def own_severity(alert: Alert) -> Severity:
    """As it was ranked, even if it was folded into a market-wide event."""
    return alert.folded or alert.severity


def legs(moves: Iterable[Move]) -> list[Move]:
    """One symbol's moves, in the order raised, with the repeated tellings of one move merged.

    A leg is a run of moves in one episode and one direction. It is given as its largest move, at
    its highest severity.
    """
    merged = []
    for _, group in groupby(moves, lambda move: (move.episode, move.return_bp > 0)):
        run = list(group)
        largest = max(run, key=lambda move: abs(move.return_bp))
        severity = max(map(own_severity, run), key=SEVERITIES.index)
        merged.append(replace(largest, severity=severity, folded=None))
    return merged
