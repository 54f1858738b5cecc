"""The config's shape. Each part of the product defines and checks its own table."""

from __future__ import annotations

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Literal

import msgspec

from connectors.access import read_secret, split_url
from connectors.errors import InputError
from connectors.sources import SourceConfig
from monitor.engine.settings import DEFAULT_MAX_SYMBOLS, Market
from monitor.outputs.config import OutputConfig, output_names
from monitor.store.retention import RetentionConfig
from monitor.times import DAY_NS, SECOND_NS, parse_duration


class HttpConfig(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[http]` table."""

    listen: str = "127.0.0.1:8787"
    token_env: str | None = None  # asked for by the desk page, its API and the metrics

    def __post_init__(self) -> None:
        _ = self.address

    def token(self) -> str | None:
        """The secret that `token_env` names; None without that key."""
        if self.token_env is None:
            return None
        if token := read_secret(self.token_env, "token_env").strip():
            return token
        raise InputError("the token that token_env names is blank")

    @property
    def address(self) -> tuple[str, int]:
        """The host and the port of `listen`."""
        match = re.fullmatch(r"(?:(?:\[([\w:.%]+)\]|([\w.-]*)):)?([0-9]{1,5})", self.listen)
        if not match or int(match[3]) > 65535:
            raise InputError('listen must be a host and a port, like "127.0.0.1:8787"')
        return match[1] or match[2] or "127.0.0.1", int(match[3])


class LoggingConfig(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[logging]` table."""

    level: Literal["debug", "info", "warning", "error"] = "info"
    style: Literal["auto", "text", "json"] = "auto"


class HeartbeatConfig(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """An outside address that is called while the monitor is healthy."""

    url: str | None = None
    url_env: str | None = None
    every: str | float = "60s"

    def __post_init__(self) -> None:
        if self.url and self.url_env:
            raise InputError("give url or url_env, not both")
        if self.url is not None:
            self.address()
        _check_period("every", self.every)

    def address(self) -> str | None:
        """None if there is no heartbeat. It may be a secret: never log it."""
        url = read_secret(self.url_env, "url_env").strip() if self.url_env else self.url
        if url is not None:
            split_url(url, ("https", "http"))
        return url


def _check_period(key: str, period: str | float) -> None:
    with suppress(InputError):
        if SECOND_NS // 10 <= parse_duration(period) <= 30 * DAY_NS:
            return
    raise InputError(f'{key} must be a duration from 100ms to 30d, such as "60s"')


class Config(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The whole file. Each field is the key or table of that name."""

    state: Path = Path("state")
    max_symbols: int = DEFAULT_MAX_SYMBOLS
    http: HttpConfig = HttpConfig()
    logging: LoggingConfig = LoggingConfig()
    retention: RetentionConfig = RetentionConfig()
    heartbeat: HeartbeatConfig = HeartbeatConfig()
    source: tuple[SourceConfig, ...] = ()
    market: tuple[Market, ...] = (Market(),)
    output: tuple[OutputConfig, ...] = (OutputConfig(kind="console"),)

    def __post_init__(self) -> None:
        if not 1 <= self.max_symbols <= 1_000_000:
            raise InputError("max_symbols must be from 1 to 1000000")
        if not self.market or not all(market.symbols for market in self.market):
            raise InputError('market tables need symbols to watch, such as symbols = ["*"]')
        for name, count in Counter(source.name for source in self.source).items():
            if count > 1:
                raise InputError(f"two sources are called {name!r}: give each its own name")
        for source in self.source:
            _check_period(f"silent_after of source {source.name}", source.silent_after)
        output_names(self.output)
        paths = [Path(output.path) for output in self.output if output.path]
        for path, count in Counter(paths).items():
            if count > 1:
                raise InputError(f"two outputs write to {path}")
