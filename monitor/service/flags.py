"""The config that `jumpmon run` ends up with: a file, flags, or flags over a file."""

from __future__ import annotations

from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Final

from msgspec.structs import asdict

from connectors.errors import InputError
from connectors.sources import KINDS, SourceConfig
from monitor.config import Config, HttpConfig, LoggingConfig, check_surroundings, load_config
from monitor.config.loading import DEFAULT_CONFIG
from monitor.engine.settings import Market
from monitor.outputs.config import OutputConfig

_STOCK_KINDS: Final = ("alpaca", "massive", "simulated")


@dataclass(frozen=True, slots=True)
class RunFlags:
    config: Path | None = None
    state: Path | None = None
    venue: str | None = None
    mqtt: str | None = None
    symbols: list[str] = field(default_factory=list)
    url: str | None = None
    topic: str | None = None
    clock: str | None = None
    calendar: str | None = None
    events: Path | None = None
    listen: str | None = None
    log_level: str | None = None
    hours: str | None = None
    actions: Path | None = None

    @property
    def path(self) -> Path | None:
        """The file to read. A source named by flags needs none, so ./config.toml is left out."""
        return self.config or (None if self.venue or self.mqtt else DEFAULT_CONFIG)


def resolve(flags: RunFlags) -> Config:
    source = _source(flags)
    if flags.path is None:
        stocks = source is not None and source.kind in _STOCK_KINDS
        config = Config(market=(Market(calendar="XNYS" if stocks else "24/7"),))
    elif flags.config is None and not flags.path.exists():
        raise InputError(
            "there is no config.toml here: name one with --config, or name a source, as in "
            "--venue coinbase --symbol BTC-USD, --mqtt mqtt://127.0.0.1:1883 or --venue simulated"
        )
    else:
        config = load_config(flags.path)
    changes = _changes(flags, config)
    if source:
        changes["source"] = (source,)
    return Config(**asdict(config) | changes)


def resolve_again(flags: RunFlags) -> Config:
    """For a reload, where an output that cannot work must not take the place of one that does."""
    config = resolve(flags)
    if flags.path:
        check_surroundings(config, flags.path)
    return config


def _source(flags: RunFlags) -> SourceConfig | None:
    symbols = tuple(name.strip() for group in flags.symbols for name in group.split(","))
    given = {"url": flags.url, "topic": flags.topic, "clock": flags.clock, "symbols": symbols}
    keys: dict[str, Any] = {key: value for key, value in given.items() if value}
    if flags.venue and flags.mqtt:
        raise InputError("give --venue or --mqtt; to watch several sources, write a config file")
    if flags.mqtt:
        return SourceConfig(kind="mqtt", **{**keys, "url": flags.mqtt})
    if flags.venue:
        kind: Any = flags.venue.lower()
        if kind not in KINDS:
            nearest = "".join(f"did you mean {k}? " for k in get_close_matches(kind, KINDS, 1))
            raise InputError(f"no venue is called {kind!r}: {nearest}There are {', '.join(KINDS)}")
        return SourceConfig(kind=kind, **keys)
    if keys:
        raise InputError("--symbol, --url, --topic and --clock go with --venue or --mqtt")
    return None


def _changes(flags: RunFlags, config: Config) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    if flags.state:
        changes["state"] = flags.state
    if flags.listen:
        changes["http"] = HttpConfig(listen=flags.listen, token_env=config.http.token_env)
    if flags.calendar:
        from monitor.engine.calendars import load_calendar

        load_calendar(flags.calendar)
    market: dict[str, Any] = {
        "calendar": flags.calendar,
        "hours": flags.hours,
        "actions": flags.actions,
    }
    if given := {key: value for key, value in market.items() if value}:
        changes["market"] = tuple(Market(**asdict(each) | given) for each in config.market)
    if flags.events:
        path = flags.events.resolve()
        others = [o for o in config.output if not (o.path and Path(o.path).resolve() == path)]
        changes["output"] = (*others, OutputConfig(kind="jsonl", path=str(path)))
    if flags.log_level:
        level: Any = flags.log_level.lower()
        if level not in ("debug", "info", "warning", "error"):
            raise InputError("--log-level must be debug, info, warning or error")
        changes["logging"] = LoggingConfig(level=level, style=config.logging.style)
    return changes
