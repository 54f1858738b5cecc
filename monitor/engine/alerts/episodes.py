"""Which jumps deserve a page.

Significance says that a move was no accident; importance says whether a desk cares. Importance
is the whole episode's move in standard deviations of an ordinary hour. An episode pages when it
first matters, and again only when it gets worse.
"""

from __future__ import annotations

import math
from typing import Final

import msgspec

from monitor.events import Severity
from monitor.times import MINUTE_NS

WARNING_IMPORTANCE: Final = 1.0
CRITICAL_IMPORTANCE: Final = 2.5
QUIET_NS: Final = 5 * MINUTE_NS  # this long without a jump ends an episode
_QUIET_INTERVALS: Final = 2
_WORSE: Final = 2.0  # times the move that last paged


class Episode(msgspec.Struct, frozen=True):
    id: str
    start_price: float
    hour_deviation: float  # as it began, since the burst itself raises the volatility
    last_ns: int
    paged: float = 0.0  # the importance at its latest page


def continues(episode: Episode, time_ns: int, interval_ns: int) -> bool:
    return time_ns - episode.last_ns <= max(QUIET_NS, _QUIET_INTERVALS * interval_ns)


def rank(
    episode: Episode, time_ns: int, before: float, after: float
) -> tuple[Episode, Severity, float]:
    """The episode with one more jump, and that jump's severity and importance."""
    move = max(abs(math.log(after / episode.start_price)), abs(math.log(after / before)))
    importance = move / episode.hour_deviation
    severity = _severity(importance)
    escalates = severity != _severity(episode.paged) and importance > episode.paged
    if severity == "notice" or not (escalates or importance >= _WORSE * episode.paged):
        return msgspec.structs.replace(episode, last_ns=time_ns), "notice", importance
    return msgspec.structs.replace(episode, last_ns=time_ns, paged=importance), severity, importance


def _severity(importance: float) -> Severity:
    if importance >= CRITICAL_IMPORTANCE:
        return "critical"
    return "warning" if importance >= WARNING_IMPORTANCE else "notice"
