"""The little that the long-span tests need of a stored day, so that years fit in memory."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Final

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.engine.snapshot import DaySnapshot
from monitor.events import Session
from monitor.history.results import DayIntensity
from monitor.stats.result import Floats
from monitor.times import MINUTE_NS
from monitor.verdicts import close_day
from monitor.verdicts.grids import candidate_grids, pooling_grid, shape_grid
from monitor.verdicts.packed_days import pack_day, pooled_measures
from monitor.verdicts.series import day_series

GRID_NS: Final = 5 * MINUTE_NS  # the paper's, coarse enough for bid-ask bounce to vanish


@dataclass(frozen=True, eq=False)
class Digest:
    source: str
    symbol: str
    calendar: str
    mode: str
    intensity: DayIntensity
    open_ns: int
    close_ns: int
    step_ns: int
    per_day: float  # steps in a regular session
    slots: NDArray[np.int64]  # each return's step, counted from the open
    returns: Floats
    standardised: NDArray[np.float32] | None  # on the day's own grid for the activity tests
    bar_ns: int  # 0 for trades
    alerts_ns: tuple[int, ...]  # since the open
    watched_ns: tuple[int, int] | None  # since the open: when an alert could have been raised
    packed: bytes = b""  # for the standing verdicts

    @property
    def ends_ns(self) -> NDArray[np.int64]:
        return self.open_ns + (self.slots + 1) * self.step_ns


def digest(day: DaySnapshot, session: Session | None = None) -> Digest:
    """What the long-span tests need of `day`. Its `session` event saves a second close."""
    series = day_series(day)
    stride = max(1, round(GRID_NS / day.step_ns))
    step_ns = stride * day.step_ns
    slot = (series.end_ns - day.open_ns - 1) // step_ns
    slots = np.flatnonzero(np.bincount(slot) == stride)  # a step that touches a hole is left out
    per_day = max(day.regular_ns / step_ns, 1.0)
    session, grids = session or close_day(day), candidate_grids(series)
    grid, measures = shape_grid(grids) or pooling_grid(grids, day.bars), session.measures
    if "activity_index" not in measures:  # an earlier version closed it
        session = msgspec.structs.replace(session, measures=measures | pooled_measures(grid))
    big = measures.get("big_jumps")
    intensity = DayIntensity(
        session=day.session,
        fraction=len(slots) / per_day,
        alerts=len(day.jumps),
        big=None if big is None else round(big),
        small=measures.get("small_jump_intensity"),
    )
    alerts_ns = tuple(sorted(max(time_ns - day.open_ns, 0) for time_ns, _ in day.jumps))
    return Digest(
        source=day.source,
        symbol=day.symbol,
        calendar=day.calendar,
        mode=day.mode,
        intensity=intensity,
        open_ns=day.open_ns,
        close_ns=day.close_ns,
        step_ns=step_ns,
        per_day=per_day,
        slots=slots,
        returns=np.bincount(slot, series.returns)[slots].astype(np.float64).round(14),
        standardised=None if grid is None else grid.standardised.astype(np.float32),
        bar_ns=day.step_ns if day.bars else 0,
        alerts_ns=alerts_ns,
        watched_ns=_watched_ns(day, alerts_ns),
        packed=pack_day(session),
    )


def in_date_order(days: Iterable[Digest]) -> list[Digest]:
    """One day a date: the fuller, where a replay and a live source both have it."""
    ranked = sorted(days, key=lambda day: (day.intensity.session, day.intensity.fraction))
    return list({day.intensity.session: day for day in ranked}.values())


def on_usual_grid(days: list[Digest]) -> list[Digest]:
    """The days whose returns line up; others come from another calendar or size of bar."""
    priced = [day for day in days if len(day.returns)]
    return _commonest(priced, lambda day: (day.calendar, day.step_ns))


def watched_alike(days: list[Digest]) -> list[Digest]:
    """The days whose alerts compare.

    Trades alert far more often than bars, and a step in that rate would pass for excitation.
    """
    watched = [day for day in days if day.watched_ns]
    return _commonest(watched, lambda day: (day.calendar, day.mode, day.bar_ns))


def _commonest(days: list[Digest], kind: Callable[[Digest], Hashable]) -> list[Digest]:
    """The later kind wins a tie."""
    counts = Counter(map(kind, reversed(days)))
    usual = max(counts, key=counts.__getitem__, default=None)
    return [day for day in days if kind(day) == usual]


def _watched_ns(day: DaySnapshot, alerts_ns: tuple[int, ...]) -> tuple[int, int] | None:
    minutes = np.flatnonzero(day.threshold > 0)
    if not len(minutes):
        return None
    instants = (int(minutes[0]) * MINUTE_NS, int(minutes[-1] + 1) * MINUTE_NS, *alerts_ns)
    return min(instants), max(instants)
