"""A symbol's jumps and moves as one episode, and which of them deserve a page.

Significance says that a move was no accident; importance says whether a desk cares. It is the size
in standard deviations of an ordinary hour. An episode pages when it first matters. It pages again
when the price has gone as far again, the same way or back, and when it first becomes critical.
"""

from __future__ import annotations

import math

import msgspec
from msgspec.structs import replace

from monitor.engine import tuning
from monitor.events import Severity


class Leg(msgspec.Struct, frozen=True):
    """A stretch of prices in one direction."""

    start_ns: int
    before: float
    end_ns: int
    after: float

    @property
    def log_return(self) -> float:
        return math.log(self.after / self.before)

    @property
    def size(self) -> float:
        return abs(self.log_return)

    @property
    def rises(self) -> bool:
        return self.after > self.before


class OpenEpisode(msgspec.Struct, frozen=True):
    id: str
    start_price: float
    hour_deviation: float  # as it began, since the burst itself raises the volatility
    last_ns: int
    paged: float = 0.0  # the highest importance that it has paged with
    start_ns: int = 0
    until_ns: int = 0  # once it has paged: when it ends, unless it goes on
    extended: int = 0  # its latest alert came in extended hours
    leg: Leg | None = None  # the alerts since it last turned round
    largest: Leg | None = None
    last_page: Leg | None = None
    turns: int = 0  # pages against the page before


def continues(episode: OpenEpisode, alert: Leg, time_ns: int, interval_ns: int) -> bool:
    """Whether an alert, whose own time is `time_ns`, belongs to the episode."""
    if episode.until_ns:
        return alert.end_ns <= episode.until_ns
    return time_ns - episode.last_ns <= _quiet_ns(interval_ns)


def rank(
    episode: OpenEpisode, alert: Leg, importance: float, is_move: bool, least: float
) -> tuple[OpenEpisode, Severity]:
    """The episode with one more alert, and that alert's severity.

    `least` is the importance from which a jump can be the episode's first page.
    """
    leg = _extended(episode.leg, alert)
    largest = max(episode.largest or leg, leg, key=lambda each: each.size)
    episode = replace(episode, leg=leg, largest=largest)
    if episode.paged < tuning.CRITICAL_IMPORTANCE <= importance:
        pages = True
    elif episode.last_page:
        pages = _goes_as_far_again(episode, episode.last_page, leg, is_move)
    else:
        pages = is_move or importance >= max(least, 2 * episode.paged)
    if not pages:
        return episode, "notice"
    severity: Severity = "critical" if importance >= tuning.CRITICAL_IMPORTANCE else "warning"
    turns = episode.turns + (leg.rises != (episode.last_page or leg).rises)
    paged = max(episode.paged, importance)
    return replace(episode, paged=paged, last_page=leg, turns=turns), severity


def prolonged(episode: OpenEpisode, time_ns: int, major: bool, interval_ns: int) -> OpenEpisode:
    """After an alert; `major` ones are pages and moves."""
    if not episode.last_page:
        return episode
    quiet_ns = max(_quiet_ns(interval_ns), tuning.PAGED_QUIET_NS * major)
    return replace(episode, until_ns=max(episode.until_ns, time_ns + quiet_ns))


def least_importance(recent_pages: int) -> float:
    """A symbol that keeps paging needs more to page again. What is critical always does."""
    surplus = max(recent_pages + 1 - tuning.FREE_PAGES, 0)
    return tuning.WARNING_IMPORTANCE + tuning.IMPORTANCE_A_PAGE * surplus


def _quiet_ns(interval_ns: int) -> int:
    return max(tuning.QUIET_NS, tuning.QUIET_INTERVALS * interval_ns)


def _extended(leg: Leg | None, alert: Leg) -> Leg:
    if leg is None or leg.rises != alert.rises:
        return alert
    joined = replace(leg, end_ns=alert.end_ns, after=alert.after)
    return joined if joined.rises == alert.rises and joined.size > alert.size else alert


def _goes_as_far_again(episode: OpenEpisode, page: Leg, leg: Leg, is_move: bool) -> bool:
    least = tuning.WARNING_IMPORTANCE * episode.hour_deviation
    if leg.rises != page.rises:
        # A price that keeps swinging to and fro pages again only as its swings grow.
        return leg.size >= max(page.size * (2 if episode.turns >= tuning.FREE_TURNS else 1), least)
    beyond = math.log(leg.after / page.after) * (1 if leg.rises else -1)
    if is_move and leg.end_ns - page.end_ns > tuning.PAGE_STANDS_NS:
        since_page = leg.size if leg.start_ns >= page.end_ns else beyond
        if since_page >= tuning.CRITICAL_IMPORTANCE * episode.hour_deviation:
            return True
    return beyond >= max(page.size, least)
