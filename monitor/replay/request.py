"""What `jumpmon replay` was asked for, checked before any long read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final

import msgspec

from connectors.errors import InputError
from connectors.files import ReadOptions, Tape
from connectors.text import decode_text, symbol_list
from monitor.engine.settings import DEFAULT_MAX_SYMBOLS, Market
from monitor.outputs.files import check_destination
from monitor.runtime.bar_stamps import fit_bar_stamps
from monitor.times import parse_duration

if TYPE_CHECKING:
    from monitor.config import Config

STANDARD_STREAM: Final = Path("-")

_MAX_LIST_BYTES: Final = 16 << 20


@dataclass(frozen=True, kw_only=True)
class Request:
    """Each field is the flag of that name."""

    files: Sequence[Path]
    config: Path | None = None
    calendar: str | None = None
    hours: str | None = None
    actions: Path | None = None
    interval: str | None = None
    mode: str | None = None
    false_alerts: float | None = None
    layout: str | None = None
    column: Sequence[str] | None = None
    symbol: str | None = None
    symbols: str | None = None
    symbols_file: Path | None = None
    timezone: str | None = None
    date: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    bar_length: str | None = None
    bar_stamp: str | None = None
    strict: bool = False
    events: Path | None = None
    days: Path | None = None
    report: Path | None = None
    openmetrics: Path | None = None
    state: Path | None = None
    send: bool = False
    speed: float | None = None
    listen: str | None = None
    tests: bool = False

    def check(self) -> None:
        if self.speed is not None and not 0.001 <= self.speed <= 1e12:
            raise InputError("--speed must be from 0.001 to 1e12; 60 plays a minute each second")
        if self.listen and self.speed is None:
            raise InputError("--listen shows a paced replay: add --speed")
        if self.send and self.settings is None:
            raise InputError("--send sends to the outputs of a config: add --config")
        self.markets(None)
        inputs = (*self.files, self.config, self.symbols_file, self.actions)
        taken = [path.resolve() for path in inputs if path]
        for flag in ("events", "days", "report", "openmetrics"):
            path = getattr(self, flag)
            if path == STANDARD_STREAM and flag != "events":
                raise InputError(f"--{flag} needs the name of a file")
            if path not in (None, STANDARD_STREAM):
                check_destination(path)
                if path.resolve() in taken:
                    raise InputError(f"--{flag} {path} would overwrite a file of this replay")
                taken.append(path.resolve())
        if self.days:
            from monitor.outputs.export import check_export

            check_export(self.days)

    @cached_property
    def settings(self) -> Config | None:
        if self.config is None:
            return None
        from monitor.config import check_surroundings, load_config

        config = load_config(self.config)
        if self.send:
            check_surroundings(msgspec.structs.replace(config, source=()), self.config)
        return config

    @property
    def keeps_days(self) -> bool:
        return bool(self.state or self.report)

    @property
    def max_symbols(self) -> int:
        return self.settings.max_symbols if self.settings else DEFAULT_MAX_SYMBOLS

    @property
    def configured_markets(self) -> tuple[Market, ...] | None:
        """None unless the config has [[market]] tables of its own."""
        if self.settings is None or self.settings.market is type(self.settings)().market:
            return None
        return self.settings.market

    def markets(self, implied: Sequence[Market] | None) -> tuple[Market, ...]:
        """Flags win over the config, and the config over what the input implies."""
        flags: dict[str, Any] = {
            "calendar": self.calendar,
            "hours": self.hours,
            "actions": self.actions,
            "interval": self.interval,
            "mode": self.mode,
            "false_alerts_per_day": self.false_alerts,
        }
        given = {name: value for name, value in flags.items() if value is not None}
        markets = self.configured_markets or implied or (Market(),)
        return tuple(Market(**msgspec.structs.asdict(market) | given) for market in markets)

    def markets_of(self, tape: Tape) -> tuple[Market, ...]:
        """The markets for these files, whose bars are then timed to fit them."""
        markets = self.markets([Market(calendar=tape.calendar)] if tape.calendar else None)
        fit_bar_stamps(tape, markets)
        return markets

    @cached_property
    def wanted_symbols(self) -> tuple[str, ...]:
        listed = symbol_list(self.symbols or "")
        if path := self.symbols_file:
            try:
                with path.open("rb") as file:
                    data = file.read(_MAX_LIST_BYTES + 1)
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror}") from error
            if len(data) > _MAX_LIST_BYTES:
                raise InputError(f"{path} is over {_MAX_LIST_BYTES >> 20} MiB, too long for a list")
            listed += symbol_list(decode_text(data, str(path)))
        if not listed and (path or self.symbols is not None):
            raise InputError(f"{path or '--symbols'} lists no symbols")
        return listed

    def read_options(self) -> ReadOptions:
        pairs = [text.partition("=") for text in self.column or ()]
        if not all(equals for _, equals, _ in pairs):
            raise InputError("--column takes ROLE=NAME, as in --column price=Last")
        return ReadOptions(
            layout=self.layout,
            columns={role.strip().lower(): name.strip() for role, _, name in pairs},
            symbol=self.symbol,
            symbols=self.wanted_symbols,
            timezone=self.timezone,
            date=self.date,
            date_order=self.date_order,
            time_unit=self.time_unit,
            decimal=self.decimal,
            encoding=self.encoding,
            sheet=self.sheet,
            bar_ns=parse_duration(self.bar_length) if self.bar_length else None,
            bar_stamp=self.bar_stamp,
            strict=self.strict,
        )
