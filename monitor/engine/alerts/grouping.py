"""Many symbols jumping together become one `market` event: a stage after the per-symbol engine.

The first few pages go out at once. Further ones are recorded as notices, with the severity they
had in `folded`, and the `market` event pages for them when the burst has died down.
"""

from __future__ import annotations

from typing import Final

import msgspec

from connectors.errors import InputError
from monitor.engine import tuning
from monitor.engine.alerts import wording
from monitor.events import SEVERITIES, Event, Jump, MarketMove, Retraction, Severity, event_id
from monitor.times import format_time, parse_time

_VERSION: Final = 1


class _State(msgspec.Struct):
    version: int = _VERSION
    recent: dict[str, tuple[int, Jump]] = {}  # by id, oldest first, with when each was detected
    retracted: list[str] = []  # not listed in the event, but still among the first pages
    aftermath: tuple[int, bool, Severity] | None = None  # until when, whether up, how severe
    zone: str = "UTC"
    gathering_since_ns: int = 0
    due_ns: int = 0
    folded: dict[str, int] = {}  # ids that may yet be retracted, with when they were folded


class MarketStage:
    """One source's stage. Call `advance` with the feed's clock before each `admit`."""

    def __init__(self) -> None:
        self._state = _State()

    def advance(self, time_ns: int) -> list[MarketMove]:
        due_ns = self._state.due_ns
        return self.finish() if due_ns and time_ns > due_ns else []

    def finish(self) -> list[MarketMove]:
        state = self._state
        if not state.due_ns:
            return []
        jumps, due_ns = self._standing(), state.due_ns
        state.recent, state.retracted, state.gathering_since_ns, state.due_ns = {}, [], 0, 0
        # Retractions can shrink a group, but a folded page must still reach the desk.
        if len({jump.symbol for jump in jumps}) < 2 and not any(jump.folded for jump in jumps):
            return []
        move = _market_move(jumps, due_ns, state.zone)
        if sum(jump.folded is not None for jump in jumps) >= tuning.MANY_SYMBOLS:
            rose = sum(jump.return_bp for jump in jumps) > 0
            state.aftermath = (due_ns + tuning.AFTERMATH_NS, rose, move.severity)
        return [move]

    def admit(self, event: Event, watched: int, zone: str = "UTC") -> Event:
        """The event as it should go out, when its source carries `watched` symbols."""
        if isinstance(event, Jump):
            self._state.zone = zone
            return self._admit_jump(event, watched)
        if isinstance(event, Retraction):
            if event.jump in self._state.recent:
                self._state.retracted.append(event.jump)
            if self._state.folded.pop(event.jump, None):
                return msgspec.structs.replace(event, severity="notice")
        return event

    def export(self) -> bytes:
        return msgspec.msgpack.encode(self._state)

    @classmethod
    def restore(cls, data: bytes) -> MarketStage:
        stage = cls()
        try:
            stage._state = msgspec.msgpack.decode(data, type=_State)
        except msgspec.DecodeError as error:
            raise InputError(f"the saved market stage is damaged: {error}") from error
        if stage._state.version != _VERSION:
            raise InputError(f"the saved market stage has format version {stage._state.version}")
        return stage

    def _admit_jump(self, jump: Jump, watched: int) -> Jump:
        state, now_ns = self._state, parse_time(jump.detected)
        if not state.due_ns:
            since_ns = now_ns - tuning.GROUP_WINDOW_NS
            state.recent = {k: v for k, v in state.recent.items() if v[0] >= since_ns}
            state.retracted = [jump_id for jump_id in state.retracted if jump_id in state.recent]
            oldest_ns = now_ns - tuning.FOLDED_KEPT_NS
            state.folded = {k: v for k, v in state.folded.items() if v >= oldest_ns}
        pages = jump.severity != "notice"
        follower = pages and self._follows_market(jump, now_ns)
        if follower or (pages and self._is_one_page_too_many(jump)):
            jump = msgspec.structs.replace(jump, severity="notice", folded=jump.severity)
            state.folded[jump.id] = now_ns
        state.recent[jump.id] = (now_ns, jump)
        if not state.due_ns and (jump.folded or self._is_market_wide(watched)):
            state.gathering_since_ns = now_ns
            state.due_ns = now_ns + (
                tuning.GROUP_LONGEST_NS if follower else tuning.GROUP_WINDOW_NS
            )
        elif state.due_ns and pages:
            latest_ns = state.gathering_since_ns + tuning.GROUP_LONGEST_NS
            state.due_ns = max(state.due_ns, min(now_ns + tuning.GROUP_WINDOW_NS, latest_ns))
        return jump

    def _follows_market(self, jump: Jump, now_ns: int) -> bool:
        """A symbol's first move, the same way as the market's and no worse."""
        if self._state.aftermath is None or jump.episode != jump.id:
            return False
        until_ns, rose, severity = self._state.aftermath
        no_worse = SEVERITIES.index(jump.severity) <= SEVERITIES.index(severity)
        return now_ns <= until_ns and (jump.return_bp > 0) == rose and no_worse

    def _is_one_page_too_many(self, jump: Jump) -> bool:
        paged: set[str] = set()
        for _, earlier in self._state.recent.values():
            if earlier.severity != "notice":
                paged.add(earlier.symbol)
                if len(paged) == tuning.FIRST_PAGES:
                    return jump.symbol not in paged
        return False

    def _standing(self) -> list[Jump]:
        retracted = set(self._state.retracted)
        return [jump for _, jump in self._state.recent.values() if jump.id not in retracted]

    def _is_market_wide(self, watched: int) -> bool:
        symbols = {jump.symbol for jump in self._standing()}
        return len(symbols) >= max(tuning.MANY_SYMBOLS, tuning.MANY_SHARE * watched)


def _market_move(jumps: list[Jump], due_ns: int, zone: str) -> MarketMove:
    largest = {jump.symbol: jump for jump in sorted(jumps, key=lambda jump: jump.importance)}
    by_importance = sorted(largest, key=lambda symbol: (-largest[symbol].importance, symbol))
    time = min(jump.time for jump in jumps)
    rises = sum(jump.return_bp > 0 for jump in largest.values())
    return MarketMove(
        id=event_id("market", min(jump.id for jump in jumps)),
        source=jumps[0].source,
        time=time,
        detected=format_time(due_ns),
        symbols=tuple(sorted(largest)),
        severity=max((jump.folded or jump.severity for jump in jumps), key=SEVERITIES.index),
        message=wording.market(by_importance, rises, wording.clock_time(parse_time(time), zone)),
    )
