"""Many symbols moving together become `market` events: a stage after the per-symbol engine.

Rises and falls are grouped apart. The first few pages go out at once. While more symbols page than
chance explains, further pages become notices, with the severity they had in `folded`, and a
`market` event pages for them. Like an episode, it pages again only when the move gets worse. A
symbol that moves far more than the others is not folded.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice, takewhile
from math import isclose
from operator import attrgetter, is_not
from statistics import median
from typing import Final, Literal, TypeVar

import msgspec
from msgspec.structs import replace

from connectors.errors import InputError
from monitor.engine import tuning
from monitor.engine.alerts import wording
from monitor.events import (
    SEVERITIES,
    Alert,
    Event,
    Jump,
    MarketMove,
    Move,
    Retraction,
    Severity,
    event_id,
)
from monitor.times import format_time, parse_time

_VERSION: Final = 2
_SAMPLE: Final = 100  # of a large group's latest members, to keep the work for one alert constant
_DETECTED: Final = attrgetter("detected_ns")
_T = TypeVar("_T")


class _Member(msgspec.Struct, array_like=True):
    """A symbol's part in a group."""

    id: str  # of its largest alert
    time: str
    return_bp: float  # 0 once retracted: then it is left out of events, but counts as a page
    severity: Severity
    detected_ns: int  # of its latest page; among `recent`, of its latest alert
    folded: bool


class _Group(msgspec.Struct):
    """One direction's. Both tables are by symbol, oldest first."""

    paged: dict[str, _Member] = {}
    recent: dict[str, _Member] = {}  # notices too; while an event is due, all that it is to report
    due_ns: int = 0
    reported_ns: int = 0
    reported: tuple[int, float] = (0, 0.0)  # the latest event's symbols and median
    episode: str = ""
    last_page: tuple[int, float, Severity] = (0, 0.0, "notice")  # its time, median and severity


class _State(msgspec.Struct):
    version: int = _VERSION
    source: str = ""
    zone: str = "UTC"
    groups: dict[Literal["up", "down"], _Group] = {}
    folded: dict[str, int] = {}  # ids that may yet be retracted, with when they were folded


class _StateV1(msgspec.Struct):
    """What is still of use in version 1, which had one group."""

    zone: str
    recent: dict[str, tuple[int, Jump]]
    retracted: list[str]
    folded: dict[str, int]


class MarketStage:
    """One source's stage. Call `advance` with the feed's clock before each `admit`."""

    def __init__(self) -> None:
        self._state = _State()

    def advance(self, time_ns: int) -> list[MarketMove]:
        """The `market` events that are due before `time_ns`."""
        due = [(x.due_ns, way) for way, x in self._state.groups.items() if 0 < x.due_ns < time_ns]
        return [event for _, way in sorted(due) if (event := self._report(way))] if due else []

    def finish(self) -> list[MarketMove]:
        return self.advance(2**63)

    def admit(self, event: Event, watched: int, zone: str = "UTC") -> Event:
        """The event as it should go out, when its source carries `watched` symbols."""
        if isinstance(event, Jump | Move):
            self._state.source, self._state.zone = event.source, zone
            return self._admit_alert(event, watched)
        if isinstance(event, Retraction):
            for group in self._state.groups.values():
                for table in (group.paged, group.recent):
                    if (member := table.get(event.symbol)) and member.id == event.jump:
                        member.return_bp = 0.0
            if self._state.folded.pop(event.jump, None):
                return replace(event, severity="notice")
        return event

    def export(self) -> bytes:
        return msgspec.msgpack.encode(self._state)

    @classmethod
    def restore(cls, data: bytes) -> MarketStage:
        stage = cls()
        try:
            stage._state = msgspec.msgpack.decode(data, type=_State)
            if stage._state.version == 1:
                stage._migrate(msgspec.msgpack.decode(data, type=_StateV1))
        except msgspec.DecodeError as error:
            raise InputError(f"the saved market stage is damaged: {error}") from error
        if stage._state.version != _VERSION:
            raise InputError(f"the saved market stage has format version {stage._state.version}")
        return stage

    def _migrate(self, old: _StateV1) -> None:
        self._state = _State(zone=old.zone, folded=old.folded)
        for now_ns, jump in old.recent.values():
            if jump.id not in old.retracted:
                self._state.source = jump.source
                self._join(self._group_of(jump), jump, now_ns, len(old.recent))

    def _group_of(self, alert: Alert) -> _Group:
        return self._state.groups.setdefault("up" if alert.return_bp > 0 else "down", _Group())

    def _admit_alert(self, alert: Alert, watched: int) -> Alert:
        state, group, now_ns = self._state, self._group_of(alert), parse_time(alert.detected)
        if not group.due_ns:
            _drop_before(group.paged, now_ns - tuning.GROUP_EPISODE_NS, _DETECTED)
            _drop_before(group.recent, now_ns - tuning.GROUP_WINDOW_NS, _DETECTED)
            _drop_before(state.folded, now_ns - tuning.FOLDED_KEPT_NS, int)
        if alert.severity != "notice":
            is_other = partial(is_not, group.paged.get(alert.symbol))
            others = filter(is_other, reversed(group.paged.values()))
            latest = list(islice(others, max(_SAMPLE, _chance_pages(watched))))
            if _many_paged(latest, now_ns, watched) and not _stands_out(alert, latest):
                alert = replace(alert, severity="notice", folded=alert.severity)
                state.folded[alert.id] = now_ns
        self._join(group, alert, now_ns, watched)
        return alert

    def _join(self, group: _Group, alert: Alert, now_ns: int, watched: int) -> None:
        severity = alert.folded or alert.severity
        new = _Member(alert.id, alert.time, alert.return_bp, severity, now_ns, bool(alert.folded))
        group.recent[alert.symbol] = _merged(group.recent.pop(alert.symbol, None), new)
        if severity != "notice":
            group.paged[alert.symbol] = _merged(group.paged.pop(alert.symbol, None), new)
        elif old := group.paged.get(alert.symbol):  # a notice only keeps the size current
            group.paged[alert.symbol] = replace(_merged(old, new), detected_ns=old.detected_ns)
        many = len(group.recent) >= max(tuning.MANY_SYMBOLS, tuning.MANY_SHARE * watched)
        if (alert.folded or many) and not group.due_ns:
            next_ns = group.reported_ns + tuning.GROUP_UPDATE_NS
            group.due_ns = max(now_ns + tuning.GROUP_WINDOW_NS, next_ns)

    def _report(self, way: Literal["up", "down"]) -> MarketMove | None:
        group = self._state.groups[way]
        news = [member for member in group.recent.values() if member.return_bp]
        members = {name: x for name, x in (group.recent | group.paged).items() if x.return_bp}
        due_ns, group.due_ns, group.recent = group.due_ns, 0, {}
        folded = [member for member in news if member.folded]
        # Retractions can shrink a group, but a folded page must still reach the desk.
        if not members or (not folded and len(news) < 2):
            return None
        new_id = event_id("market", min(member.id for member in news))
        median_bp, (count, reported_bp) = _median_bp(members.values()), group.reported
        alike = isclose(median_bp, reported_bp, rel_tol=tuning.MOVE_GROWTH)
        severity = _severity(group, folded, due_ns)
        if due_ns - group.reported_ns > tuning.GROUP_EPISODE_NS:
            group.episode = new_id
        elif alike and len(members) == count and severity == "notice":
            return None
        group.reported_ns, group.reported = due_ns, (len(members), median_bp)
        largest_first = sorted(members, key=lambda name: (-abs(members[name].return_bp), name))
        worst_bp = members[largest_first[0]].return_bp
        time = min(member.time for member in members.values())
        when = wording.clock_time(parse_time(time), self._state.zone)
        return MarketMove(
            id=new_id,
            source=self._state.source,
            time=time,
            detected=format_time(due_ns),
            symbols=tuple(sorted(members)),
            severity=severity,
            message=wording.market(largest_first, median_bp, worst_bp, when),
            direction=way,
            median_bp=median_bp,
            worst_symbol=largest_first[0],
            worst_bp=worst_bp,
            episode=group.episode,
        )


def _drop_before(table: dict[str, _T], time_ns: int, time_of: Callable[[_T], int]) -> None:
    """In one pass: a dictionary finds its first item only by passing over those deleted."""
    for key in list(takewhile(lambda key: time_of(table[key]) < time_ns, table)):
        del table[key]


def _merged(old: _Member | None, new: _Member) -> _Member:
    if old is None or not old.return_bp:
        return replace(new)
    largest = max(old, new, key=lambda member: abs(member.return_bp))
    severity = max(old.severity, new.severity, key=SEVERITIES.index)
    time, folded = min(old.time, new.time), old.folded or new.folded
    return _Member(largest.id, time, largest.return_bp, severity, new.detected_ns, folded)


def _chance_pages(watched: int) -> int:
    return max(tuning.FIRST_PAGES, round(tuning.CHANCE_SHARE * watched))


def _many_paged(latest: list[_Member], now_ns: int, watched: int) -> bool:
    """Whether a few symbols paged within seconds, or within minutes more than chance explains."""
    limits = (
        (tuning.FIRST_PAGES, tuning.GROUP_WINDOW_NS),
        (_chance_pages(watched), tuning.GROUP_SPAN_NS),
    )
    return any(
        len(latest) >= count and abs(now_ns - latest[count - 1].detected_ns) <= window_ns
        for count, window_ns in limits
    )


def _stands_out(alert: Alert, latest: list[_Member]) -> bool:
    sizes = sorted([abs(member.return_bp) for member in latest if member.return_bp], reverse=True)
    usual = sizes[int(tuning.OUTLIER_SHARE * len(sizes))] if sizes else abs(alert.return_bp)
    return abs(alert.return_bp) >= tuning.OUTLIER_TIMES * usual


def _median_bp(members: Iterable[_Member]) -> float:
    return median([member.return_bp for member in members if member.return_bp] or [0.0])


def _severity(group: _Group, folded: list[_Member], due_ns: int) -> Severity:
    """It pages for folded pages, unless a recent page already told of a move like this."""
    severities: list[Severity] = ["notice", *(member.severity for member in folded)]
    severity = max(severities, key=SEVERITIES.index)
    size_bp, (paged_ns, paged_bp, paged) = abs(_median_bp(group.paged.values())), group.last_page
    worse = SEVERITIES.index(severity) > SEVERITIES.index(paged) or size_bp >= 2 * paged_bp
    if not folded or not (worse or due_ns - paged_ns > tuning.GROUP_PAGE_STANDS_NS):
        return "notice"
    group.last_page = (due_ns, size_bp, severity)
    return severity
