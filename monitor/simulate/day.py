"""What all symbols share on one simulated day: its clock, its shape and its common events.

Positions within a day are seconds of trading time, so a lunch break takes none.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from itertools import pairwise
from typing import Final

import numpy as np
from numpy.typing import NDArray

from connectors.errors import InputError
from monitor.engine.calendars import Hours, load_calendar
from monitor.simulate.model import Faults, Planting, Sliding
from monitor.simulate.slides import draw_slides
from monitor.times import DAY_NS, SECOND_NS

Floats = NDArray[np.float64]

LAST_YEAR: Final = 2199  # well short of where nanoseconds leave an int64
APART_S: Final = 300  # planted jumps keep this far from each other and from stalls
_ROUND_THE_CLOCK_SESSIONS: Final = {"24/7": 365, "24/5": 260, "FX": 260}


@dataclass(frozen=True, slots=True)
class DueJump:
    at_s: float
    sign: float
    planting: Planting


def sessions(calendar: str, start: str) -> Iterator[Hours]:
    """The calendar's sessions from the date `start` on."""
    try:
        first = date.fromisoformat(start)
    except ValueError:
        raise InputError(f"{start!r} is not a date: write it like 2025-03-03") from None
    if not 1971 <= first.year <= LAST_YEAR:
        raise InputError(f"the simulator's dates run from 1971 to {LAST_YEAR}")
    midnight = datetime(first.year, first.month, first.day, tzinfo=UTC)
    time_ns = int(midnight.timestamp()) * SECOND_NS - DAY_NS
    schedule = load_calendar(calendar)
    while True:
        hours = schedule.session_from(time_ns)
        time_ns = hours.close_ns + 1
        if int(hours.date[:4]) > LAST_YEAR:
            return
        if hours.date >= first.isoformat():
            yield hours


def exchange_shape(x: Floats) -> Floats:
    """Volatility and trading pace at session fraction x: a very busy open and a busy close."""
    return 0.8 + 2.2 * np.exp(-22 * x) + 0.6 * np.exp(-18 * (1 - x))


def round_the_clock_shape(x: Floats) -> Floats:
    """Busiest at 14:00 UTC, when London and New York are both at work."""
    return 1 + 0.35 * np.cos(2 * np.pi * (x - 14 / 24))


def draw_count(per_day: float, rng: np.random.Generator) -> int:
    return int(per_day + rng.random())


class Day:
    def __init__(
        self,
        hours: Hours,
        calendar: str,
        seed: int,
        jumps: Sequence[Planting],
        faults: Faults,
        slides: Sequence[Sliding] = (),
    ) -> None:
        self.hours, self.faults, self.plantings = hours, faults, jumps
        self.entropy = (seed, date.fromisoformat(hours.date).toordinal())
        self._starts_ns, ends_ns = np.array(hours.segments, np.int64).T
        self._edges_s = np.r_[0, np.cumsum(ends_ns - self._starts_ns)] / SECOND_NS
        self.minutes = int(self._edges_s[-1] // 60)
        self.length_s = 60.0 * self.minutes
        self.knots_s = 60.0 * np.arange(self.minutes + 1)
        self.round_the_clock = calendar in _ROUND_THE_CLOCK_SESSIONS
        self.year_s = self.length_s * _ROUND_THE_CLOCK_SESSIONS.get(calendar, 252)
        shape = round_the_clock_shape if self.round_the_clock else exchange_shape
        self.shape = shape(self.knots_s / self.length_s)
        rng = np.random.default_rng(self.entropy)
        latest_s = max(self.length_s - faults.stall_s, 0)
        self.stalls_s = [
            (start, start + faults.stall_s)
            for start in sorted(rng.uniform(0, latest_s, faults.stalls).tolist())
        ]
        self.common_jumps = self.draw_jumps(rng, [], together=True)
        self.slidings = [sliding for sliding in slides if not sliding.together]
        common = [sliding for sliding in slides if sliding.together]
        self.common_slides = draw_slides(rng, common, [], self.length_s)

    def to_ns(self, at_s: Floats) -> NDArray[np.int64]:
        """Instants, to the microsecond, of positions in trading time."""
        segment = np.searchsorted(self._edges_s[1:-1], at_s, side="right")
        microseconds = ((at_s - self._edges_s[segment]) * 1e6).astype(np.int64)
        return np.asarray(self._starts_ns[segment] + 1000 * microseconds)

    def instant_ns(self, at_s: float) -> int:
        return int(self.to_ns(np.array([at_s]))[0])

    def stretches(self, minutes: int) -> Iterator[tuple[int, int]]:
        """Each stretch's first minute and end; a whole day is one, lunch break included."""
        breaks = [] if minutes >= self.minutes else (self._edges_s[1:-1] // 60).astype(int).tolist()
        return pairwise(sorted({*range(0, self.minutes, minutes), *breaks, self.minutes}))

    def delivered(self, at_s: Floats) -> NDArray[np.bool_]:
        kept = np.ones(len(at_s), np.bool_)
        for start, end in self.stalls_s:
            kept &= (at_s < start) | (at_s >= end)
        return kept

    def draw_jumps(
        self, rng: np.random.Generator, fixed: Sequence[DueJump], *, together: bool
    ) -> list[DueJump]:
        """`fixed` and the new jumps, in time order. A crowded day packs them closer."""
        wanted = sum(math.ceil(planting.per_day) for planting in self.plantings)
        apart_s = min(APART_S, self.length_s / (3 * wanted + 3))
        due = list(fixed)
        for planting in self.plantings:
            if planting.together == together:
                for _ in range(draw_count(planting.per_day, rng)):
                    at_s = self._free_position(rng, planting, due, apart_s)
                    due.append(DueJump(at_s, rng.choice((-1.0, 1.0)), planting))
        return sorted(due, key=lambda jump: jump.at_s)

    def _free_position(
        self, rng: np.random.Generator, planting: Planting, due: Sequence[DueJump], apart_s: float
    ) -> float:
        """The first candidate with room on both sides, or else the one with the most."""
        latest_s = min(planting.latest_s or math.inf, self.length_s - APART_S)
        candidates = rng.uniform(min(planting.earliest_s, latest_s), latest_s, 32)
        room = np.full(len(candidates), apart_s, np.float64)
        for start, end in [*self.stalls_s, *((jump.at_s, jump.at_s) for jump in due)]:
            room = np.minimum(room, np.maximum(start - candidates, candidates - end))
        return float(candidates[np.argmax(room)])
