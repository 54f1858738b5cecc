"""The market-wide stage, for events that come from many partitions.

One partition can be minutes behind another, after a lost worker, and no alert may wait for it. So
each stretch of feed time gets a stage of its own, whose clock runs on from its latest jump at the
pace of the wall clock. It starts as a copy of the stage before it, whose aftermath it inherits. For
events in time order, that is the same as one stage.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

import msgspec

from monitor.engine import Market
from monitor.engine.alerts.grouping import MarketStage
from monitor.engine.calendars import load_calendar
from monitor.events import Event, Jump, Retraction
from monitor.times import MINUTE_NS, SECOND_NS, parse_time

_NEAR_NS: Final = 10 * SECOND_NS  # the stage's window
_KEPT_NS: Final = 10 * MINUTE_NS  # for retractions of what was folded
_MAX_STRETCHES: Final = 1000


def zone_of(event: Event, markets: Sequence[Market]) -> str:
    """The time zone in which a `market` event speaks of this jump."""
    matching = (x for x in markets if isinstance(event, Jump) and x.matches(event.symbol))
    return next((load_calendar(market.calendar).timezone for market in matching), "UTC")


class SavedStretch(msgspec.Struct, frozen=True):
    source: str
    first_ns: int
    last_ns: int
    stage: bytes


@dataclass(slots=True)
class _Stretch:
    source: str
    first_ns: int
    last_ns: int
    heard_ns: int  # the wall clock at its latest jump
    stage: MarketStage

    def reach(self, time_ns: int, wall_ns: int) -> None:
        self.first_ns, self.last_ns = min(self.first_ns, time_ns), max(self.last_ns, time_ns)
        self.heard_ns = wall_ns

    def is_near(self, time_ns: int) -> bool:
        return self.first_ns - _NEAR_NS <= time_ns <= self.last_ns + _NEAR_NS


class Crowds:
    def __init__(self, markets: Sequence[Market], saved: list[SavedStretch], wall_ns: int) -> None:
        self._markets = markets
        self._stretches = [
            _Stretch(x.source, x.first_ns, x.last_ns, wall_ns, MarketStage.restore(x.stage))
            for x in saved
        ]

    def export(self) -> list[SavedStretch]:
        return [
            SavedStretch(x.source, x.first_ns, x.last_ns, x.stage.export()) for x in self._stretches
        ]

    def admit(self, event: Event, watched: int, wall_ns: int) -> list[Event]:
        """The event as it should go out, after any `market` events that it shows to be due."""
        if isinstance(event, Retraction):
            for stretch in self._stretches:
                event = stretch.stage.admit(event, watched)
        if not isinstance(event, Jump):
            return [event]
        time_ns, due = parse_time(event.detected), list[Event]()
        stretch_of_jump = self._stretch_at(event.source, time_ns)
        if len(self._stretches) > _MAX_STRETCHES:
            due += self._stretches.pop(0).stage.finish()
        stretch_of_jump.reach(time_ns, wall_ns)
        stage, zone = stretch_of_jump.stage, zone_of(event, self._markets)
        return [*due, *stage.advance(time_ns), stage.admit(event, watched, zone)]

    def advance(self, wall_ns: int) -> list[Event]:
        due: list[Event] = []
        for stretch in self._stretches:
            due += stretch.stage.advance(stretch.last_ns + wall_ns - stretch.heard_ns)
        self._stretches = [x for x in self._stretches if wall_ns - x.heard_ns < _KEPT_NS]
        return due

    def _stretch_at(self, source: str, time_ns: int) -> _Stretch:
        own = [x for x in self._stretches if x.source == source]
        if near := next((x for x in reversed(own) if x.is_near(time_ns)), None):
            return near
        stage = MarketStage()
        if earlier := [x for x in own if x.last_ns < time_ns]:
            before = max(earlier, key=lambda x: x.last_ns)
            stage = _copy(before.stage)
            stage.advance(time_ns)  # `before` tells this move, once other partitions are in
            if _copy(stage).finish():  # still gathering
                return before
        self._stretches.append(_Stretch(source, time_ns, time_ns, 0, stage))
        return self._stretches[-1]


def _copy(stage: MarketStage) -> MarketStage:
    return MarketStage.restore(stage.export())
