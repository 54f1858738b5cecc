"""Any number of files as one time-ordered series of batches."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from typing import Final, Self

import numpy as np

from connectors.batch import TradeBatch
from connectors.errors import InputError
from connectors.files.arrow_arrays import Ints, distinct
from connectors.files.bars import Bars, BarSample, TradingHours, find_bars
from connectors.files.column_names import listed, plain_name
from connectors.files.decode import Decoder
from connectors.files.external_sort import sorted_batches
from connectors.files.inputs import InputFile, Inputs, errors_naming
from connectors.files.options import ReadOptions
from connectors.files.overlaps import FirstPrices, tell_apart
from connectors.files.read_plan import ReadPlan, first_rows, make_plan
from connectors.files.repeated_bars import without_repeats
from connectors.files.row_counts import RowCounts
from connectors.files.symbols import SymbolTable
from connectors.files.tables import Table
from connectors.files.time_order import NeedsSorting, SortedRun, locally_sorted, merged

BLOCK_BYTES = 8 << 20

_HOUR_NS: Final = 3600 * 10**9
_MAX_OPEN_FILES: Final = 48
_WHOLE_BAR_SAMPLES: Final = 200
_STAMP_IN_NAME: Final = {
    "opentime": "start",
    "starttime": "start",
    "startdate": "start",
    "begin": "start",
    "windowstart": "start",
    "closetime": "end",
    "endtime": "end",
}


class Tape:
    """The rows of some files or of a table, as `read_trades` and `read_table` return them.

    Iterating gives every row in time order, whatever order the files are in. `stream` is quicker
    for files that are in order already. Either can be repeated; `tally` counts the latest pass.
    """

    def __init__(self, options: ReadOptions, inputs: Inputs) -> None:
        self.options, self.inputs = options, inputs
        self.plans: list[ReadPlan] = []
        self.empty_files: list[str] = []
        self.bars: Bars | None = None
        self.tally = RowCounts()
        self.twins: list[tuple[str, str]] = []  # files that begin with the same rows
        self._symbols = SymbolTable()
        self._cancelled = self._streamed_whole = False
        self._beginnings: dict[int, str] = {}
        self._venues: set[str] = set()
        self._first_ns: list[int] = []
        self._named_by_file: list[FirstPrices] = []
        self._bar_samples: list[BarSample] = []
        self._implied_stamp: str | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.inputs.close()

    @property
    def kind(self) -> str:
        return self.plans[0].kind

    @property
    def calendar(self) -> str | None:
        """The calendar that every file's layout implies, if there is one."""
        calendars = {plan.table.layout.calendar for plan in self.plans}
        return calendars.pop() if len(calendars) == 1 else None

    @property
    def symbols(self) -> tuple[str, ...]:
        """The symbols read so far."""
        return self._symbols.names()

    def progress(self) -> float:
        files = self._files()
        return sum(file.read_bytes for file in files) / max(sum(file.size for file in files), 1)

    def __iter__(self) -> Generator[TradeBatch, None, None]:
        self._restart()
        files = ((self._read(plan), plan.newest_first) for plan in self.plans)
        yield from self._finished(sorted_batches(files))

    def stream(self) -> Generator[TradeBatch, None, None]:
        """The same rows in the same order, as they are read. May raise `NeedsSorting` midway."""
        self._restart()
        if any(plan.newest_first for plan in self.plans):
            raise NeedsSorting
        starts = self._first_ns if len(self.plans) > 1 else [0]
        runs = [
            SortedRun(start, locally_sorted(self._read(plan), start))
            for plan, start in zip(self.plans, starts, strict=True)
        ]
        yield from self._finished(merged(runs, _MAX_OPEN_FILES))
        self._streamed_whole = True

    def is_known_in_order(self) -> bool:
        """Whether the `stream` under way is sure not to raise `NeedsSorting`."""
        return self._streamed_whole or self._has_ordered_instants

    @cached_property
    def _has_ordered_instants(self) -> bool:
        [plan, *others] = self.plans
        in_utc = not plan.overrides_utc and (plan.states_zone or plan.zone in (None, "UTC"))
        return not others and in_utc and plan.table.has_ordered_instants()

    def cancel(self) -> None:
        """From another thread: ends the pass under way, which may be in a long sort."""
        self._cancelled = True

    def add(self, label: str, table: Table | None) -> None:
        sample = None if table is None else first_rows(table)
        if table is None or sample is None:
            self.empty_files.append(label)
            return
        plan = make_plan(label, table, sample, self.options)
        if self.plans and plan.kind != self.kind:
            raise InputError(
                f"it holds {plan.kind}, and {self.plans[0].label} {self.kind}: replay them apart"
            )
        batch = Decoder(plan, SymbolTable(), RowCounts(), strict=False).decode(sample)
        self.plans.append(plan)
        self._first_ns.append(0 if batch is None else int(batch.time_ns.min()))
        if table.layout.venue and "suffix" in sample.columns:
            self._venues.update(distinct(sample.columns["suffix"])[0])
        if batch is not None:
            self._note_beginning(label, batch)
            if plan.symbol and not self.options.symbol:
                self._named_by_file.append(FirstPrices.of(plan, batch))

    def _note_beginning(self, label: str, batch: TradeBatch) -> None:
        first = batch.take(slice(50))
        key = hash((first.symbols[first.symbol[0]], first.time_ns.tobytes(), first.price.tobytes()))
        if (twin := self._beginnings.setdefault(key, label)) != label:
            self.twins.append((twin, label))
        if self.kind == "bars":
            bars = batch.take(slice(None if len(self._bar_samples) < _WHOLE_BAR_SAMPLES else 500))
            stamps, moved = np.unique(bars.time_ns), bars.time_ns[bars.price != bars.bar_open]
            self._bar_samples.append(
                BarSample(bars.symbols[bars.symbol[0]], stamps, np.unique(moved))
            )

    def settle(self) -> Self:
        """Decides what depends on all the files. Call it after the last `add`."""
        if not self.plans:
            where = ", ".join(self.empty_files[:3]) or "the input"
            raise InputError(f"there are no rows in {where}")
        tell_apart(self._named_by_file)
        for plan in self.plans:
            if plan.table.layout.venue and len(self._venues) == 1:  # no need to name it
                plan.table.roles.pop("suffix", None)
                plan.types.pop("suffix", None)
        if self.kind == "bars" and self._bar_samples:
            implied = {_implied_stamp(plan.table) for plan in self.plans}
            if len(implied) > 1 and not self.options.bar_stamp:
                raise InputError("these files stamp their bars differently: replay them apart")
            self._implied_stamp = implied.pop()
            self.fit_bars(None)
        return self

    def fit_bars(self, hours: TradingHours | None) -> None:
        """Decides again whether bars are stamped at their start or end, by which fits `hours`.

        `hours(symbol, first_ns, last_ns)` returns the (open, close) of each stretch of trading
        between those instants. Call it before reading; for trades and quotes it does nothing.
        """
        if self._bar_samples:
            options = self.options
            stated = {plan.table.layout.bar_ns(plan.label) for plan in self.plans}
            length_ns = options.bar_ns or (stated.pop() if len(stated) == 1 else None)
            self.bars = find_bars(
                self._bar_samples, length_ns, options.bar_stamp, self._implied_stamp, hours
            )

    def _files(self) -> list[InputFile]:
        return [plan.table.file for plan in self.plans if plan.table.file]

    def _restart(self) -> None:
        options = self.options
        self.tally, self._cancelled = RowCounts(), False
        self._symbols = SymbolTable([*options.symbols, *filter(None, [options.symbol])])
        for file in self._files():
            file.read_bytes = 0

    def _read(self, plan: ReadPlan) -> Iterator[TradeBatch]:
        decoder = Decoder(plan, self._symbols, self.tally, self.options.strict)
        block_bytes = max(BLOCK_BYTES // len(self.plans), BLOCK_BYTES // 8)
        last_ns = 0
        chunks = plan.table.chunks(plan.types, block_bytes)
        with errors_naming(plan.label), closing(chunks):
            for chunk in chunks:
                if self._cancelled:
                    raise CancelledError
                if (batch := decoder.decode(chunk)) is not None:
                    times = batch.time_ns
                    back = np.flatnonzero(times[1:] < times[:-1])
                    self.tally.out_of_order += len(back) + int(times[0] < last_ns)
                    if plan.symbol and not self.options.symbol and _starts_afresh(batch, back):
                        self.tally.fresh_starts.add(plan.label)
                    last_ns = int(times[-1])
                    if plan.stamps.day_ns is not None:
                        wraps = (np.diff(times) < -23 * _HOUR_NS) & (np.diff(batch.symbol) == 0)
                        self.tally.past_midnight += int(wraps.sum())
                    yield batch

    def _finished(self, batches: Iterable[TradeBatch]) -> Iterator[TradeBatch]:
        tally = self.tally
        for batch in without_repeats(batches, tally) if self.bars else batches:
            if tally.first_ns is None:
                tally.first_ns = int(batch.time_ns[0])
            tally.last_ns = int(batch.time_ns[-1])
            some_ns = batch.time_ns[:: len(batch) // 997 + 1]
            tally.hours.update(np.unique(some_ns // _HOUR_NS % 24).tolist())
            if bars := self.bars:
                end_ns = batch.time_ns + bars.lead_ns
                batch = replace(
                    batch, time_ns=end_ns, bar_ns=bars.length_ns, bar_stamp_lead_ns=bars.lead_ns
                )
            yield batch
        if not tally.trades:
            raise InputError(self._why_nothing())
        if tally.repeated_hour and self.options.strict:
            raise InputError(
                f"{tally.repeated_hour:,} rows could be in either pass of the repeated hour"
            )

    def _why_nothing(self) -> str:
        if self.tally.first_bad:
            return f"no row can be read: {self.tally.first_bad[0]}"
        if others := self._symbols.unwanted():
            return f"none of the symbols asked for is there; there are {listed(others)}"
        first = self.plans[0]
        if self.tally.left_out["quotes"]:
            return f"every row of {first.label} is a bid or an ask: --column type= keeps them"
        return f"there are no trades in {first.label}, read as the {first.table.layout.name} layout"


def _starts_afresh(batch: TradeBatch, back: Ints) -> bool:
    """Whether the price leaps where the time steps back, as in a file sorted by symbol."""
    before, after = batch.price[back], batch.price[back + 1]
    return len(back) < len(batch) / 10 and bool((abs(after - before) > 0.1 * before).any())


def _implied_stamp(table: Table) -> str | None:
    return _STAMP_IN_NAME.get(plain_name(table.names[table.roles["time"]]), table.layout.bar_stamp)
