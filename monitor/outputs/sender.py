"""The base of every output. A sender tries once and classifies a failure; its caller retries."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar
from urllib.parse import urlencode

import msgspec

from monitor.events import Event, Session, encode_event, event_time, symbols_of
from monitor.outputs.alert_text import label_of
from monitor.outputs.config import ALERT_TYPES, OutputConfig
from monitor.store.reader import Entry
from monitor.text import duration
from monitor.times import SECOND_NS


class SendError(Exception):
    """Its text is fit for a log: it holds no address and no secret.

    `unreachable` says that the events are not to blame, since the receiver never saw them.
    """

    def __init__(
        self, reason: str, *, retry: bool = True, unreachable: bool = False, wait_seconds: float = 0
    ) -> None:
        super().__init__(reason)
        self.retry, self.unreachable, self.wait_seconds = retry, unreachable, wait_seconds


class Sender(ABC):
    batch_size: ClassVar[int] = 1
    pause_seconds: ClassVar[float] = 0.0  # between two sends
    longest_wait_seconds: ClassVar[float] = 10.0  # between two retries
    stored_first: ClassVar[bool] = False  # is only given events that the store already holds

    def __init__(self, config: OutputConfig) -> None:
        self.config = config
        self.desk_url = config.desk_url

    def note_own_url(self, url: str) -> None:  # noqa: B027
        """Told where this monitor serves the desk page."""

    @property
    def can_overlap(self) -> bool:
        """Whether a send may begin while a slow one is still running."""
        return self.config.is_remote

    def send_ahead(self, unsettled: Sequence[Entry]) -> bool:
        """Start on these, in order and without waiting, if it can. `send` is still given each.

        They are all that is queued or being sent, so some may have come before.
        """
        return False

    @abstractmethod
    async def send(self, entries: Sequence[Entry]) -> None:
        """Returns once the receiver has them all, or raises `SendError`."""

    async def open(self) -> None:  # noqa: B027
        """Prepare, without waiting for the receiver."""

    async def close(self) -> None:  # noqa: B027
        """Release whatever `open` and `send` took."""

    def late_seconds(self, entry: Entry) -> float | None:
        """How late an alert is by now; None while it is on time."""
        late_ns = time.time_ns() - entry.due_ns
        late = entry.event.type in ALERT_TYPES and late_ns > self.config.late_after_ns
        return round(late_ns / SECOND_NS, 1) if late else None

    def payload(self, entry: Entry) -> bytes:
        """The event as JSON, with further keys only if it is late, made up or linked."""
        marks: dict[str, Any] = {}
        if (late_seconds := self.late_seconds(entry)) is not None:
            marks |= {"late": True, "late_seconds": late_seconds}
        if is_simulated(entry.event):
            marks["simulated"] = True
        if link := chart_link(self.desk_url, entry.event):
            marks["link"] = link
        body = encode_event(entry.event)
        return body[:-1] + b"," + msgspec.json.encode(marks)[1:] if marks else body

    def sentence(self, entry: Entry) -> str:
        """The event for a person to read, behind marks such as [critical]."""
        event = entry.event
        marks = ["SIMULATED"] if is_simulated(event) else []
        if (late_seconds := self.late_seconds(entry)) is not None:
            marks.append(f"delivered {duration(late_seconds)} late")
        if isinstance(event, Session):
            verdicts = ", ".join(f"{name} {verdict}" for name, verdict in event.verdicts.items())
            text = f"{event.symbol} {event.session}: {verdicts}; {event.trades:,} trades"
        else:
            text = event.message
        return "".join(f"[{mark}] " for mark in (*marks, label_of(event))) + text


def chart_link(desk_url: str | None, event: Event) -> str | None:
    if desk_url is None:
        return None
    page = f"{desk_url.rstrip('/')}/"
    if not (symbols := symbols_of(event)):
        return page
    symbol = getattr(event, "worst_symbol", None) or symbols[0]
    at = getattr(event, "extreme_time", None) or event_time(event)
    return f"{page}#{urlencode({'source': event.source, 'symbol': symbol, 'at': at}, safe=':')}"


def is_simulated(event: Event) -> bool:
    """By the event alone, since it may be sent under a later config."""
    return event.source.startswith("simulated") or "".join(symbols_of(event)[:1]).startswith("SIM-")
