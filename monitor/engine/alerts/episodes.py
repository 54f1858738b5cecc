"""Which jumps deserve a page.

Significance says that a move was no accident; importance says whether a desk cares. Importance
is the whole episode's move in standard deviations of an ordinary hour. An episode pages when it
first matters, and again only when it gets worse.
"""

from __future__ import annotations

import math

import msgspec

from monitor.engine import tuning
from monitor.events import Severity


class OpenEpisode(msgspec.Struct, frozen=True):
    id: str
    start_price: float
    hour_deviation: float  # as it began, since the burst itself raises the volatility
    last_ns: int
    paged: float = 0.0  # the importance at its latest page


def continues(episode: OpenEpisode, time_ns: int, interval_ns: int) -> bool:
    return time_ns - episode.last_ns <= max(tuning.QUIET_NS, tuning.QUIET_INTERVALS * interval_ns)


def rank(
    episode: OpenEpisode, time_ns: int, before: float, after: float
) -> tuple[OpenEpisode, Severity, float]:
    """The episode with one more jump, and that jump's severity and importance."""
    move = max(abs(math.log(after / episode.start_price)), abs(math.log(after / before)))
    importance = move / episode.hour_deviation
    severity = _severity(importance)
    escalates = severity != _severity(episode.paged) and importance > episode.paged
    if severity == "notice" or not (escalates or importance >= tuning.WORSE * episode.paged):
        return msgspec.structs.replace(episode, last_ns=time_ns), "notice", importance
    return msgspec.structs.replace(episode, last_ns=time_ns, paged=importance), severity, importance


def _severity(importance: float) -> Severity:
    if importance >= tuning.CRITICAL_IMPORTANCE:
        return "critical"
    return "warning" if importance >= tuning.WARNING_IMPORTANCE else "notice"
