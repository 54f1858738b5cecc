"""A venue's side of one connection, without I/O: frames in, trades and replies out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, TypeVar

import msgspec

from connectors.intake import Intake
from connectors.json_limits import UNREADABLE, check_limits

_Shape = TypeVar("_Shape")


class Interrupted(Exception):
    """The venue ends this connection, and the next one may well work."""


class Refused(Exception):
    """The venue will say the same until someone changes a key, a plan or a symbol."""


class Venue(ABC):
    url: ClassVar[str]
    quotes_url: ClassVar[str] = ""  # if quotes have an address of their own
    symbols_per_connection: ClassVar[int | None]  # None where an account gets one connection
    seconds_between_requests: ClassVar[float] = 0.0
    has_heartbeats: ClassVar[bool] = False  # it speaks when nothing trades, so silence is a fault
    ping: ClassVar[object] = None  # a request that it wants at intervals
    refusals: ClassVar[Mapping[int, str]] = {}  # what it means by an HTTP status
    secret_variables: ClassVar[Mapping[str, str]] = {}  # config key: the default variable

    def __init__(
        self,
        symbols: Sequence[str],
        secrets: Mapping[str, str],
        intake: Intake,
        send: Callable[[object], None],
        quotes: bool = False,
    ) -> None:
        self.quotes = quotes  # subscribe to the best bid and ask, in place of trades
        self.symbols, self.secrets, self.intake, self.send = symbols, secrets, intake, send
        self.subscribed = False
        self.complaint = ""  # about a part of the subscription; the rest goes on
        self.complaints = 0

    @staticmethod
    def spell(symbol: str) -> str:
        """A symbol from the config as the venue writes it."""
        return symbol.upper()

    def address(self, url: str) -> str:
        return url

    @abstractmethod
    def open(self) -> None:
        """Send what comes first on a new connection."""

    @abstractmethod
    def read(self, message: object) -> None:
        """Act on one decoded frame, and ignore one of an unknown type."""

    def receive(self, frame: bytes) -> None:
        """Raises only `Interrupted` and `Refused`: what cannot be read is counted."""
        try:
            check_limits(frame)
            self.read(msgspec.json.decode(frame))
        except UNREADABLE as error:
            self.intake.refuse(error)

    def each(self, items: object, shape: type[_Shape], add: Callable[[_Shape], None]) -> None:
        """Pass each item of a list to `add` as a `shape`. A bad one loses only itself."""
        if not isinstance(items, list):
            raise ValueError("the frame holds no list of trades")
        for item in items:
            try:
                add(msgspec.convert(item, shape, strict=False))
            except UNREADABLE as error:
                self.intake.refuse(error)
            else:
                self.subscribed = True  # a feed that works must not be cut for want of a receipt

    def reject_symbol(self, words: object) -> None:
        """The venue turned down one symbol. Only turning down all of them ends the connection."""
        self.complaint = str(words)
        self.complaints += 1
        if self.complaints >= len(self.symbols) and not self.subscribed:
            raise Refused(self.complaint)
