"""The base of every output. A sender tries once and classifies a failure; its caller retries."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import msgspec

from monitor.events import Event, encode_event, symbols_of
from monitor.outputs.config import ALERT_TYPES, OutputConfig
from monitor.store.reader import Entry
from monitor.times import SECOND_NS


class SendError(Exception):
    """Its text is fit for a log: it holds no address and no secret."""

    def __init__(self, reason: str, *, retry: bool = True, wait_seconds: float = 0.0) -> None:
        super().__init__(reason)
        self.retry, self.wait_seconds = retry, wait_seconds


class Sender(ABC):
    batch_size: ClassVar[int] = 1
    pause_seconds: ClassVar[float] = 0.0  # between two sends
    stored_first: ClassVar[bool] = False  # is only given events that the store already holds

    def __init__(self, config: OutputConfig) -> None:
        self.config = config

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
        """The event as JSON, with further keys only if it is late or made up."""
        marks: dict[str, Any] = {}
        if (late_seconds := self.late_seconds(entry)) is not None:
            marks |= {"late": True, "late_seconds": late_seconds}
        if is_simulated(entry.event):
            marks["simulated"] = True
        body = encode_event(entry.event)
        return body[:-1] + b"," + msgspec.json.encode(marks)[1:] if marks else body


def is_simulated(event: Event) -> bool:
    """By the event alone, since it may be sent under a later config."""
    symbol = next(iter(symbols_of(event)), "")
    return event.source.startswith("simulated") or symbol.startswith("SIM-")
