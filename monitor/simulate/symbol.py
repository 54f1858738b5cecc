"""One symbol's trades on the hard tape.

Each kind of draw has a random stream of its own, so the trades do not depend on the other
symbols or on how the day is cut into stretches.
"""

from __future__ import annotations

import math
import zlib
from collections import deque
from dataclasses import dataclass, field
from typing import Final

import numpy as np
from numpy.typing import NDArray

from monitor.simulate.day import Day, DueJump, Floats, draw_count
from monitor.simulate.model import BadPrint, Instrument, PlantedJump, PlantedSlide
from monitor.simulate.slides import draw_slides

# Log volatility is the sum of two autoregressions: one between days, one within them.
BETWEEN_DAYS_SD: Final = 0.3
BETWEEN_DAYS_PERSISTENCE: Final = 0.7
WITHIN_DAY_SD: Final = 0.25
WITHIN_DAY_MEMORY_MINUTES: Final = 60
OVERNIGHT_SD: Final = 0.6  # in daily standard deviations
# A weak daily pull to the starting price keeps a $12 stock near $12 over years.
DAILY_PULL: Final = 0.05


@dataclass(slots=True)
class Trades:
    time_ns: NDArray[np.int64]
    price: Floats
    size: Floats
    first_id: int
    jumps: list[PlantedJump] = field(default_factory=list)
    bad_prints: list[BadPrint] = field(default_factory=list)


class SymbolTape:
    """Call `open` for each day, then `trade` for its minutes in order."""

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self._log_price = math.log(instrument.price)
        self._levels: tuple[float, float] | None = None  # log volatility: the day's, the minute's
        self._next_id = 1

    def open(self, day: Day) -> None:
        name = zlib.crc32(self.instrument.symbol.encode())
        streams = np.random.default_rng((*day.entropy, name)).spawn(7)
        plan, self._planting, self._arrivals, self._moves, self._sides, self._sizes = streams[:6]
        first_day = self._levels is None
        self._day, self._last_s = day, 0.0
        self._sigma = self._draw_volatility(plan)  # at each minute, per root second
        pace = day.shape[:-1] + day.shape[1:]
        pace /= pace.sum()
        self._counts = plan.poisson(pace * day.length_s * self.instrument.trades_per_second)
        daily_sd = self.instrument.volatility * math.sqrt(day.length_s / day.year_s)
        gap = OVERNIGHT_SD * daily_sd * plan.standard_normal()
        if not first_day and not day.round_the_clock:
            self._log_price += gap
        distance = self._log_price - math.log(self.instrument.price)
        self._drift = -DAILY_PULL * distance / day.length_s
        self._due_errors = self._draw_errors(plan, pace)
        self._run: tuple[int, float] = (0, 0.0)  # bad prints still to come, and their price
        self._due_jumps = deque(day.draw_jumps(self._planting, day.common_jumps, together=False))
        self._slides = draw_slides(streams[6], day.slidings, day.common_slides, day.length_s)
        mean_square = float(np.mean(day.shape**2))
        self._hour_sd = self.instrument.volatility * math.sqrt(3600 * mean_square / day.year_s)
        self._slide_paths = [
            slide.path(slide.sliding.deviations * self._hour_sd, self._sigma_at, streams[6])
            for slide in self._slides
        ]

    def slides(self, first_minute: int, end_minute: int) -> list[PlantedSlide]:
        return [
            PlantedSlide(
                self.instrument.symbol,
                self._day.instant_ns(slide.start_s),
                self._day.instant_ns(slide.start_s + slide.length_s),
                1e4 * slide.sign * slide.sliding.deviations * self._hour_sd,
                slide.sliding.together,
            )
            for slide in self._slides
            if first_minute <= slide.start_s / 60 < end_minute
        ]

    def trade(self, first_minute: int, end_minute: int) -> Trades:
        counts = self._counts[first_minute:end_minute]
        minute = np.repeat(np.arange(first_minute, first_minute + len(counts)), counts)
        at_s = 60 * np.sort(minute + self._arrivals.random(len(minute)))
        at_s = at_s[self._day.delivered(at_s)]
        lots = self._sizes.geometric(0.4, len(at_s)).astype(np.float64)
        trades = Trades(self._day.to_ns(at_s), np.empty(0), 100 * lots, self._next_id)
        if len(at_s):
            log_mid = self._diffuse(at_s)
            self._plant_jumps(at_s, log_mid, trades)
            trades.price = self._at_bid_or_ask(np.exp(log_mid))
            self._misprint(at_s, trades)
            self._log_price, self._last_s = float(log_mid[-1]), float(at_s[-1])
            self._next_id += len(at_s)
        return trades

    def _draw_volatility(self, rng: np.random.Generator) -> Floats:
        shock, start = rng.standard_normal(2)
        if self._levels is None:
            level, wander = BETWEEN_DAYS_SD * shock, WITHIN_DAY_SD * start
        else:
            before, wander = self._levels
            renewal = BETWEEN_DAYS_SD * math.sqrt(1 - BETWEEN_DAYS_PERSISTENCE**2)
            level = BETWEEN_DAYS_PERSISTENCE * before + renewal * shock
            if self._day.round_the_clock:  # midnight is no event: drift to the new level
                wander += before - level
        decay = np.exp(-np.arange(self._day.minutes + 1) / WITHIN_DAY_MEMORY_MINUTES)
        shocks = WITHIN_DAY_SD * math.sqrt(1 - decay[1] ** 2) * rng.standard_normal(len(decay))
        shocks[0] = wander
        path = decay * np.cumsum(shocks / decay)
        self._levels = (level, float(path[-1]))
        typical = self.instrument.volatility / math.sqrt(self._day.year_s)
        return np.asarray(typical * self._day.shape * np.exp(level + path))

    def _draw_errors(
        self, rng: np.random.Generator, pace: Floats
    ) -> deque[tuple[float, float, int]]:
        """Each bad print's position, log error and run length, in time order."""
        faults = self._day.faults
        lengths = [1] * faults.bad_prints + [faults.run_length] * draw_count(faults.bad_runs, rng)
        tries = 4 * len(lengths) + 8
        at_s = 60 * (rng.choice(len(pace), tries, p=pace) + rng.random(tries))
        at_s = at_s[self._day.delivered(at_s)]
        errors = np.log1p(rng.uniform(0.005, 0.05, tries) * rng.choice((-1, 1), tries))
        return deque(sorted(zip(at_s.tolist(), errors.tolist(), lengths, strict=False)))

    def _sigma_at(self, at_s: Floats) -> Floats:
        return np.asarray(np.interp(at_s, self._day.knots_s, self._sigma))

    def _diffuse(self, at_s: Floats) -> Floats:
        elapsed_s = np.diff(at_s, prepend=self._last_s)
        sigma = self._sigma_at(at_s - elapsed_s / 2)
        moves = sigma * np.sqrt(elapsed_s) * self._moves.standard_normal(len(at_s))
        for path in self._slide_paths:
            moves += np.diff(np.interp(np.r_[self._last_s, at_s], *path))
        return np.asarray(self._log_price + np.cumsum(moves + self._drift * elapsed_s))

    def _plant_jumps(self, at_s: Floats, log_mid: Floats, trades: Trades) -> None:
        while self._due_jumps and self._due_jumps[0].at_s <= at_s[-1]:
            due = self._due_jumps.popleft()
            row = int(np.searchsorted(at_s, due.at_s))
            jump = self._size_jump(due, int(trades.time_ns[row]), math.exp(log_mid[row]))
            log_mid[row:] += jump.return_bp / 1e4
            trades.jumps.append(jump)

    def _size_jump(self, due: DueJump, time_ns: int, price: float) -> PlantedJump:
        planting = due.planting
        minute_sd = math.sqrt(60) * float(np.interp(due.at_s, self._day.knots_s, self._sigma))
        asked = None if planting.bp else float(self._planting.choice(planting.sigmas))
        size = (planting.bp or 0) / 1e4 if asked is None else asked * minute_sd
        floor = min(planting.min_ticks * self.instrument.tick / price, 0.5)
        size = max(size, abs(math.log1p(due.sign * floor)))
        return_bp = float(due.sign * size * 1e4)
        symbol = self.instrument.symbol
        return PlantedJump(symbol, time_ns, return_bp, size / minute_sd, asked, planting.together)

    def _at_bid_or_ask(self, mid: Floats) -> Floats:
        spread, scale = self.instrument.spread_ticks, 10**self.instrument.decimals
        bid = np.maximum(np.floor(mid * scale - (spread - 1) / 2), 1)
        return np.asarray((bid + spread * (self._sides.random(len(mid)) < 0.5)) / scale)

    def _misprint(self, at_s: Floats, trades: Trades) -> None:
        true_price = trades.price.copy()
        self._print_run(0, true_price, trades)
        while self._due_errors and self._due_errors[0][0] <= at_s[-1]:
            due_s, error, length = self._due_errors.popleft()
            row = int(np.searchsorted(at_s, due_s))
            price = round(true_price[row] * math.exp(error), self.instrument.decimals)
            self._run = (length, price)
            self._print_run(row, true_price, trades)

    def _print_run(self, first: int, true_price: Floats, trades: Trades) -> None:
        remaining, price = self._run
        rows = range(first, min(first + remaining, len(true_price)))
        self._run = (remaining - len(rows), price)
        for row in rows:
            trades.price[row] = price
            error_bp = 1e4 * math.log(price / true_price[row])
            trades.bad_prints.append(
                BadPrint(self.instrument.symbol, int(trades.time_ns[row]), error_bp)
            )
