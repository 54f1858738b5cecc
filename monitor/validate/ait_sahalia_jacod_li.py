"""Aït-Sahalia, Jacod and Li (2012), Section 4: five days of five-second returns, in years."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.random import Generator

from monitor import stats
from monitor.stats.result import Floats
from monitor.validate.design import Cell, Design, Outcome, Paper, rejects
from monitor.validate.models import Heston, stable

_COUNT: Final = 5 * 4680
_STEP: Final = 1 / (252 * 4680)
_VOLATILITY: Final = Heston(speed=5.0, level=0.4**2, vol_of_vol=0.5, correlation=-0.5)
_DEGREES: Final = 2.5

_TABLE_1: Final = (  # noise, tick, window, rate
    ("no", 0.0, 100, 0.056),
    ("Gaussian", 0.0, 80, 0.050),
    ("Gaussian", 0.0, 100, 0.057),
    ("Gaussian", 0.0, 120, 0.061),
    ("t", 0.0, 100, 0.052),
    ("mixed", 0.01, 100, 0.054),
    ("no", 0.03, 100, 0.075),
)
_TABLE_2: Final = (  # noise, tick, activity, C, rate
    ("Gaussian", 0.0, 0.5, 5, 0.999),
    ("Gaussian", 0.0, 1.0, 5, 0.980),
    ("Gaussian", 0.0, 1.5, 5, 0.824),
    ("Gaussian", 0.0, 1.75, 5, 0.555),
    ("mixed", 0.03, 1.5, 4, 0.910),
    ("mixed", 0.03, 1.5, 6, 0.678),
)
_TABLE_3: Final = (  # jump variation over the mean continuous one, activity, rate
    (1 / 3, 0.5, 0.171),
    (1 / 3, 1.0, 0.282),
    (1 / 3, 1.75, 0.790),
    (3.0, 0.5, 0.088),
    (3.0, 1.5, 0.153),
    (3.0, 1.75, 0.358),
)


@dataclass(frozen=True)
class _Week:
    noise: str
    tick: float
    activity: float | None = None
    jump_variation: float = 1 / 3

    def __str__(self) -> str:
        jumps = f"activity {self.activity}, " if self.activity else ""
        return f"{jumps}{self.noise} noise" + (f", tick {self.tick}" if self.tick else "")

    def draw(self, rng: Generator) -> Floats:
        moves, variance = _VOLATILITY.draw(rng, _COUNT + 1, _STEP)
        if self.activity:
            jumps = stable(rng, _COUNT, self.activity)
            variation = self.jump_variation * _VOLATILITY.level * _COUNT * _STEP
            moves[1:] += jumps * math.sqrt(variation / (jumps @ jumps))
        log_prices: Floats = np.cumsum(moves) + 2 * np.sqrt(variance * _STEP) * self._noise(rng)
        if self.tick:
            log_prices = np.log(np.round(25 * np.exp(log_prices) / self.tick))
        return np.diff(log_prices)

    def _noise(self, rng: Generator) -> Floats:
        noise = np.zeros(_COUNT + 1)
        if self.noise in ("Gaussian", "mixed"):
            noise += rng.standard_normal(len(noise))
        if self.noise in ("t", "mixed"):
            deviation = math.sqrt(_DEGREES / (_DEGREES - 2))
            noise += np.clip(rng.standard_t(_DEGREES, len(noise)) / deviation, -50, 50)
        return noise


def _design(cell: Cell, week: _Week, window: int = 100, truncation: float = 5.0) -> Design:
    test = stats.preaveraged_jumps if cell.table == 3 else stats.preaveraged_no_jumps

    def trial(rng: Generator) -> list[Outcome]:
        return [rejects(test(week.draw(rng), window, _STEP, truncation).p_value, 0.05)]

    return Design((cell,), trial)


def _designs() -> Iterator[Design]:
    for noise, tick, window, printed in _TABLE_1:
        week = _Week(noise, tick)
        yield _design(Cell(1, "size", f"{week}, k={window}", printed), week, window)
    for noise, tick, activity, truncation, printed in _TABLE_2:
        week = _Week(noise, tick, activity)
        yield _design(Cell(2, "power", f"{week}, C={truncation}", printed), week, 100, truncation)
    for variation, activity, printed in _TABLE_3:
        week = _Week("mixed", 0.03, activity, variation)
        yield _design(Cell(3, "size", f"panel {'AB'[variation > 1]}, {week}", printed), week)


PAPER: Final = Paper(
    name="ait-sahalia-jacod-li",
    citation="Aït-Sahalia, Jacod and Li (2012)",
    printed_paths=5000,
    tables={1: "null of no jumps, at 5%", 2: "null of no jumps, at 5%", 3: "null of jumps, at 5%"},
    designs=tuple(_designs()),
)
