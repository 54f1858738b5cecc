"""Aït-Sahalia and Jacod (2011), Section 4: one day of one-second returns, with time in years.

The paper gives no rate for the jumps in variance and no cutoff for Table 2. We take one jump a
day, of up to 30% of the variance either way, and eight standard deviations.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Final

import numpy as np
from numpy.random import Generator

from monitor import stats
from monitor.stats.result import Floats
from monitor.validate.design import Cell, Design, Outcome, Paper, rejects
from monitor.validate.models import Heston, add_jumps, stable

_COUNT: Final = 23_400
_STEP: Final = 1 / (252 * _COUNT)
_VOLATILITY: Final = Heston(speed=5.0, level=0.25**2, vol_of_vol=0.5, correlation=-0.5)
_DEVIATION: Final = math.sqrt(_VOLATILITY.level * _STEP)

_SETTINGS_1: Final = ((6, 0.05), (8, 0.05), (15, 0.05), (8, 0.10))  # cutoff α, level
_TABLE_1: Final = {  # by jumps a day
    2: (0.056, 0.044, 0.044, 0.095),
    10: (0.061, 0.050, 0.050, 0.105),
    50: (0.059, 0.050, 0.050, 0.103),
}
_TABLE_2: Final = {0.01: (0.036, 0.082), 0.05: (0.038, 0.089), 0.10: (0.049, 0.100)}  # 5%, 10%
_PROBE_CUTOFFS: Final = (30, 50)


def _continuous(rng: Generator) -> Floats:
    """The variance restarts from its jumped value at each of its jumps."""
    edges = np.unique([0, *rng.integers(1, _COUNT, rng.poisson(1.0)), _COUNT])
    pieces, model = [], _VOLATILITY
    for length in np.diff(edges):
        returns, variance = model.draw(rng, int(length), _STEP)
        pieces.append(returns)
        model = replace(model, start=variance[-1] * rng.uniform(0.7, 1.3))
    return np.concatenate(pieces)


def _large_sizes(rng: Generator, count: int) -> Floats:
    """Normal with deviation 0.1, on condition of exceeding 0.05 in size."""
    sizes = np.zeros(count)
    while (small := np.abs(sizes) <= 0.05).any():
        sizes[small] = rng.normal(0, 0.1, small.sum())
    return sizes


def _finite_null(jumps_a_day: int) -> Design:
    def trial(rng: Generator) -> list[Outcome]:
        positions = rng.uniform(0, _COUNT, rng.poisson(jumps_a_day))
        r = add_jumps(_continuous(rng), positions, _large_sizes(rng, len(positions)))
        return [
            rejects(stats.finite_activity(r, cutoff=alpha * _DEVIATION).p_value, level)
            for alpha, level in _SETTINGS_1
        ]

    cells = tuple(
        Cell(1, "size", f"{jumps_a_day} jumps a day, α={alpha}, level {level:.0%}", printed)
        for (alpha, level), printed in zip(_SETTINGS_1, _TABLE_1[jumps_a_day], strict=True)
    )
    return Design(cells, trial)


def _infinite_null(tail: float) -> Design:
    """Cauchy jumps, scaled so that a step's exceed four deviations with probability `tail`."""
    scale = 4 * _DEVIATION * math.tan(math.pi * tail / 2)
    at_5, at_10 = _TABLE_2[tail]
    settings = [(8, 0.05, at_5), (8, 0.10, at_10), *((a, 0.10, at_10) for a in _PROBE_CUTOFFS)]

    def trial(rng: Generator) -> list[Outcome]:
        r = _continuous(rng) + scale * stable(rng, _COUNT, 1.0)
        return [
            rejects(stats.infinite_activity(r, cutoff=alpha * _DEVIATION).p_value, level)
            for alpha, level, _ in settings
        ]

    cells = tuple(
        Cell(2, "size", f"tail {tail:.0%}, α={alpha}, level {level:.0%}", printed, alpha != 8)
        for alpha, level, printed in settings
    )
    return Design(cells, trial)


PAPER: Final = Paper(
    name="ait-sahalia-jacod",
    citation="Aït-Sahalia and Jacod (2011)",
    printed_paths=5000,
    tables={1: "null of finite activity", 2: "null of infinite activity"},
    designs=(*map(_finite_null, _TABLE_1), *map(_infinite_null, _TABLE_2)),
)
