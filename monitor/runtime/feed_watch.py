"""Raises a `feed` event when a source's trades stop being watched, and when they are again.

It goes by the wall clock, since a feed that has stopped moves no clock of its own.
"""

from __future__ import annotations

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from typing import Final

from connectors.log import log
from connectors.source import FeedHealth
from connectors.sources import SourceConfig
from connectors.throttle import Throttle
from monitor.engine import Market
from monitor.events import Feed, FeedCondition, event_id
from monitor.runtime.driver import JournalDriver
from monitor.text import duration
from monitor.times import SECOND_NS, format_time, parse_duration

_PATIENCE_NS: Final = 15 * SECOND_NS  # a reconnection or a broker's restart takes less
_FEWEST_TRADES: Final = 10  # before "most of them" means anything
_ADVICE: Final = {
    "late": 'their time has passed; for recorded or delayed trades, set clock = "feed"',
    "future": "check the stamps' zone and unit, and both machines' clocks",
    "symbol_limit": "raise max_symbols, or narrow the [[market]] patterns",
    "non_positive": "their prices are zero or less",
    "malformed": "the log says why they cannot be read",
    "out_of_hours": "by its calendar the market is closed; set hours = 'extended', or another "
    "calendar, or add the day to sessions",
    "unwatched": "no [[market]] has a pattern that matches their symbols",
}
# A sound feed can have most trades rejected for other reasons, so those page only if all are.
_FAULTS: Final = ("late", "future", "symbol_limit", "non_positive", "malformed")


class FeedWatch:
    """Watches one source. `state` is that of its latest `feed` event, before a restart too."""

    def __init__(
        self, table: SourceConfig, health: FeedHealth, driver: JournalDriver, state: FeedCondition
    ) -> None:
        self.state = state
        self.repeat = False  # tell the state once more, even if it stays the same
        self.symbols = set(table.symbols) - {"*"}  # beside those that the engine knows
        self._table, self._health, self._driver = table, health, driver
        self._limit_ns = parse_duration(table.silent_after)
        self._patience_ns = min(self._limit_ns, _PATIENCE_NS)
        self._verdict: FeedCondition | None = None
        self._up_ns = self._quiet_from_ns = self._accepted_ns = self._window_ns = time.time_ns()
        self._faults, self._fault_ns = driver.faults_by_source[table.name], 0
        self._counts = self._window = self._read_counts()
        self._rejected_as = "before" if state == "rejecting" else ""
        self._markets: tuple[object, Sequence[Market]] = (None, ())
        self._throttles = {reason: Throttle(1, 3600, source=table.name) for reason in _ADVICE}

    async def run(self, announce: Callable[[Feed], Awaitable[None]]) -> None:
        while True:
            await asyncio.sleep(min(self._limit_ns / 4 / SECOND_NS, 1))
            if event := self.look(time.time_ns()):
                log.warning(event.message, source=event.source, state=event.state)
                await announce(event)

    def look(self, now_ns: int) -> Feed | None:
        """The event, if the source's state has changed."""
        self._follow(now_ns)
        verdict, words = self._judge(now_ns)
        # Twice running: a process that was suspended has yet to read what is waiting for it.
        steady, self._verdict = verdict == self._verdict, verdict
        if verdict is None or (verdict == self.state and not self.repeat) or not steady:
            return None
        self.repeat = False
        self.state, name, when = verdict, self._table.name, format_time(now_ns)
        return Feed(
            id=event_id("feed", name, when),
            source=name,
            time=when,
            state=verdict,
            severity="critical",
            message=f"Source {name} {words}",
        )

    def _judge(self, now_ns: int) -> tuple[FeedCondition | None, str]:
        """None leaves the state as it is."""
        health, name = self._health, self._table.name
        if name in self._driver.failing or now_ns - self._fault_ns < self._patience_ns:
            return "failing", "is not being watched: the engine fails on its trades. See the log."
        if now_ns - self._up_ns > self._patience_ns:
            words = f"is down: {health.error or 'it has not connected'}"
            return "down" if self._has_traded_for(self._patience_ns, now_ns) else None, words
        if (quiet_ns := now_ns - max(self._quiet_from_ns, health.last_message_ns)) > self._limit_ns:
            words = f"has sent nothing for {duration(quiet_ns / SECOND_NS)}, in trading hours."
            return "silent" if self._has_traded_for(self._limit_ns, now_ns) else None, words
        if self._rejected_as:
            advice = _ADVICE.get(self._rejected_as, "none of them counts")
            return "rejecting", f"has most trades rejected as {self._rejected_as}: {advice}."
        sound = health.subscribed and (self.state == "down" or health.last_message_ns)
        return "back" if sound else None, "is back, and is being watched."

    def _follow(self, now_ns: int) -> None:
        health = self._health
        if health.subscribed:
            self._up_ns = now_ns
        elif not health.error:  # a broker confirms a subscription only after its backlog
            self._up_ns = max(self._up_ns, health.last_message_ns)
        if self.state == "down":
            self._quiet_from_ns = now_ns
        if (faults := self._driver.faults_by_source[self._table.name]) != self._faults:
            self._faults, self._fault_ns = faults, now_ns
        before, self._counts = self._counts, self._read_counts()
        latest, window = self._counts - before, self._counts - self._window
        if latest["accepted"]:
            self._accepted_ns = now_ns
        for reason, advice in _ADVICE.items():
            if 2 * latest[reason] > latest.total():
                self._throttles[reason].warning(
                    "most trades are rejected", reason=reason, advice=advice
                )
        if window.total() >= _FEWEST_TRADES and now_ns - self._window_ns >= self._patience_ns:
            self._weigh_rejections(window, now_ns)
            self._window, self._window_ns = self._counts, now_ns

    def _weigh_rejections(self, window: Counter[str], now_ns: int) -> None:
        if 2 * sum(window[reason] for reason in _FAULTS) > window.total():
            reason, span_ns = max(_FAULTS, key=window.__getitem__), self._patience_ns
        elif not window["accepted"]:
            reason, span_ns = window.most_common(1)[0][0], self._limit_ns
        else:
            self._rejected_as = ""
            return
        lasting = reason in _FAULTS or now_ns - self._accepted_ns > span_ns
        if lasting and self._has_traded_for(span_ns, now_ns):
            self._rejected_as = reason

    def _read_counts(self) -> Counter[str]:
        """Trades so far: `accepted`, or by the reason for their rejection."""
        counts = Counter(malformed=self._health.malformed)
        if engine := self._driver.engine.counts().get(self._table.name):
            counts.update(engine.rejected, accepted=engine.received - sum(engine.rejected.values()))
        else:  # as in a cluster, whose engines are elsewhere
            counts["accepted"] = self._health.messages - self._health.malformed
        return counts

    def _has_traded_for(self, span_ns: int, now_ns: int) -> bool:
        """Whether one of the source's markets is open, and has been for that long."""
        counts = self._driver.engine.counts().get(self._table.name)
        heard_ns = self._health.last_message_ns
        if self._table.clock == "feed" and heard_ns and counts and counts.clock_ns:
            now_ns += counts.clock_ns - heard_ns  # the feed's time, had it gone on
        for market in self._own_markets():
            # The span may reach back over midnight, into the session before.
            ends = now_ns - span_ns, now_ns
            sessions = (market.schedule.session_from(time_ns) for time_ns in ends)
            if all(
                any(start <= time_ns <= end for start, end in hours.segments)
                for time_ns, hours in zip(ends, sessions, strict=True)
            ):
                return True
        return False

    def _own_markets(self) -> Sequence[Market]:
        """Those of the symbols that it has sent or was asked for; before that, all."""
        engine = self._driver.engine
        if self._markets[0] != (
            key := (engine.markets, self._counts["accepted"], len(self.symbols))
        ):
            names = {name for source, name in engine.symbols() if source == self._table.name}
            names, own = names | self.symbols, []
            for market in engine.markets:
                matched = set(filter(market.matches, names))
                own += [market] if matched else []
                names -= matched
            self._markets = key, own or engine.markets
        return self._markets[1]
