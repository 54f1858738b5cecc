"""The market-wide stage, for events that come from many partitions.

One partition can be minutes behind another, after a lost worker, and no alert may wait for it. So
each period of feed time gets a stage of its own, whose clock runs on from its latest alert at the
pace of the wall clock. It starts as a copy of the stage before it, so it knows of a recent move.
For events in time order, that is the same as one stage.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

import msgspec

from monitor.engine import Market
from monitor.engine.alerts.grouping import MarketStage
from monitor.engine.calendars import load_calendar
from monitor.engine.tuning import GROUP_EPISODE_NS, QUIET_NS
from monitor.events import Event, Jump, Move, Retraction
from monitor.times import parse_time

_MAX_PERIODS: Final = 1000


def zone_of(event: Event, markets: Sequence[Market]) -> str:
    """The time zone in which a `market` event speaks of this alert."""
    matching = (x for x in markets if isinstance(event, Jump | Move) and x.matches(event.symbol))
    return next((load_calendar(market.calendar).timezone for market in matching), "UTC")


class SavedPeriod(msgspec.Struct, frozen=True):
    source: str
    first_ns: int
    last_ns: int
    stage: bytes


@dataclass(slots=True)
class _Period:
    source: str
    first_ns: int
    last_ns: int
    arrived_ns: int  # the wall clock at its latest alert
    stage: MarketStage

    def extend(self, time_ns: int, wall_ns: int) -> None:
        self.first_ns, self.last_ns = min(self.first_ns, time_ns), max(self.last_ns, time_ns)
        self.arrived_ns = wall_ns

    def is_near(self, time_ns: int) -> bool:
        return self.first_ns - QUIET_NS <= time_ns <= self.last_ns + QUIET_NS


class MarketMoves:
    def __init__(self, markets: Sequence[Market], saved: list[SavedPeriod], wall_ns: int) -> None:
        self._markets = markets
        self._periods = [
            _Period(x.source, x.first_ns, x.last_ns, wall_ns, MarketStage.restore(x.stage))
            for x in saved
        ]

    def export(self) -> list[SavedPeriod]:
        return [
            SavedPeriod(x.source, x.first_ns, x.last_ns, x.stage.export()) for x in self._periods
        ]

    def admit(self, event: Event, watched: int, wall_ns: int) -> list[Event]:
        """The event as it should go out, after any `market` events that it shows to be due."""
        if isinstance(event, Retraction):
            for period in self._periods:
                event = period.stage.admit(event, watched)
        if not isinstance(event, Jump | Move):
            return [event]
        time_ns, due = parse_time(event.detected), list[Event]()
        period = self._period_at(event.source, time_ns)
        if len(self._periods) > _MAX_PERIODS:
            due += self._periods.pop(0).stage.finish()
        period.extend(time_ns, wall_ns)
        stage, zone = period.stage, zone_of(event, self._markets)
        return [*due, *stage.advance(time_ns), stage.admit(event, watched, zone)]

    def advance(self, wall_ns: int) -> list[Event]:
        due: list[Event] = []
        for period in self._periods:
            due += period.stage.advance(period.last_ns + wall_ns - period.arrived_ns)
        self._periods = [x for x in self._periods if wall_ns - x.arrived_ns < GROUP_EPISODE_NS]
        return due

    def _period_at(self, source: str, time_ns: int) -> _Period:
        own = [x for x in self._periods if x.source == source]
        if near := next((x for x in reversed(own) if x.is_near(time_ns)), None):
            return near
        stage = MarketStage()
        if earlier := [x for x in own if x.last_ns < time_ns]:
            before = max(earlier, key=lambda x: x.last_ns)
            stage = _copy(before.stage)
            stage.advance(time_ns)  # dropped: `before` reports it, once all partitions are in
            if _copy(stage).finish():  # the move is still open
                return before
        self._periods.append(_Period(source, time_ns, time_ns, 0, stage))
        return self._periods[-1]


def _copy(stage: MarketStage) -> MarketStage:
    return MarketStage.restore(stage.export())
