"""What `jumpmon simulate` was asked for, checked and turned into a tape."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import cycle, islice
from typing import Final

from connectors.errors import InputError
from monitor.simulate.bursty import bursty_days
from monitor.simulate.clean import clean_days
from monitor.simulate.day import sessions
from monitor.simulate.model import (
    FLASH_CRASH,
    KINDS,
    MARK,
    STOCKS,
    Faults,
    Instrument,
    Planting,
    Sliding,
    Stretch,
)
from monitor.simulate.tape import DEFAULT_START, hard_tape
from monitor.times import SECOND_NS, format_time

_STRETCH_TRADES: Final = 300_000  # on average; the open has three times as many
_MOST_TRADES_PER_SECOND: Final = 20_000
_RANGES: Final = {
    "seed": (0, 2**63),
    "days": (1, 10_000),
    "symbols": (1, 10_000),
    "trades": (1, 10**12),
    "volatility": (0.001, 10),
    "jumps": (0, 500),
    "market_jumps": (0, 500),
    "jump_sigmas": (0.01, 100),
    "jump_bp": (0.01, 2000),
    "slides": (0, 10),
    "market_slides": (0, 10),
    "flash_crashes": (0, 10),
    "bad_prints": (0, 10_000),
    "stalls": (0, 20),
}
_CLEAN_OPTIONS: Final = {"model", "bursts", "seed", "days", "start", "calendar", "volatility"}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Fields are named after the command's options; None leaves the choice to the kinds."""

    model: str = "hard"
    bursts: bool = False
    seed: int = 0
    days: int = 1
    start: str = DEFAULT_START
    calendar: str | None = None
    kinds: str | None = None
    symbols: int | None = None
    trades: int | None = None
    volatility: float | None = None
    jumps: float = 2
    market_jumps: float = 0
    jump_sigmas: float = 8
    jump_bp: float | None = None
    slides: float = 0
    market_slides: float = 0
    flash_crashes: float = 0
    bad_prints: int = 4
    stalls: int = 1
    ids: bool = False
    live: bool = False

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            option = "--" + name.replace("_", "-")
            if name in _RANGES and value is not None:
                low, high = _RANGES[name]
                if not low <= value <= high:
                    raise InputError(f"{option} must be from {low:,} to {high:,}")
            changed = value != getattr(Scenario, name)
            if changed and self.model != "hard" and name not in _CLEAN_OPTIONS:
                raise InputError(f"{option} belongs to the hard tape, not to --model {self.model}")
        if self.bursts and self.model == "hard":
            raise InputError("--bursts needs a --model of a known kind, such as brownian")
        if self.live and self.start != DEFAULT_START:
            raise InputError("--live starts now, so it takes no --start")

    @property
    def calendar_name(self) -> str:
        return self.calendar or ("24/7" if self.live else self._kinds()[0].calendar)

    def trading_seconds(self) -> float:
        days = islice(sessions(self.calendar_name, self._first_date()), self.days)
        return sum(hours.trading_ns for hours in days) / SECOND_NS

    def stretches(self) -> Iterator[Stretch]:
        if self.model == "hard":
            tape = self._hard_tape()
            return _from_now(tape) if self.live else tape
        return (bursty_days if self.bursts or self.model == "sweeps" else clean_days)(
            self.model,
            volatility=self.volatility or 0.3,
            days=self.days,
            seed=self.seed,
            start=self.start,
            symbol=MARK + self.model.upper(),
            calendar=self.calendar_name,
        )

    def _first_date(self) -> str:
        return format_time(time.time_ns())[:10] if self.live else self.start

    def _hard_tape(self) -> Iterator[Stretch]:
        instruments = self._instruments()
        rate = sum(instrument.trades_per_second for instrument in instruments)
        if rate > _MOST_TRADES_PER_SECOND:
            raise InputError(
                f"that is {rate:,.0f} trades a simulated second, and the limit is "
                f"{_MOST_TRADES_PER_SECOND:,}: give more --days or fewer --trades"
            )
        own = Planting(self.jumps, sigmas=(self.jump_sigmas,), bp=self.jump_bp)
        return hard_tape(
            instruments,
            days=self.days,
            seed=self.seed,
            start=self._first_date(),
            jumps=(own, replace(own, per_day=self.market_jumps, together=True)),
            faults=Faults(bad_prints=self.bad_prints, stalls=self.stalls),
            stretch_minutes=1 if self.live else max(min(int(_STRETCH_TRADES / 60 / rate), 30), 1),
            ids=self.ids,
            slides=(
                Sliding(self.slides),
                Sliding(self.market_slides, together=True),
                replace(FLASH_CRASH, per_day=self.flash_crashes),
            ),
        )

    def _kinds(self) -> list[Instrument]:
        if self.kinds is None:
            return list(STOCKS)
        names = [name.strip().upper().removeprefix(MARK) for name in self.kinds.split(",")]
        for name in names:
            if name not in KINDS:
                raise InputError(f"--kinds takes {', '.join(KINDS).lower()}; not {name.lower()!r}")
        kinds = [KINDS[name] for name in dict.fromkeys(names)]
        if len({kind.calendar for kind in kinds}) > 1 and not (self.calendar or self.live):
            raise InputError("these --kinds keep different hours: give one --calendar for all")
        return kinds

    def _instruments(self) -> list[Instrument]:
        kinds, calendar = self._kinds(), self.calendar_name
        chosen = list(islice(cycle(kinds), self.symbols or len(kinds)))
        usual = sum(kind.trades_per_second for kind in chosen)
        pace = self.trades / self.trading_seconds() / usual if self.trades else 1
        return [
            replace(
                kind,
                symbol=MARK + kind.symbol + _copy_number(index // len(kinds)),
                calendar=calendar,
                volatility=self.volatility or kind.volatility,
                trades_per_second=kind.trades_per_second * pace,
            )
            for index, kind in enumerate(chosen)
        ]


def _copy_number(copy: int) -> str:
    return str(copy + 1) if copy else ""


def _from_now(tape: Iterator[Stretch]) -> Iterator[Stretch]:
    for stretch in tape:
        if stretch.end_ns > (now_ns := time.time_ns()):
            yield stretch.after(now_ns)
            yield from tape
