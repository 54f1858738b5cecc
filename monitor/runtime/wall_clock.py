"""When the wall clock may move a source's time, which closes its days.

Trades that are still on their way would find their day closed. So the clock waits while a source
is away, just back, or behind; but never for long, or a close would not come. A source that stays
behind is taken as far as its own trades have come.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Final

from connectors.source import FeedHealth
from monitor.store import Trades
from monitor.times import SECOND_NS

TICK_NS: Final = SECOND_NS
AWAY_NS: Final = 60 * SECOND_NS  # how long the clock waits for a source that is down or behind
BACKLOG_NS: Final = 2 * SECOND_NS  # a queue has drained after this much quiet
LAG_NS: Final = 2 * SECOND_NS  # a delivery older than this is behind
DELAYED_NS: Final = 15 * SECOND_NS  # the quiet that a feed which stays behind is allowed


@dataclass(slots=True)
class SourceClock:
    health: FeedHealth
    _last_tick_ns: int = 0
    _last_up_ns: int = 0
    _last_drained_ns: int = 0
    _last_free_ns: int = 0
    _connects: int = -1
    _draining_since_ns: int | None = None

    def tick(self, now_ns: int, latest: Trades | None) -> int | None:
        """The time that the source may be taken to, if any, given its latest delivery."""
        stalled = abs(now_ns - self._last_tick_ns) > 2 * TICK_NS  # a suspended process, say
        self._last_tick_ns = now_ns
        behind_at_ns, reached_ns = _behind(latest)
        free = self._is_free(now_ns, behind_at_ns, stalled)
        if free or stalled:
            self._last_free_ns = now_ns
        if free:
            return now_ns
        return reached_ns if now_ns - self._last_free_ns > AWAY_NS else None

    def _is_free(self, now_ns: int, behind_at_ns: int, stalled: bool) -> bool:
        if stalled or self.health.subscribed:
            self._last_up_ns = now_ns
        if stalled or not self.health.subscribed or self.health.connects != self._connects:
            self._connects, self._draining_since_ns = self.health.connects, now_ns
        delayed = now_ns - behind_at_ns < DELAYED_NS
        if not self.health.subscribed:  # a broker confirms a subscription only after its backlog
            return now_ns - self._last_up_ns > AWAY_NS and not delayed
        if self._draining_since_ns is None:
            return not (delayed and behind_at_ns > self._last_drained_ns)
        if now_ns - max(self._draining_since_ns, behind_at_ns) < BACKLOG_NS:
            return False
        self._draining_since_ns, self._last_drained_ns = None, now_ns
        return True


def _behind(trades: Trades | None) -> tuple[int, int | None]:
    """When a delivery came and its newest stamp, if it was behind."""
    if trades is not None:
        stamps = trades.batch.time_ns
        # One stamp from the future must not pass for the end of a backlog.
        newest_ns = int(stamps.max(initial=0, where=stamps <= trades.written_ns + LAG_NS))
        if 0 < newest_ns < trades.written_ns - LAG_NS:
            return trades.written_ns, newest_ns
    return 0, None
