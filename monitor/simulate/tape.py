"""The hard tape: everything that fools a jump test on a real market, with the truth attached."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Final

import numpy as np

from connectors.batch import TradeBatch
from connectors.errors import InputError
from monitor.simulate.day import Day, sessions
from monitor.simulate.model import STOCKS, Faults, Instrument, Planting, Sliding, Stall, Stretch
from monitor.simulate.symbol import SymbolTape, Trades
from monitor.times import SECOND_NS

DEFAULT_START: Final = "2025-03-03"
_USUAL_FAULTS: Final = Faults()


def hard_tape(
    instruments: Sequence[Instrument] = STOCKS,
    *,
    days: int | None = 1,
    seed: int = 0,
    start: str = DEFAULT_START,
    jumps: Sequence[Planting] = (),
    faults: Faults = _USUAL_FAULTS,
    stretch_minutes: int | None = None,
    ids: bool = False,
    source: str = "replay",
    slides: Sequence[Sliding] = (),
) -> Iterator[Stretch]:
    """One stretch a session (for ever if `days` is None), or one each `stretch_minutes`.

    A symbol's trades depend on the seed and on its own name, not on the other symbols.
    """
    calendars = sorted({instrument.calendar for instrument in instruments})
    if len(calendars) != 1:
        raise InputError(f"a tape needs symbols of one calendar, not of {calendars}")
    tapes = [SymbolTape(instrument) for instrument in instruments]
    for hours in islice(sessions(calendars[0], start), days):
        day = Day(hours, calendars[0], seed, jumps, faults, slides)
        yield from trade_day(day, tapes, stretch_minutes or day.minutes, ids=ids, source=source)


def trade_day(
    day: Day, tapes: Sequence[SymbolTape], stretch_minutes: int, *, ids: bool, source: str
) -> Iterator[Stretch]:
    symbols = tuple(tape.instrument.symbol for tape in tapes)
    for tape in tapes:
        tape.open(day)
    for first, end in day.stretches(stretch_minutes):
        parts = [tape.trade(first, end) for tape in tapes]
        jumps = [jump for part in parts for jump in part.jumps]
        bad_prints = [bad for part in parts for bad in part.bad_prints]
        yield Stretch(
            day.hours.date,
            day.instant_ns(60 * first),
            day.instant_ns(60 * end - 1) + SECOND_NS,
            _merge(parts, symbols, ids, source),
            tuple(sorted(jumps, key=lambda jump: jump.time_ns)),
            tuple(sorted(bad_prints, key=lambda bad: bad.time_ns)),
            tuple(
                Stall(day.instant_ns(start_s), day.instant_ns(end_s))
                for start_s, end_s in day.stalls_s
                if first <= start_s / 60 < end
            ),
            tuple(slide for tape in tapes for slide in tape.slides(first, end)),
        )


def _merge(parts: Sequence[Trades], symbols: Sequence[str], ids: bool, source: str) -> TradeBatch:
    counts = [len(part.time_ns) for part in parts]
    time_ns = np.concatenate([part.time_ns for part in parts])
    order = np.argsort(time_ns, kind="stable")
    trade_id = None
    if ids:
        ranges = [part.first_id + np.arange(len(part.time_ns)) for part in parts]
        trade_id = np.concatenate(ranges)[order]
    return TradeBatch(
        source,
        symbols,
        time_ns[order],
        np.repeat(np.arange(len(parts), dtype=np.int32), counts)[order],
        np.concatenate([part.price for part in parts])[order],
        np.concatenate([part.size for part in parts])[order],
        np.zeros(len(order), np.uint8),
        trade_id,
    )
