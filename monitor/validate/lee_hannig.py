"""Lee and Hannig (2010), Section 4: one day of 6.5 hours, with time in years.

The paper gives no window, no starting variance and no law for its Poisson jumps. We take the
product's K = Δ^−1/2 from a burn-in, 30% volatility, and one standard normal jump a year.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Final, Literal

import numpy as np
from numpy.random import Generator

from monitor import stats
from monitor.stats.result import Floats
from monitor.validate.design import Cell, Design, Outcome, Paper, rejects
from monitor.validate.models import Heston, add_jumps, stable

_Test = Literal["big", "qq", "qq_known_volatility", "aj"]
_LEVEL: Final = 0.05
_STABLE_INDEX: Final = 1.7629
_CONSTANT: Final = Heston(speed=0.0, level=0.3**2, vol_of_vol=0.0)
_STOCHASTIC: Final = Heston(speed=0.0162, level=0.8465, vol_of_vol=0.117, start=0.3**2)
_VOLATILITIES: Final = {"constant": _CONSTANT, "stochastic": _STOCHASTIC}

# Seconds between prices -> the printed row, left to right.
_TABLE_2: Final = {
    60: (0.044, 0.048, 0.042, 0.051),
    15: (0.050, 0.056, 0.043, 0.055),
    5: (0.031, 0.048, 0.046, 0.051),
}
_TABLE_3: Final = {
    60: (0.820, 0.910, 0.846, 0.883),
    15: (0.972, 0.986, 0.991, 0.996),
    5: (1.0, 1.0, 1.0, 1.0),
}
_TABLE_4: Final = {
    60: (0.460, 0.886, 0.510, 0.890),
    15: (0.886, 1.0, 0.943, 1.0),
    5: (1.0, 1.0, 1.0, 1.0),
}
_TABLE_5: Final = (  # jumps, seconds, θ, and the rates of the LH and AJ columns
    ("Cauchy", 60, 1, 0.54, 0.31),
    ("Cauchy", 60, 2, 0.74, 0.38),
    ("Cauchy", 60, 4, 0.93, 0.45),
    ("Cauchy", 15, 1, 0.76, 0.58),
    ("Cauchy", 15, 2, 0.93, 0.75),
    ("Cauchy", 5, 1, 0.88, 0.73),
    ("Cauchy", 1, 1, 0.97, 0.87),
    ("stable", 60, 1, 0.99, 0.77),
    ("stable", 15, 1, 1.0, 0.96),
)


@dataclass(frozen=True)
class _Day:
    seconds: int
    volatility: Heston = _CONSTANT
    levy_scale: float = 0.0
    cauchy: bool = False
    poisson_scale: float = 0.0
    poisson_per_year: float = 1.0

    def rejects(self, rng: Generator, test: _Test) -> Outcome:
        count = 23_400 // self.seconds
        step = 1 / (252 * count)
        window, cutoff = math.isqrt(252 * count), 1.2 * step**0.47
        returns = self._returns(rng, window + count, step)
        if test == "qq":
            return rejects(stats.qq_test(returns, window, cutoff).p_value, _LEVEL)
        if test == "aj":
            return rejects(stats.ait_sahalia_jacod_2009(returns[window:], cutoff).p_value, _LEVEL)
        if test == "qq_known_volatility":
            statistics = returns[window:] / math.sqrt(self.volatility.level * step)
            return rejects(stats.qq_test_of_statistics(statistics).p_value, _LEVEL)
        largest = np.abs(stats.lee_hannig(returns, window, cutoff)).max()
        return bool(largest > stats.lee_hannig_threshold(count, _LEVEL))

    def _returns(self, rng: Generator, count: int, step: float) -> Floats:
        returns, _ = self.volatility.draw(rng, count, step)
        if self.levy_scale:
            index, skew = (1.0, 0.0) if self.cauchy else (_STABLE_INDEX, -1.0)
            returns += self.levy_scale * step ** (1 / index) * stable(rng, count, index, skew)
        positions = rng.uniform(0, count, rng.poisson(self.poisson_per_year * count * step))
        return add_jumps(returns, positions, rng.normal(0, self.poisson_scale, len(positions)))


def _design(cell: Cell, day: _Day, test: _Test) -> Design:
    return Design((cell,), lambda rng: [day.rejects(rng, test)])


def _designs() -> Iterator[Design]:
    for seconds in _TABLE_2:
        for column, (name, volatility) in zip((0, 2), _VOLATILITIES.items(), strict=True):
            day, where = _Day(seconds, volatility), f"{seconds} s, {name} volatility"
            big, qq = _TABLE_2[seconds][column : column + 2]
            yield _design(Cell(2, "size", f"{where}, big-jump test", big), day, "big")
            yield _design(Cell(2, "size", f"{where}, QQ test", qq), day, "qq")
            for scale, printed in zip((1, 3), _TABLE_3[seconds][column:], strict=False):
                jumpy = replace(day, levy_scale=0.3, poisson_scale=scale)
                yield _design(Cell(3, "power", f"{where}, θB={scale}", printed), jumpy, "big")
            for theta, printed in zip((0.15, 0.3), _TABLE_4[seconds][column:], strict=False):
                jumpy = replace(day, levy_scale=theta)
                yield _design(Cell(4, "power", f"{where}, θ={theta}", printed), jumpy, "qq")
    for jumps, seconds, theta, printed, theirs in _TABLE_5:
        day = _Day(seconds, levy_scale=theta, cauchy=jumps == "Cauchy")
        yield _design(Cell(5, "power", f"{seconds} s, {jumps}, θ={theta}", printed), day, "qq")
        yield _design(Cell(5, "power", f"{seconds} s, {jumps}, θ={theta}, AJ", theirs), day, "aj")


def _probes() -> Iterator[Design]:
    day = _Day(60, replace(_STOCHASTIC, start=None))
    yield _design(Cell(2, "size", "60 s, started at 92%, big-jump test", 0.042, True), day, "big")
    cell = Cell(2, "size", "15 s, volatility known, QQ test", 0.056, True)
    yield _design(cell, _Day(15), "qq_known_volatility")
    day = _Day(60, levy_scale=0.3, poisson_scale=3, poisson_per_year=252)
    yield _design(Cell(3, "power", "60 s, θB=3, a jump a day", 0.910, True), day, "big")
    for seconds, column, theta in ((60, 0, 0.15), (60, 1, 0.3), (15, 0, 0.15)):
        setting = f"{seconds} s, volatility known, θ={theta}"
        cell = Cell(4, "power", setting, _TABLE_4[seconds][column], True)
        yield _design(cell, _Day(seconds, levy_scale=theta), "qq_known_volatility")


PAPER: Final = Paper(
    name="lee-hannig",
    citation="Lee and Hannig (2010)",
    printed_paths=1000,
    tables={
        2: "false detections at 5%",
        3: "the big-jump test at 5%",
        4: "the QQ test at 5%, small stable jumps",
        5: "the QQ test, and Aït-Sahalia and Jacod's of 2009 (AJ), at 5%, Cauchy and stable jumps",
    },
    designs=(*_designs(), *_probes()),
)
