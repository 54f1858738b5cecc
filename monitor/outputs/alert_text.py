"""How alerts are labelled, sized and summed up wherever people read them."""

from __future__ import annotations

from collections.abc import Iterable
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
    """Of one symbol's moves, in the order raised, those that a chart shades.

    A move gives the whole move so far, so it stands for all those since its start, bounces
    included. It takes the highest severity of those in its own direction.
    """
    found: list[Move] = []
    for move in moves:
        severities = [own_severity(move)]
        while found and found[-1].episode == move.episode and found[-1].time >= move.time:
            if (covered := found.pop()).return_bp * move.return_bp > 0:
                severities.append(covered.severity)
        found.append(replace(move, severity=max(severities, key=SEVERITIES.index), folded=None))
    return found
