"""One symbol's signals become events. It remembers what ids, episodes and retractions need."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Final

import msgspec
from msgspec.structs import replace

from monitor.engine import codes, tuning
from monitor.engine.alerts import episodes, wording
from monitor.engine.alerts.episodes import Leg, OpenEpisode, Ranking
from monitor.engine.alerts.summary import summary, true_end_ns
from monitor.engine.state import QUEUE_CAPACITY, Signal, SymbolState
from monitor.events import (
    SEVERITIES,
    Event,
    Gap,
    Jump,
    Move,
    Retraction,
    Severity,
    Warmup,
    event_id,
)
from monitor.times import format_time

_RETRACTION_REASONS: Final = {
    codes.CAME_BACK: "a few prints sat apart from a market that never left its level",
    codes.CANCELLED: "the venue cancelled its trades",
}
_MAX_KEPT: Final = 5000  # jumps or holes of one session; the events themselves are never dropped


class _Alert(msgspec.Struct, frozen=True):
    id: str
    time_ns: int
    return_bp: float
    severity: Severity
    earlier_episode: OpenEpisode | None
    extended: int = 0


class AlertBuilder(msgspec.Struct, kw_only=True):
    source: str
    symbol: str
    shared: bool = False  # another source carried the symbol first, so ids name this one
    zone: str = "UTC"
    bar_stamp_lead_ns: int = 0
    episode: OpenEpisode | None = None
    pages_ns: list[int] = []  # its recent pages
    retracted_ns: int = 0
    misprint_bp: float = 0.0  # the largest jump retracted since retractions began to repeat
    reopened_ns: int = 0  # the first trade after the latest night
    latest_alerts: list[_Alert] = []  # as many as one probation can raise
    latest_times: dict[str, tuple[int, int]] = {}  # by kind of event: its time, and how many had it
    # The session under way
    jumps: list[tuple[int, float]] = []
    holes: list[tuple[int, int]] = []
    rolls_ns: list[int] = []
    gaps: int = 0
    retractions: int = 0

    def new_id(self, kind: str, time_ns: int) -> str:
        """Whole-second stamps can give two events one time; a repeat gets a number."""
        last_ns, repeats = self.latest_times.get(kind, (0, 0))
        repeats = repeats + 1 if time_ns == last_ns else 0
        self.latest_times[kind] = (time_ns, repeats)
        return event_id(kind, self.symbol, time_ns, repeats, self.source if self.shared else "")

    def events_for(self, signals: Sequence[Signal], s: SymbolState) -> list[Event]:
        """The signals of one trade. Tells the kernel, through `s`, to follow a paged episode."""
        events = [event for signal in signals for event in self._events_for(signal, s)]
        match events[-2:]:
            case [Jump() as jump, Move() as move] if (
                jump.severity != "notice" and jump.return_bp * move.return_bp > 0
            ):
                events[-2:] = _as_one_page(jump, move)
                if move.severity != "notice":  # both were counted
                    self.pages_ns.pop()
        episode = self.episode
        until_ns = episode.until_ns if episode and episode.extended == s.extended else 0
        if until_ns and not s.follow_until_ns:
            s.follow_high = s.follow_low = s.level
            s.follow_high_ns = s.follow_low_ns = s.level_ns
        s.follow_until_ns, s.follow_last, s.idle_end_ns = until_ns, s.level, 0
        return events

    def end_episode(self, s: SymbolState, time_ns: int, *, resumable: bool = False) -> list[Event]:
        """Sum up the episode that `s` follows, if it paged. It ends by `time_ns` at the latest.

        A `resumable` one stays open for later input, and is summed up again if that adds an alert.
        """
        episode = self.episode
        s.follow_until_ns *= resumable
        if episode is None or not episode.until_ns or episode.extended != s.extended:
            return []
        # A retraction must not bring it back.
        self.latest_alerts = [replace(alert, earlier_episode=None) for alert in self.latest_alerts]
        self.episode = replace(episode, summed_up=True) if resumable else None
        if episode.summed_up:
            return []
        end_ns = min(episode.until_ns, time_ns)
        return [summary(episode, s, end_ns, self.source, self.symbol, self.zone)]

    def _events_for(self, signal: Signal, s: SymbolState) -> list[Event]:
        if signal.kind in (codes.JUMP, codes.MOVE, codes.EPISODE_END):
            over = self.episode is None or 0 < self.episode.until_ns < signal.end_ns
            events = self.end_episode(s, signal.end_ns) if over else []
            signal.end_ns = true_end_ns(s, signal.end_ns)
            if signal.kind == codes.JUMP:
                events.append(self._jump(signal, s))
            elif signal.kind == codes.MOVE:
                events.append(self._move(signal, s.interval_ns))
            return events
        if signal.kind == codes.RETRACT:
            retractions: list[Event] = [self._retract(signal) for _ in range(signal.number)]
            self.retracted_ns = signal.end_ns
            return retractions
        if signal.kind == codes.GAP and signal.reason == codes.OVERNIGHT:
            self.reopened_ns = signal.end_ns
        if signal.kind == codes.GAP and signal.reason == codes.ROLL:
            ended = self.end_episode(s, signal.end_ns)  # its prices were the old contract's
            self.episode = None
            return [*ended, self._gap(signal)]
        if signal.extended and not (signal.kind == codes.GAP and signal.reason == codes.RECONNECT):
            return []  # in those hours, silence is no news
        return [self._gap(signal) if signal.kind == codes.GAP else self._warmup(signal)]

    def forget_session(self) -> None:
        self.jumps, self.holes, self.rolls_ns = [], [], []
        self.latest_alerts = [alert for alert in self.latest_alerts if alert.extended]
        self.gaps = self.retractions = 0

    def _rank(self, alert_id: str, signal: Signal, time_ns: int, interval_ns: int) -> Ranking:
        overnight = signal.before_ns < self.reopened_ns <= signal.start_ns
        alert = Leg(signal.before_ns, signal.before, signal.end_ns, signal.after, overnight)
        oldest_ns = alert.end_ns - tuning.PAGES_COUNT_NS
        self.pages_ns = [page_ns for page_ns in self.pages_ns if page_ns > oldest_ns]
        # A feed that keeps misprinting must not page each time. A move rests on no bad print.
        doubted = (
            signal.kind == codes.JUMP
            and time_ns - self.retracted_ns <= tuning.QUIET_NS
            and 1e4 * alert.size < 2 * self.misprint_bp
        )
        ranking = episodes.rank(
            self.episode, alert_id, alert, time_ns, signal, interval_ns, len(self.pages_ns), doubted
        )
        self.episode = ranking.episode
        self.pages_ns += [alert.end_ns] * (ranking.severity != "notice")
        return ranking

    def _move(self, signal: Signal, interval_ns: int) -> Move:
        move_id = self.new_id("move", signal.end_ns)
        episode, severity, importance, leg = self._rank(move_id, signal, signal.end_ns, interval_ns)
        when = wording.clock_time(signal.end_ns, self.zone)
        return Move(
            id=move_id,
            source=self.source,
            symbol=self.symbol,
            time=format_time(leg.start_ns),
            detected=format_time(leg.end_ns),
            return_bp=1e4 * leg.log_return,
            price_before=leg.before,
            price_after=leg.after,
            severity=severity,
            episode=episode.id,
            importance=importance,
            message=wording.move(self.symbol, leg, importance, when),
        )

    def _jump(self, signal: Signal, s: SymbolState) -> Jump:
        time_ns = true_end_ns(s, signal.start_ns - self.bar_stamp_lead_ns * signal.number)
        signal.start_ns, interval_ns = true_end_ns(s, signal.start_ns), s.interval_ns
        if self.holes and self.holes[-1][0] < signal.before_ns < self.holes[-1][1]:
            signal.before_ns = self.holes[-1][0]  # the kernel dates a carried price at the open
        jump_id, earlier = self.new_id("jump", time_ns), self.episode
        episode, severity, importance, whole = self._rank(jump_id, signal, time_ns, interval_ns)
        return_bp = 1e4 * math.log(signal.after / signal.before)
        self.latest_alerts.append(
            _Alert(jump_id, time_ns, return_bp, severity, earlier, signal.extended)
        )
        del self.latest_alerts[:-QUEUE_CAPACITY]
        if len(self.jumps) < _MAX_KEPT and not signal.extended:
            self.jumps.append((time_ns, return_bp))
        when = wording.clock_time(time_ns, self.zone)
        overnight = whole.overnight and whole.start_ns == signal.before_ns
        step = Leg(signal.before_ns, signal.before, signal.start_ns, signal.after, overnight)
        message = wording.jump(self.symbol, step, whole, signal.statistic, when)
        if signal.start_ns - self.reopened_ns <= max(interval_ns, tuning.QUIET_NS):
            message += wording.split_hint(signal.before, signal.after)
        return Jump(
            id=jump_id,
            source=self.source,
            symbol=self.symbol,
            time=format_time(time_ns),
            detected=format_time(signal.end_ns),
            return_bp=return_bp,
            price_before=signal.before,
            price_after=signal.after,
            statistic=signal.statistic,
            threshold=signal.threshold,
            severity=severity,
            episode=episode.id,
            importance=importance,
            message=message,
        )

    def _retract(self, signal: Signal) -> Retraction:
        alert = next(x for x in reversed(self.latest_alerts) if x.extended == signal.extended)
        self.latest_alerts.remove(alert)
        self.episode = alert.earlier_episode
        repeated = 0 < signal.end_ns - self.retracted_ns <= tuning.QUIET_NS
        self.misprint_bp = max(self.misprint_bp, abs(alert.return_bp)) if repeated else 0.0
        if alert.severity != "notice":
            del self.pages_ns[-1:]
        self.retractions += not signal.extended
        if self.jumps[-1:] == [(alert.time_ns, alert.return_bp)]:
            self.jumps.pop()
        reason = _RETRACTION_REASONS[signal.reason]
        when = wording.clock_time(alert.time_ns, self.zone)
        return Retraction(
            id=event_id("retraction", alert.id),
            source=self.source,
            symbol=self.symbol,
            time=format_time(signal.end_ns),
            jump=alert.id,
            reason=reason,
            severity=alert.severity,
            message=wording.retraction(self.symbol, alert.return_bp, when, reason),
        )

    def _gap(self, signal: Signal) -> Gap:
        reason = codes.GAP_REASONS[signal.reason]
        if not signal.extended:
            self.gaps += reason not in ("overnight", "break")
            if reason not in ("overnight", "lost_ids") and len(self.holes) < _MAX_KEPT:
                self.holes.append((signal.start_ns, signal.end_ns))
                self.rolls_ns += [signal.end_ns] * (signal.reason == codes.ROLL)
        length_ns = signal.end_ns - signal.start_ns
        when = wording.clock_time(signal.end_ns, self.zone)
        return Gap(
            id=self.new_id(f"gap {reason}", signal.end_ns),
            source=self.source,
            symbol=self.symbol,
            start=format_time(signal.start_ns),
            end=format_time(signal.end_ns),
            reason=reason,
            message=wording.gap(self.symbol, reason, length_ns, signal.number, when),
        )

    def _warmup(self, signal: Signal) -> Warmup:
        ready = signal.kind == codes.READY
        when = wording.clock_time(signal.end_ns, self.zone)
        return Warmup(
            id=self.new_id("warmup", signal.end_ns),
            source=self.source,
            symbol=self.symbol,
            time=format_time(signal.end_ns),
            state="ready" if ready else "warming",
            message=wording.warmup(self.symbol, ready, when),
        )


def _as_one_page(jump: Jump, move: Move) -> list[Event]:
    """A bar can be a jump and complete a move. The jump pages, unless it is under half the move."""
    severity = max(jump.severity, move.severity, key=SEVERITIES.index)
    if move.return_bp / jump.return_bp >= 2:
        return [replace(jump, severity="notice"), replace(move, severity=severity)]
    return [replace(jump, severity=severity), replace(move, severity="notice")]
