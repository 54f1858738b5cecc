"""Corradi, Silvapulle and Swanson (2018), Section 5: months of returns, with time in days."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Final, Literal

import numpy as np
from numpy.random import Generator

from monitor import stats
from monitor.stats.long_span import SPAN_RATIO
from monitor.stats.result import Floats
from monitor.validate.design import Cell, Design, Outcome, Paper, rejects
from monitor.validate.models import Heston, add_jumps, hawkes_times

_STEPS_PER_DAY: Final = 312
_LEVEL: Final = 0.10


@dataclass(frozen=True)
class _Diffusion:
    days: int = 70  # T; the path is ten times as long
    per_day: int = 78
    correlation: float = 0.0
    vol_of_vol: float = 0.5

    def __str__(self) -> str:
        calm = "" if self.vol_of_vol == 0.5 else f", ζ={self.vol_of_vol}"
        return f"T={self.days}, Δ=1/{self.per_day}, ρ={self.correlation:g}{calm}"

    def draw(self, rng: Generator) -> Floats:
        model = Heston(5.0, 0.16, self.vol_of_vol, self.correlation)
        fine, _ = model.draw(rng, SPAN_RATIO * self.days * _STEPS_PER_DAY, 1 / _STEPS_PER_DAY)
        stride = _STEPS_PER_DAY // self.per_day
        returns: Floats = fine.reshape(-1, stride) @ np.ones(stride) + 0.1 / self.per_day
        return returns


@dataclass(frozen=True)
class _Jumps:
    rate: float  # λ∞
    exponential: float | None = None  # ς, the inverse of the mean size
    normal: tuple[float, float] = (0.0, 0.2)
    hawkes: tuple[int, int] | None = None  # a, β

    def __str__(self) -> str:
        size = (
            f"Exp({self.exponential})" if self.exponential else "N({:g}, {}²)".format(*self.normal)
        )
        excitation = ", a={}, β={}".format(*self.hawkes) if self.hawkes else ""
        return f"λ={self.rate}, {size}{excitation}"

    def add(self, rng: Generator, r: Floats, per_day: int) -> Floats:
        times = hawkes_times(rng, len(r) / per_day, self.rate, *self.hawkes or ())
        if self.exponential:
            return add_jumps(r, times * per_day, rng.exponential(1 / self.exponential, len(times)))
        return add_jumps(r, times * per_day, rng.normal(*self.normal, len(times)))


@dataclass(frozen=True)
class _Row:
    table: int
    printed: float
    jumps: _Jumps | None = None
    noise: float = 0.0  # ω
    probe: bool = False

    @property
    def kind(self) -> Literal["size", "power"]:
        centred = self.jumps and not self.jumps.exponential and not self.jumps.normal[0]
        return "size" if self.table in (1, 4, 6) or (self.table == 3 and centred) else "power"

    def cell(self, diffusion: _Diffusion) -> Cell:
        noise = f", ω={self.noise}" if self.noise else ""
        setting = f"{diffusion}, {self.jumps or 'no jumps'}{noise}"
        return Cell(self.table, self.kind, setting, self.printed, self.probe)

    def rejects(self, rng: Generator, diffusion: _Diffusion, r: Floats) -> Outcome:
        if self.jumps:
            r = self.jumps.add(rng, r, diffusion.per_day)
        if self.noise:
            r = r + np.diff(rng.normal(0, self.noise, len(r) + 1))
        if self.table > 3:
            return rejects(stats.self_excitation(r, squared=self.table > 5).p_value, _LEVEL)
        test = stats.zero_mean_jumps if self.table == 3 else stats.jump_intensity
        return rejects(test(r, diffusion.days, diffusion.per_day).p_value, _LEVEL)


def _design(diffusion: _Diffusion, *rows: _Row) -> Design:
    """The rows share each continuous path, which is most of the cost."""

    def trial(rng: Generator) -> list[Outcome]:
        r = diffusion.draw(rng)
        return [row.rejects(rng, diffusion, r) for row in rows]

    return Design(tuple(row.cell(diffusion) for row in rows), trial)


_UPWARD: Final = (0.5, 0.2)
_DESIGNS: Final = (
    _design(
        _Diffusion(),
        _Row(1, 0.102),
        _Row(1, 0.068, noise=0.014),
        _Row(2, 0.930, _Jumps(0.3, exponential=5)),
        _Row(2, 0.580, _Jumps(0.3)),
        _Row(2, 0.938, _Jumps(0.3, normal=(0.0, 0.4))),
        _Row(2, 0.778, _Jumps(0.7)),
        _Row(2, 0.774, _Jumps(0.3, hawkes=(3, 2))),
        _Row(6, 0.170, _Jumps(0.3, exponential=2.5)),
        _Row(6, 0.698, _Jumps(0.3, exponential=5)),
        _Row(6, 0.142, _Jumps(0.3, normal=_UPWARD)),
        _Row(6, 0.016, _Jumps(0.7, normal=_UPWARD)),
        _Row(7, 0.346, _Jumps(0.3, exponential=5, hawkes=(3, 2))),
        _Row(7, 0.246, _Jumps(0.3, normal=_UPWARD, hawkes=(3, 2))),
        _Row(7, 0.858, _Jumps(0.7, normal=_UPWARD, hawkes=(7, 5))),
        _Row(2, 0.930, _Jumps(0.15, exponential=5), probe=True),
        _Row(2, 0.580, _Jumps(0.15), probe=True),
        _Row(6, 0.698, probe=True),
    ),
    _design(_Diffusion(days=130), _Row(1, 0.224)),
    _design(_Diffusion(correlation=-0.5), _Row(1, 0.178)),
    _design(_Diffusion(correlation=-0.5, vol_of_vol=0.25), _Row(1, 0.052)),
    _design(
        _Diffusion(correlation=-0.25),
        _Row(1, 0.116),
        _Row(3, 0.062, _Jumps(0.3)),
        _Row(3, 0.056, _Jumps(0.3, hawkes=(5, 4))),
        _Row(3, 0.236, _Jumps(0.3, exponential=5)),
        _Row(3, 0.652, _Jumps(0.7, exponential=5)),
        _Row(3, 0.174, _Jumps(0.3, normal=_UPWARD)),
        _Row(3, 0.664, _Jumps(0.3, exponential=5, hawkes=(5, 4))),
        _Row(4, 0.108, _Jumps(0.3, exponential=5)),
        _Row(4, 0.102, _Jumps(0.7, normal=_UPWARD)),
        _Row(5, 0.568, _Jumps(0.3, exponential=5, hawkes=(3, 2))),
        _Row(5, 0.324, _Jumps(0.3, exponential=5, hawkes=(7, 5))),
        _Row(5, 0.692, _Jumps(0.7, normal=_UPWARD, hawkes=(3, 2))),
    ),
    _design(
        _Diffusion(days=160, per_day=156, correlation=-0.25),
        _Row(1, 0.064),
        _Row(3, 0.858, _Jumps(0.3, exponential=5)),
        _Row(4, 0.092, _Jumps(0.3, exponential=5)),
        _Row(3, 0.858, _Jumps(0.6, exponential=5), probe=True),
    ),
)

PAPER: Final = Paper(
    name="corradi-silvapulle-swanson",
    citation="Corradi, Silvapulle and Swanson (2018)",
    printed_paths=1000,
    tables={
        1: "jump intensity, at 10%",
        2: "jump intensity, at 10%",
        3: "zero-mean jumps, at 10%",
        4: "self-excitation in returns, at 10%",
        5: "self-excitation in returns, at 10%",
        6: "self-excitation in squares, at 10%",
        7: "self-excitation in squares, at 10%",
    },
    designs=_DESIGNS,
)
