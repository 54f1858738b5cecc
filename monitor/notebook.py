"""A replay in one call, with its results as data frames."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, fields
from datetime import timedelta
from pathlib import Path
from typing import Any, Final

import msgspec
import numpy as np
import pandas as pd

from connectors.errors import InputError
from connectors.files import ReadOptions, Tape, read_table, read_trades
from monitor.config.problems import convert, find_problems
from monitor.engine import DaySnapshot, Engine, Market
from monitor.events import Episode, Event, Jump, Move, Retraction, Session
from monitor.outputs.export import day_rows
from monitor.replay.reading_notes import reading_notes, recognised
from monitor.replay.summary import calendar_warnings, doubts
from monitor.runtime.bar_stamps import fit_bar_stamps
from monitor.runtime.closing import decoded
from monitor.runtime.driver import play_ahead

_READING: Final = frozenset(field.name for field in fields(ReadOptions))
_WATCHING: Final = frozenset(Market.__struct_fields__) - _READING
_DAY_KEYS: Final = ["session", "symbol", "trades", "jumps", "activity", "brownian"]


@dataclass(frozen=True, repr=False)
class Scan:
    """What `scan` found: every event, and data frames of each kind."""

    events: tuple[Event, ...]
    snapshots: tuple[DaySnapshot, ...]  # each day's price grid
    calendar: str
    rejected: dict[str, int]
    unreadable_rows: int
    notes: tuple[str, ...] = ()  # how the input was read, as `jumpmon replay` would say

    @property
    def jumps(self) -> Any:
        """One row a jump, with `retracted` true for those taken back."""
        return self._alerts(Jump)

    @property
    def moves(self) -> Any:
        """One row a `move` event, as `jumps`. Each gives the whole move so far."""
        return self._alerts(Move)

    @property
    def episodes(self) -> Any:
        """One row for each episode that paged: how far, how fast, and how much came back."""
        return self._frame(Episode, "start", "end", "leg_start", "extreme_time")

    @property
    def days(self) -> Any:
        """One row for each symbol and session: verdicts, measures and tests."""
        rows = list(day_rows(event for event in self.events if isinstance(event, Session)))
        return pd.DataFrame(rows, columns=None if rows else _DAY_KEYS)

    def _alerts(self, kind: type[Jump | Move]) -> Any:
        taken_back = [event.jump for event in self.events if isinstance(event, Retraction)]
        frame = self._frame(kind, "time", "detected")
        return frame.assign(retracted=frame["id"].isin(taken_back))

    def _frame(self, kind: type[Event], *times: str) -> Any:
        rows = [msgspec.structs.astuple(event) for event in self.events if isinstance(event, kind)]
        frame = pd.DataFrame(rows, columns=kind.__struct_fields__)
        return frame.assign(**{name: pd.to_datetime(frame[name], utc=True) for name in times})

    def __repr__(self) -> str:
        alerts = sum(isinstance(event, Jump | Move) for event in self.events)
        return (
            f"<Scan on {self.calendar}: {len(self.snapshots)} symbol-days, {alerts} alerts, "
            f"rejected {self.rejected}, {self.unreadable_rows} unreadable rows>"
        )


def scan(trades: Any, **settings: Any) -> Scan:
    """Run trades or bars through a fresh engine, as `jumpmon replay` would.

    `trades` is a data frame, a series of prices, an Arrow table, a dict of arrays, or paths.
    `settings` are the keys of a `Market` (calendar, mode, interval, ...) and of `ReadOptions`
    (timezone, symbol, columns, ...). Returns the events, and data frames made of them.
    """
    if unknown := sorted(settings.keys() - _READING - _WATCHING):
        known = ", ".join(sorted(_READING | _WATCHING))
        raise InputError(f"scan has no setting {unknown[0]!r}; it takes {known}")
    settings = {key: _plain(value) for key, value in settings.items() if value is not None}
    if isinstance(settings.get("symbols"), str):
        settings["symbols"] = settings["symbols"].split(",")
    options = ReadOptions(**{key: settings.pop(key) for key in _READING & settings.keys()})
    with _open(trades, options) as tape:
        market = _market({"calendar": tape.calendar or "24/7", **settings})
        fit_bar_stamps(tape, [market])
        engine = Engine(market)
        results = list(map(decoded, play_ahead(engine, tape)))
    notes = recognised(tape), *reading_notes(tape), *calendar_warnings(results)
    notes += tuple(doubts(engine, options.timezone))
    for note in notes:
        if note.startswith("warning: "):
            warnings.warn(note.removeprefix("warning: "), stacklevel=2)
    [counts] = engine.counts().values()
    return Scan(
        events=tuple(result for result in results if not isinstance(result, DaySnapshot)),
        snapshots=tuple(result for result in results if isinstance(result, DaySnapshot)),
        calendar=market.calendar,
        rejected={reason: count for reason, count in counts.rejected.items() if count},
        unreadable_rows=tape.tally.bad,
        notes=notes,
    )


def _plain(value: Any) -> Any:
    """A notebook's numbers and durations, as a config file would hold them."""
    if isinstance(value, timedelta | np.timedelta64):
        return pd.Timedelta(value).total_seconds()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _market(settings: dict[str, Any]) -> Market:
    if problems := find_problems(settings, Market):
        raise InputError("; ".join(problem.message for problem in problems))
    return convert(settings, Market)


def _open(trades: Any, options: ReadOptions) -> Tape:
    paths = trades if isinstance(trades, list | tuple) else [trades]
    if all(isinstance(path, str | os.PathLike) for path in paths):
        return read_trades([Path(path) for path in paths], options)
    return read_table(trades, options)
