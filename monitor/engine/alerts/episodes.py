"""A symbol's jumps and moves as one episode, and which of them deserve a page.

Significance says that a move was no accident; importance says whether a desk cares. It is the size
in standard deviations of an ordinary hour. An episode pages when it first matters. It pages again
when the price has gone as far again, the same way or back, and when it first becomes critical.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from monitor.engine import codes, tuning
from monitor.engine.state import Signal
from monitor.events import Severity


class Leg(msgspec.Struct, frozen=True):
    """A stretch of prices in one direction."""

    start_ns: int
    before: float
    end_ns: int
    after: float
    overnight: bool = False  # it begins at the last price of the session before

    @property
    def log_return(self) -> float:
        return math.log(self.after / self.before)

    @property
    def size(self) -> float:
        return abs(self.log_return)

    @property
    def sign(self) -> int:
        return 1 if self.after > self.before else -1

    def beyond(self, other: Leg) -> float:
        """How much further it has gone, in its own direction, than where `other` ended."""
        return self.sign * math.log(self.after / other.after)


class OpenEpisode(msgspec.Struct, frozen=True):
    id: str
    start_price: float
    hour_deviation: float  # as it began, since the burst itself raises the volatility
    last_ns: int
    paged: float = 0.0  # the highest importance that it has paged with
    start_ns: int = 0
    until_ns: int = 0  # once it has paged: when it ends, unless it goes on
    extended: int = 0  # its latest alert came in extended hours
    legs: dict[int, Leg] = {}  # by sign: the fall and the rise so far; a page ends the other one
    largest: Leg | None = None
    last_page: Leg | None = None
    turns: int = 0  # pages against the page before
    summed_up: bool = False  # at the end of an input, and no alert has come since


class Ranking(NamedTuple):
    episode: OpenEpisode  # with the alert in it
    severity: Severity
    importance: float
    whole: Leg  # the alert, from where its direction's leg began


def rank(
    episode: OpenEpisode | None,
    alert_id: str,
    alert: Leg,
    time_ns: int,
    signal: Signal,
    interval_ns: int,
    recent_pages: int,
    doubted: bool,
) -> Ranking:
    """Add the alert of a jump or move `signal`, timed `time_ns`, to `episode` or to a new one.

    An alert that is `doubted` does not page.
    """
    quiet_ns = max(tuning.QUIET_NS, tuning.QUIET_INTERVALS * interval_ns)
    if episode is None or not (
        alert.end_ns <= episode.until_ns or time_ns - episode.last_ns <= quiet_ns
    ):
        episode = OpenEpisode(alert_id, alert.before, signal.hour_deviation, time_ns)
    is_move = signal.kind == codes.MOVE
    whole, legs = _join(episode.legs, alert, is_move)
    if is_move:
        importance = whole.size / signal.hour_deviation
    else:
        so_far = abs(math.log(alert.after / episode.start_price))
        importance = max(so_far, whole.size) / episode.hour_deviation
    severity: Severity = "notice"
    least = _least(recent_pages, signal)
    if not doubted and _pages(episode, alert, whole, importance, is_move, least):
        severity = "critical" if importance >= tuning.CRITICAL_IMPORTANCE else "warning"
        turns = episode.turns + (whole.sign != (episode.last_page or whole).sign)
        paged, legs = max(episode.paged, importance), {whole.sign: legs[whole.sign]}
        episode = replace(episode, paged=paged, last_page=whole, turns=turns)
    if is_move or severity != "notice":
        quiet_ns = max(quiet_ns, tuning.PAGED_QUIET_NS)
    episode = replace(
        episode,
        last_ns=time_ns,
        start_ns=min(episode.start_ns or time_ns, time_ns),
        until_ns=max(episode.until_ns, alert.end_ns + quiet_ns) if episode.last_page else 0,
        extended=signal.extended,
        legs=legs,
        summed_up=False,
        largest=max(episode.largest or whole, whole, key=lambda leg: leg.size),
    )
    return Ranking(episode, severity, importance, whole)


def _join(legs: dict[int, Leg], alert: Leg, is_move: bool) -> tuple[Leg, dict[int, Leg]]:
    """An alert that takes its direction's leg to a new extreme is part of that leg."""
    leg = legs.get(alert.sign)
    if leg is None or (is_move and leg.overnight) or alert.sign * (leg.before - alert.before) > 0:
        return alert, legs | {alert.sign: alert}
    if alert.beyond(leg) < 0:
        return alert, legs
    whole = replace(leg, end_ns=alert.end_ns, after=alert.after)
    return whole, legs | {alert.sign: whole}


def _least(recent_pages: int, signal: Signal) -> float:
    """The importance from which a jump is an episode's first page."""
    surplus = max(recent_pages + 1 - tuning.FREE_PAGES, 0)
    least = tuning.WARNING_IMPORTANCE + tuning.IMPORTANCE_A_PAGE * surplus
    return max(least, tuning.EXTENDED_IMPORTANCE) if signal.extended else least


def _pages(
    episode: OpenEpisode, alert: Leg, whole: Leg, importance: float, is_move: bool, least: float
) -> bool:
    page, hour = episode.last_page, episode.hour_deviation
    if episode.paged < tuning.CRITICAL_IMPORTANCE <= importance:
        return True
    if page is None:
        return is_move or importance >= max(least, 2 * episode.paged)
    if is_move and page.overnight:  # a gap's page says nothing of what the session then does
        return True
    needed = max(page.size, tuning.WARNING_IMPORTANCE * hour)
    if whole.sign != page.sign:
        # A price that keeps swinging to and fro pages again only as its swings grow.
        return whole.size >= needed * (2 if episode.turns >= tuning.FREE_TURNS else 1)
    if is_move and alert.end_ns - page.end_ns > tuning.PAGE_STANDS_NS:
        since_page = alert.size if alert.start_ns >= page.end_ns else alert.beyond(page)
        if since_page >= tuning.CRITICAL_IMPORTANCE * hour:
            return True
    return whole.beyond(page) >= needed
