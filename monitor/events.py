"""What the monitor says. Events are frozen, and their ids derive from their content.

Times are RFC 3339 text in UTC (`monitor.times`). Stored events must keep opening, so a new field
needs a default.
"""

from __future__ import annotations

import hashlib
from typing import Any, Final, Literal

import msgspec

Severity = Literal["notice", "warning", "critical"]
FeedCondition = Literal["silent", "down", "failing", "rejecting", "off_calendar", "back"]
SEVERITIES: Final[tuple[Severity, ...]] = ("notice", "warning", "critical")


class _Event(msgspec.Struct, frozen=True, kw_only=True, tag_field="type", omit_defaults=True):
    id: str

    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)


class Jump(_Event, tag="jump", frozen=True, kw_only=True):
    """A step of the price that is too large for its recent volatility."""

    source: str
    symbol: str
    time: str  # the first trade at the new level
    detected: str  # the trade that confirmed it
    return_bp: float
    price_before: float
    price_after: float
    statistic: float
    threshold: float
    severity: Severity
    episode: str
    importance: float  # the episode's move in standard deviations of an ordinary hour
    message: str  # the alert as a sentence
    folded: Severity | None = None  # the severity it had before a `market` event took its page


class Move(_Event, tag="move", frozen=True, kw_only=True):
    """A large, fast move so far, whether or not any step of it was a jump."""

    source: str
    symbol: str
    time: str  # where it began
    detected: str
    return_bp: float
    price_before: float
    price_after: float  # at `detected`
    severity: Severity
    episode: str
    importance: float  # in standard deviations of an ordinary hour
    message: str
    folded: Severity | None = None


class Episode(_Event, tag="episode", frozen=True, kw_only=True):
    """Sums up an episode that paged. If it turned round, the sizes are of its largest leg."""

    source: str
    symbol: str
    episode: str
    start: str
    end: str
    return_bp: float  # from `price_before` to `price_extreme`
    price_before: float
    price_extreme: float
    price_after: float  # at `end`
    leg_start: str  # the time of `price_before`
    extreme_time: str
    recovered: float  # the share of the leg that had come back by `end`
    severity: Severity  # always a notice
    message: str


class Retraction(_Event, tag="retraction", frozen=True, kw_only=True):
    """Takes back a jump that rested on bad or cancelled prints."""

    source: str
    symbol: str
    time: str
    jump: str  # its id; a move is never retracted
    reason: str
    severity: Severity  # the jump's, so that it reaches whoever was paged
    message: str


class Gap(_Event, tag="gap", frozen=True, kw_only=True):
    """A stretch without a symbol's trades, or a change of its contract."""

    source: str
    symbol: str
    start: str
    end: str
    reason: str  # overnight, break, silence, reconnect, lost_ids or roll
    message: str


class Warmup(_Event, tag="warmup", frozen=True, kw_only=True):
    """A new symbol cannot alert yet, or now can."""

    source: str
    symbol: str
    time: str
    state: Literal["warming", "ready"]
    message: str


class MarketMove(_Event, tag="market", frozen=True, kw_only=True):
    """Many symbols moved one way together. It pages in place of their folded alerts."""

    source: str
    time: str
    detected: str
    symbols: tuple[str, ...]
    severity: Severity
    message: str
    direction: Literal["up", "down", ""] = ""  # these five are empty in older stored events
    median_bp: float = 0.0
    worst_symbol: str = ""
    worst_bp: float = 0.0
    episode: str = ""  # shared by the events of one market-wide move


class Session(_Event, tag="session", frozen=True, kw_only=True):
    """One symbol's day at its close: counts, measures, tests and verdicts."""

    source: str
    symbol: str
    session: str  # the trading date
    time: str  # the scheduled close
    partial: bool
    trades: int
    rejected: dict[str, int]
    quality: dict[str, float]
    measures: dict[str, float]
    tests: dict[str, dict[str, Any]]
    verdicts: dict[str, str]  # jumps, activity, brownian
    reasons: dict[str, str]
    clocks: dict[str, str] = {}  # of the decided verdicts: "clock", "trades" or "both"
    summary: str = ""  # the day's range and largest move, in words


class Feed(_Event, tag="feed", frozen=True, kw_only=True):
    """A source's trades are not being watched, or are again."""

    source: str
    time: str
    state: FeedCondition
    severity: Severity  # `back` has that of the fault that it ends
    message: str


Alert = Jump | Move
Event = Jump | Move | Episode | Retraction | Gap | Warmup | MarketMove | Session | Feed

_ENCODER: Final = msgspec.json.Encoder()
_DECODER: Final[msgspec.json.Decoder[Event]] = msgspec.json.Decoder(Event)


def event_id(*parts: object) -> str:
    return hashlib.blake2b(_ENCODER.encode(parts), digest_size=10).hexdigest()


def event_time(event: Event) -> str:
    """The instant under which an event is listed."""
    if isinstance(event, Move):  # each update of a move has the same `time`
        return event.detected
    return event.end if isinstance(event, Gap | Episode) else event.time


def symbols_of(event: Event) -> tuple[str, ...]:
    """The symbols that an event is about: none for a `feed` event."""
    if isinstance(event, Feed):
        return ()
    return event.symbols if isinstance(event, MarketMove) else (event.symbol,)


def encode_event(event: Event) -> bytes:
    """One line of JSON, without its line end."""
    return _ENCODER.encode(event)


def decode_event(line: bytes | str) -> Event:
    return _DECODER.decode(line)
