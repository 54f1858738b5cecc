"""How alerts are labelled, sized and summed up wherever people read them."""

from __future__ import annotations

import math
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
    """One symbol's moves, in the order raised, joined into the stretches that a chart shows.

    A leg runs from its start to its furthest alert, at its highest severity. It takes in a bounce
    that the price then undid, so that a crash in two steps is one fall.
    """
    found: list[Move] = []
    for move in moves:
        move = replace(move, severity=own_severity(move), folded=None)
        if found and _same_way(last := found[-1], move):
            if _extends(last, move):
                move = _joined(found.pop(), move)
            elif move.time < last.detected:  # the same stretch, told from another start
                move = _with_higher_severity(max(found.pop(), move, key=_size), last, move)
        if len(found) > 1 and _extends(found[-2], move):
            found.pop()
            move = _joined(found.pop(), move)
        found.append(move)
    return found


def _same_way(leg: Move, move: Move) -> bool:
    return (leg.episode, leg.return_bp > 0) == (move.episode, move.return_bp > 0)


def _extends(leg: Move, move: Move) -> bool:
    """Whether it goes further, from a price that is not behind the leg's start."""
    further, ahead = move.price_after - leg.price_after, move.price_before - leg.price_before
    return _same_way(leg, move) and further * leg.return_bp > 0 and ahead * leg.return_bp >= 0


def _joined(leg: Move, move: Move) -> Move:
    if move.price_before != leg.price_before:  # no event has told this size, so no sentence fits
        return_bp = 1e4 * math.log(move.price_after / leg.price_before)
        start = {"time": leg.time, "price_before": leg.price_before}
        move = replace(move, return_bp=return_bp, message="", **start)
    return _with_higher_severity(move, leg, move)


def _with_higher_severity(leg: Move, *parts: Move) -> Move:
    return replace(leg, severity=max((part.severity for part in parts), key=SEVERITIES.index))


def _size(move: Move) -> float:
    return abs(move.return_bp)
