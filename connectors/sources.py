"""One `[[source]]` table of the config."""

from __future__ import annotations

import math
import re
from typing import Final, Literal, get_args
from zoneinfo import ZoneInfo

import msgspec
from msgspec.structs import fields, force_setattr

from connectors.access import split_url
from connectors.errors import InputError

# Each is a module of `connectors.venues`, with an underscore for the dash.
VenueKind = Literal[
    "binance",
    "binance-futures",
    "coinbase",
    "coinbase-advanced",
    "kraken",
    "bybit",
    "alpaca",
    "massive",
]
Kind = Literal["mqtt", "simulated", VenueKind]
VENUES: Final[tuple[str, ...]] = get_args(VenueKind)
KINDS: Final[tuple[str, ...]] = get_args(Kind)

_NETWORK_KEYS: Final = {"url", "ca_file", "cert_file", "key_file", "keepalive_seconds"}
_LOGIN_KEYS: Final = {"username", "username_env", "password_env"}
_VENUE_KEYS: Final = {*_NETWORK_KEYS, "symbols", "quotes"}
_KEYS: Final = {
    "mqtt": {*_NETWORK_KEYS, *_LOGIN_KEYS, "topic", "qos", "client_id", "timezone"},
    "simulated": {"symbols", "seed", "speed"},
    "alpaca": {*_VENUE_KEYS, "key_env", "secret_env"},
    "massive": {*_VENUE_KEYS, "key_env"},
}


class SourceConfig(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Checked on creation. Files and the environment are read later, by `open_source`."""

    kind: Kind
    name: str = ""  # the kind, unless given
    clock: Literal["wall", "feed"] = "wall"  # a simulated source always keeps its own time
    silent_after: str | float = "60s"  # without a message, in trading hours: a `feed` event
    url: str = ""  # the venue's public address, or a broker on this machine, unless given
    symbols: tuple[str, ...] = ()  # what to ask a venue for, in its own spelling
    quotes: bool = False  # ask a venue for its best bid and ask, in place of trades
    keepalive_seconds: float = 15.0  # a peer silent for this long is pinged, then given as long
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    # MQTT
    topic: str = "trades/#"
    qos: Literal[0, 1] = 1
    client_id: str | None = None
    timezone: str | None = None  # of ISO stamps that name none; without it they are refused
    username: str | None = None
    username_env: str | None = None
    password_env: str | None = None
    # Venues that need a key
    key_env: str | None = None
    secret_env: str | None = None
    # The simulator
    seed: int = 0
    speed: float | None = None  # simulated seconds a second

    def __post_init__(self) -> None:
        _require(self.kind in KINDS, f"kind must be one of {', '.join(KINDS)}")
        _require(self.clock in ("wall", "feed"), "clock must be wall or feed")
        self._refuse_keys_of_other_kinds()
        force_setattr(self, "name", self.name or self.kind)
        _require(
            re.fullmatch(r"\w[\w .-]{0,63}", self.name),
            "name must be up to 64 letters, digits, dots, dashes and underscores",
        )
        _require(self.name != "replay", 'name must not be "replay", which stands for files')
        _require(1 <= self.keepalive_seconds <= 600, "keepalive_seconds must be from 1 to 600")
        _require(not isinstance(self.symbols, str), "symbols must be a list")
        if self.kind == "simulated":
            self._check_simulated()
        elif self.kind == "mqtt":
            self._check_mqtt()
        else:
            self._check_venue()

    def _refuse_keys_of_other_kinds(self) -> None:
        allowed = {"kind", "name", "clock", "silent_after", *_KEYS.get(self.kind, _VENUE_KEYS)}
        for field in fields(self):
            _require(
                field.name in allowed or getattr(self, field.name) == field.default,
                f"{field.name} does not apply to a source of kind {self.kind}",
            )

    def _check_simulated(self) -> None:
        force_setattr(self, "clock", "feed")
        _require(self.seed >= 0, "seed must be 0 or more")
        _require(self.speed is None or 0 < self.speed < math.inf, "speed must be above 0")

    def _check_mqtt(self) -> None:
        from connectors.broker import Broker

        force_setattr(self, "url", self.url or "mqtt://127.0.0.1:1883")
        Broker.of(self)
        _require(self.qos in (0, 1), "qos must be 0 or 1")
        _require(
            0 < len(self.topic) <= 1024
            and self.topic.isprintable()
            and re.fullmatch(r"((\+|[^/+#]*)/)*(#|\+|[^/+#]*)", self.topic),
            "topic must be an MQTT filter such as trades/#: + fills a level, # the last one",
        )
        if self.timezone is not None:
            try:
                ZoneInfo(self.timezone)
            except (KeyError, ValueError, OSError):
                raise InputError(
                    f"timezone {self.timezone!r} is not an IANA name like America/New_York"
                ) from None

    def _check_venue(self) -> None:
        _require(self.symbols, f"symbols must list what to watch on {self.kind}")
        _require(
            not (self.quotes and self.kind.startswith("coinbase")),
            "quotes cannot come from Coinbase, whose ticker speaks only when there is a trade",
        )
        for symbol in self.symbols:
            _require(
                re.fullmatch(r"[\w./:+=^$-]{1,64}", symbol)
                or (symbol == "*" and self.kind in ("alpaca", "massive")),
                f"symbols: {symbol!r} is not a symbol; list each one in full, on its own",
            )
            _require(
                not self.kind.startswith("binance") or re.fullmatch(r"\w+", symbol),
                f"symbols: Binance would ignore {symbol!r}; it writes pairs like BTCUSDT",
            )
        _require(self.cert_file or not self.key_file, "key_file needs a cert_file")
        if self.url and split_url(self.url, ("wss", "ws")).scheme == "ws":
            _require(not (self.ca_file or self.cert_file), "certificates need a wss:// url")


def _require(holds: object, message: str) -> None:
    if not holds:
        raise InputError(message)
