"""A replay with a state folder: its symbols start from what the folder has learnt, and add to it.

The folder's engine is not the one that runs: its clock may be past the file, which would make
every trade late. So symbols are copied one by one. A symbol whose trades all come after those in
the folder starts from its saved state. Any other starts cold; a third engine, the learner, then
feeds its saved state the trades that are new to it, so that the folder loses nothing.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Final

import msgspec
import numpy as np

from connectors.batch import TradeBatch
from monitor.engine import DaySnapshot, Engine, Market, Result
from monitor.events import Session, event_time, symbols_of
from monitor.store import Store
from monitor.text import counted
from monitor.times import parse_time

_RESULTS_A_TRANSACTION: Final = 500


class WarmStart(msgspec.Struct, frozen=True):
    """What `warmed` found, saved for a resumed backfill, which does not read the trades again."""

    last_ns: dict[tuple[str, str], int]
    continued: set[tuple[str, str]]
    learner: list[bytes]


class StateFolder:
    def __init__(self, store: Store, markets: Sequence[Market], max_symbols: int) -> None:
        self._store = store
        self._kept = store.load_engine(markets, max_symbols=max_symbols)
        self._last_ns = {(x.source, x.symbol): x.last_trade_ns for x in self._kept.iter_status()}
        self._new_engine = partial(Engine, markets, max_symbols=max_symbols, fold_market=False)
        self._learner = self._new_engine()
        self.continued: set[tuple[str, str]] = set()
        self._moved_on: set[tuple[str, str]] = set()  # in the folder, since the trades were read
        self._days_known = 0

    def warmed(
        self, restore: Callable[[bytes], None], batches: Iterable[TradeBatch]
    ) -> Iterator[TradeBatch]:
        """The same rows, with each symbol's state passed to `restore` just before its first."""
        unmet, self.continued = dict(self._last_ns), set()
        self._learner, overlapping = self._new_engine(), {}
        for batch in batches:
            start = 0
            for row, key in _first_rows(batch, unmet):
                if unmet.pop(key) < batch.time_ns[row]:
                    if row > start:
                        yield batch.take(slice(start, row))
                    restore(self._kept.export_symbol(*key))
                    self.continued.add(key)
                    start = row
                else:
                    self._learner.restore_symbol(self._kept.export_symbol(*key))
                    overlapping[key[1]] = self._last_ns[key]
            if overlapping:
                self._learn(batch, overlapping)
            yield batch.take(slice(start, None)) if start else batch

    def warming(self) -> WarmStart:
        return WarmStart(self._last_ns, self.continued, self._learner.export_state())

    def resume(self, warming: WarmStart) -> None:
        self.continued, self._learner = warming.continued, self._new_engine()
        self._learner.restore_state(warming.learner)
        self._moved_on = {key for key, _ in self._last_ns.items() - warming.last_ns.items()}

    def _learn(self, batch: TradeBatch, seen_ns: dict[str, int]) -> None:
        never = np.iinfo(np.int64).max
        edges = np.array([seen_ns.get(name, never) for name in batch.symbols], np.int64)
        if (new := batch.time_ns > edges[batch.symbol]).any():
            self._learner.process(batch.take(new))

    def save(self, engine: Engine, results: Iterable[Result]) -> str:
        """Returns a summary. Events go first: after a crash, running again mends the rest."""
        added = 0
        new = self._not_stored(results, self._known_days(results))
        while some := list(islice(new, _RESULTS_A_TRANSACTION)):
            self._store.add(some)
            added += sum(isinstance(result, Session) for result in some)
        self._learner.finish()
        for learnt in (engine, self._learner):
            for status in learnt.iter_status():
                key = status.source, status.symbol
                if status.last_trade_ns > self._last_ns.get(key, 0) and key not in self._moved_on:
                    self._kept.restore_symbol(learnt.export_symbol(*key))
        self._store.save_engine()
        parts = [f"{counted(added, 'day')} stored"]
        if self._days_known:
            parts.append(f"{self._days_known:,} already there and left as before")
        if self.continued:
            parts.append(f"{counted(len(self.continued), 'symbol')} went on from earlier days")
        return ", ".join(parts)

    def _known_days(self, results: Iterable[Result]) -> dict[str, list[tuple[int, int]]]:
        """The hours, by symbol, of days stored from these same trades, or seen whole when live.

        Their stored alerts are kept: this run may have started colder, and would add its own.
        """
        known = defaultdict(list)
        for day in results:
            if isinstance(day, DaySnapshot):
                stored = self._store.events(
                    types=["session"],
                    symbols=[day.symbol],
                    first_date=day.session,
                    last_date=day.session,
                )
                if any(isinstance(x, Session) and _covers(x, day) for x in stored):
                    known[day.symbol].append((day.open_ns, day.close_ns))
                    self._days_known += 1
        return known

    @staticmethod
    def _not_stored(
        results: Iterable[Result], known: dict[str, list[tuple[int, int]]]
    ) -> Iterator[Result]:
        def covered(symbol: str, time_ns: int) -> bool:
            return any(start < time_ns <= end for start, end in known.get(symbol, ()))

        for result in results:
            time_ns = (
                result.close_ns
                if isinstance(result, DaySnapshot)
                else parse_time(event_time(result))
            )
            symbols = (result.symbol,) if isinstance(result, DaySnapshot) else symbols_of(result)
            if not (symbols and all(covered(symbol, time_ns) for symbol in symbols)):
                yield result


def _covers(stored: Session, day: DaySnapshot) -> bool:
    whole_live = stored.source != day.source and not stored.partial and stored.trades > day.trades
    return stored.id == day.id and (stored.trades == day.trades or whole_live)


def _first_rows(
    batch: TradeBatch, wanted: dict[tuple[str, str], int]
) -> list[tuple[int, tuple[str, str]]]:
    if not any((batch.source, name) in wanted for name in batch.symbols):
        return []
    numbers, rows = np.unique(batch.symbol, return_index=True)
    keys = [(batch.source, batch.symbols[number]) for number in numbers.tolist()]
    return sorted((row, key) for row, key in zip(rows.tolist(), keys, strict=True) if key in wanted)
