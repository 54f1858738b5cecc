"""Where events go, and which: one `[[output]]` table of the config."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime
from fnmatch import fnmatchcase
from typing import Final, Literal, get_args
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

import msgspec

from connectors.access import read_secret
from connectors.broker import SCHEMES, Broker
from connectors.errors import InputError
from monitor.events import SEVERITIES, Event, Feed, Severity, event_id, symbols_of
from monitor.times import SECOND_NS, parse_duration

OutputKind = Literal["console", "jsonl", "mqtt", "webhook", "slack", "apprise"]
EventType = Literal[
    "jump", "move", "retraction", "market", "feed", "episode", "gap", "warmup", "session"
]

ALERT_TYPES: Final = ("jump", "move", "retraction", "market", "feed")
_READ_BY_PEOPLE: Final = ("slack", "apprise")
_PAGERS: Final = ("webhook", *_READ_BY_PEOPLE)
_NETWORK: Final = ("mqtt", *_PAGERS)
_TOPIC: Final = r"([^+#{}\x00-\x1f]|\{(type|symbol|source|severity)\}){1,500}"
_QUIET_HOURS: Final = r"((?:[01]\d|2[0-3]):[0-5]\d) ?- ?((?:[01]\d|2[0-3]):[0-5]\d|24:00)"
_KINDS_OF_KEY: Final = {
    **dict.fromkeys(("path", "rotate_megabytes"), ("jsonl",)),
    **dict.fromkeys(("url", "url_env", "give_up_after"), _NETWORK),
    **dict.fromkeys(("topic", "username", "username_env", "password_env"), ("mqtt",)),
    **dict.fromkeys(("cert_file", "key_file", "client_id"), ("mqtt",)),
    "ca_file": ("mqtt", "webhook", "slack"),
    "desk_url": _PAGERS,
    "tests": ("console",),
    "token_env": ("webhook",),
}


class OutputConfig(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    kind: OutputKind
    name: str | None = None  # in logs and metrics; the kind unless given

    # Left out, webhook, Slack and Apprise take alerts from `warning` up, and the others everything.
    min_severity: Severity | None = None
    types: tuple[EventType, ...] | None = None
    symbols: tuple[str, ...] = ("*",)
    exclude_symbols: tuple[str, ...] = ()
    min_move_bp: float = 0.0
    quiet_hours: str | None = None  # such as "22:00-07:00", in `timezone`
    timezone: str = "UTC"

    tests: bool | None = None  # print each close's table of tests

    path: str | None = None
    rotate_megabytes: float | None = None  # past this size the file replaces `<path>.1`

    url: str | None = None
    url_env: str | None = None
    token_env: str | None = None  # sent as a bearer token
    desk_url: str | None = None  # where readers reach the desk page, for links to the chart
    client_id: str | None = None
    topic: str | None = None  # may hold {type}, {symbol}, {source} and {severity}
    username: str | None = None
    username_env: str | None = None
    password_env: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    late_after: str | float = "10s"  # an alert sent later than this says so
    give_up_after: str | float | None = None  # a day, but never for MQTT

    def __post_init__(self) -> None:
        for key, kinds in _KINDS_OF_KEY.items():
            if getattr(self, key) is not None and self.kind not in kinds:
                raise InputError(f"{key} belongs to {' or '.join(kinds)} outputs, not {self.kind}")
        if self.kind == "jsonl" and not self.path:
            raise InputError('a jsonl output needs a path, such as path = "events.jsonl"')
        if self.kind in _NETWORK and (self.url is None) == (self.url_env is None):
            raise InputError(f"a {self.kind} output needs either url or url_env")
        if self.url is not None:
            self._check_url(self.url, "url")
        if self.kind == "mqtt" and self.url is not None:
            self.broker(self.url)
        if self.topic is not None and not re.fullmatch(_TOPIC, self.topic):
            raise InputError(
                "topic must be text without + or #, such as jumpmon/{type}/{symbol}; "
                "its fields are {type}, {symbol}, {source} and {severity}"
            )
        if self.rotate_megabytes is not None and not self.rotate_megabytes > 0:
            raise InputError("rotate_megabytes must be above 0")
        if not self.symbols or self.types == ():
            raise InputError("symbols and types must not be empty: the output would get nothing")
        if not 0 <= self.min_move_bp < 1e6:
            raise InputError("min_move_bp must be a size in basis points, 0 or more")
        if self.desk_url is not None and not re.fullmatch(r"https?://[^\s#<>|@]+", self.desk_url):
            raise InputError("desk_url must be an address like https://jumpmon.example.com")
        try:
            ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise InputError(
                f"timezone {self.timezone!r} is not a name like Europe/London"
            ) from None
        _ = self.late_after_ns, self.give_up_after_ns, self.is_quiet(0)

    @property
    def is_remote(self) -> bool:
        return self.kind in _NETWORK

    @property
    def late_after_ns(self) -> int:
        return parse_duration(self.late_after)

    @property
    def give_up_after_ns(self) -> int | None:
        if self.give_up_after is None:
            return parse_duration("1d") if self.kind in _PAGERS else None
        return parse_duration(self.give_up_after)

    @property
    def wanted_types(self) -> tuple[str, ...]:
        # A program behind a webhook may page for every message, so it gets no summaries unasked.
        if self.kind in _READ_BY_PEOPLE:
            return self.types or (*ALERT_TYPES, "episode")
        return self.types or (ALERT_TYPES if self.kind in _PAGERS else get_args(EventType))

    @property
    def wanted_severity(self) -> Severity:
        return self.min_severity or ("warning" if self.kind in _PAGERS else "notice")

    def wants(self, event: Event) -> bool:
        """A retraction carries its jump's severity, so it goes wherever the jump went."""
        if event.type not in self.wanted_types:
            return False
        severity = getattr(event, "severity", "critical")
        if SEVERITIES.index(severity) < SEVERITIES.index(self.wanted_severity):
            return False
        size_bp = getattr(event, "return_bp", None) or getattr(event, "worst_bp", None)
        if size_bp and abs(size_bp) < self.min_move_bp:
            return False
        return isinstance(event, Feed) or any(map(self.takes_symbol, symbols_of(event)))

    def takes_symbol(self, symbol: str) -> bool:
        return matches(symbol, self.symbols) and not matches(symbol, self.exclude_symbols)

    def is_quiet(self, time_ns: int) -> bool:
        if self.quiet_hours is None:
            return False
        hours = re.fullmatch(_QUIET_HOURS, self.quiet_hours)
        if not hours or hours[1] == hours[2]:
            raise InputError('quiet_hours must be a start and an end, like "22:00-07:00"')
        now = f"{datetime.fromtimestamp(time_ns // SECOND_NS, ZoneInfo(self.timezone)):%H:%M}"
        start, end = hours.groups()
        return start <= now < end if start < end else not end <= now < start

    def resolve_url(self) -> str:
        """The address, which may be a secret: never log it."""
        if self.url is not None:
            return self.url
        url = self.secret("url_env") or ""
        self._check_url(url, "the variable that url_env names")
        return url

    def secret(self, key: Literal["url_env", "token_env", "password_env"]) -> str | None:
        variable: str | None = getattr(self, key)
        return None if variable is None else read_secret(variable, key).strip()

    def broker(self, url: str) -> Broker:
        logins = self.username, self.username_env, self.password_env
        return Broker(url, *logins, self.ca_file, self.cert_file, self.key_file)

    def destination(self) -> str:
        """Tells this output from the others after a restart; holds no secret."""
        return event_id(self.kind, self.path, self.url, self.url_env, self.topic)

    def _check_url(self, url: str, origin: str) -> None:
        if self.kind == "apprise":  # its addresses have many forms, and its sender checks them
            return
        schemes = SCHEMES if self.kind == "mqtt" else ("http", "https")
        try:
            parts = urlsplit(url)
            valid = parts.scheme in schemes and bool(parts.hostname) and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise InputError(f"{origin} must be an address like {schemes[1]}://host:port")


def matches(symbol: str, patterns: Sequence[str]) -> bool:
    return any(symbol == pattern or fnmatchcase(symbol, pattern) for pattern in patterns)


def output_names(outputs: Sequence[OutputConfig]) -> list[str]:
    """Distinct names: those given, else `webhook`, `webhook-2` and so on."""
    given = [output.name for output in outputs if output.name]
    if repeated := {name for name in given if given.count(name) > 1}:
        raise InputError(f"two outputs are named {min(repeated)!r}")
    names: list[str] = []
    for output in outputs:
        name, number = output.name or output.kind, 1
        while not output.name and name in (*given, *names):
            number += 1
            name = f"{output.kind}-{number}"
        names.append(name)
    return names
