"""The random processes that the papers simulate. Each returns increments or event times."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numba
import numpy as np
from numpy.random import Generator

from monitor.simulate.clean import stable_draws
from monitor.stats.result import Floats


@dataclass(frozen=True)
class Heston:
    """dv = speed (level − v) dt + vol_of_vol √v dB, where B and the price have `correlation`."""

    speed: float
    level: float
    vol_of_vol: float
    correlation: float = 0.0
    start: float | None = None  # the level, unless given

    def draw(self, rng: Generator, count: int, step: float) -> tuple[Floats, Floats]:
        """Returns, and the variance at the start of each."""
        own, shared = rng.standard_normal((2, count)) * math.sqrt(step)
        start = self.level if self.start is None else self.start
        variance = _milstein(shared, start, self.speed * step, self.level, self.vol_of_vol, step)
        shocks = math.sqrt(1 - self.correlation**2) * own + self.correlation * shared
        return np.sqrt(variance) * shocks, variance


@numba.njit(cache=True)  # type: ignore[untyped-decorator]
def _milstein(
    shocks: Floats, value: float, pull: float, level: float, vol_of_vol: float, step: float
) -> Floats:
    path = np.empty(len(shocks))
    for index, shock in enumerate(shocks):
        path[index] = value
        noise = vol_of_vol * math.sqrt(value) * shock + vol_of_vol**2 * (shock**2 - step) / 4
        value = max(value + pull * (level - value) + noise, 0.0)
    return path


def stable(rng: Generator, count: int, index: float, skew: float = 0.0) -> Floats:
    """Standard stable variables. The symmetric law of index 1, Cauchy's, needs only the angle."""
    if index == 1 and not skew:
        return np.tan(rng.uniform(-math.pi / 2, math.pi / 2, count))
    return stable_draws(rng, count, index, skew)


def hawkes_times(
    rng: Generator, span: float, rate: float, decay: float = 1.0, kick: float = 0.0
) -> Floats:
    """Events of intensity rate + kick Σ exp(−decay × age), drawn generation by generation."""
    generations = [rng.uniform(0, span, rng.poisson(rate * span))]
    while len(generations[-1]):
        parents = np.repeat(generations[-1], rng.poisson(kick / decay, len(generations[-1])))
        children = parents + rng.exponential(1 / decay, len(parents))
        generations.append(children[children < span])
    return np.sort(np.concatenate(generations))


def add_jumps(returns: Floats, positions: Floats, sizes: Floats) -> Floats:
    """`returns` with each jump added to the step that holds its position, counted in steps."""
    jumped = returns.copy()
    np.add.at(jumped, np.minimum(positions.astype(np.int64), len(returns) - 1), sizes)
    return jumped
