"""Paths of a known kind, seen each second without noise, ticks or a time-of-day pattern."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice
from typing import Final

import numpy as np

from connectors.batch import TradeBatch
from connectors.errors import InputError
from monitor.simulate.day import Floats, sessions
from monitor.simulate.model import PlantedJump, Stretch
from monitor.simulate.tape import DEFAULT_START
from monitor.times import SECOND_NS

CLEAN_KINDS: Final = ("brownian", "jumps", "cauchy", "stable")
YEAR_S: Final = 252 * 23_400
# A stable path can leave the range of a float; no market moves this far in a second.
_LARGEST_RETURN: Final = 1.0


def clean_returns(
    kind: str,
    rng: np.random.Generator,
    *,
    volatility: float = 0.3,
    seconds: int = 23_400,
    tail_probability: float = 0.05,
    beta: float = 1.3,
) -> tuple[Floats, dict[int, float]]:
    """One-second log returns, and the large jumps planted in them by position.

    "jumps" adds three jumps of 8 to 12 one-minute standard deviations to Brownian motion.
    "cauchy" adds a Cauchy process whose steps pass four Brownian standard deviations with
    `tail_probability`, as in Aït-Sahalia and Jacod (2011). "stable" has index `beta` and no
    Brownian part; `volatility` only sets its scale.
    """
    if kind not in CLEAN_KINDS:
        raise InputError(f"a clean path is one of {', '.join(CLEAN_KINDS)}, not {kind!r}")
    planted: dict[int, float] = {}
    pure = kind == "stable"
    steps = stable_draws(rng, seconds, beta) / 2**0.5 if pure else rng.normal(size=seconds)
    sd = volatility / math.sqrt(YEAR_S)
    if kind == "cauchy":
        steps += 4 * math.tan(math.pi / 2 * tail_probability) * rng.standard_cauchy(seconds)
    if kind == "jumps":
        rows = (seconds * (rng.uniform(0.1, 0.3, 3) + 0.3 * np.arange(3))).astype(int)
        sizes = math.sqrt(60) * rng.uniform(8, 12, 3) * rng.choice((-1, 1), 3)
        steps[rows] += sizes
        planted = dict(zip(rows.tolist(), (sd * sizes).tolist(), strict=True))
    return np.clip(sd * steps, -_LARGEST_RETURN, _LARGEST_RETURN), planted


def clean_days(
    kind: str,
    *,
    volatility: float = 0.3,
    days: int = 1,
    seed: int = 0,
    start: str = DEFAULT_START,
    symbol: str | None = None,
    calendar: str = "XNYS",
    tail_probability: float = 0.05,
    beta: float = 1.3,
) -> Iterator[Stretch]:
    """One stretch a session, with a trade each second from the open to the close."""
    rng, price, name = np.random.default_rng(seed), 100.0, symbol or kind.upper()
    minute_sd = volatility * math.sqrt(60 / YEAR_S)
    for hours in islice(sessions(calendar, start), days):
        seconds = [np.arange(first, last, SECOND_NS) for first, last in hours.segments]
        time_ns = np.concatenate([*seconds, [hours.close_ns]])
        returns, planted = clean_returns(
            kind,
            rng,
            volatility=volatility,
            seconds=len(time_ns) - 1,
            tail_probability=tail_probability,
            beta=beta,
        )
        prices = price * np.exp(np.r_[0, np.cumsum(returns)])
        price = prices[-1]
        jumps = tuple(
            PlantedJump(name, int(time_ns[row + 1]), 1e4 * size, abs(size) / minute_sd, None, False)
            for row, size in planted.items()
        )
        batch = TradeBatch.from_columns(time_ns, name, prices)
        yield Stretch(hours.date, hours.open_ns, hours.close_ns, batch, jumps)


def stable_draws(rng: np.random.Generator, count: int, index: float, skew: float = 0.0) -> Floats:
    """Standard stable variables, by Chambers, Mallows and Stuck (1976); no `skew` at index 1.

    The characteristic function is exp(−|u|^index (1 − i skew tan(π index/2) sign u)).
    """
    angle, wait = rng.uniform(-np.pi / 2, np.pi / 2, count), rng.exponential(size=count)
    turn = math.atan(skew * math.tan(math.pi * index / 2))
    tail = (np.cos((1 - index) * angle - turn) / wait) ** ((1 - index) / index)
    scale = (np.cos(angle) * math.cos(turn)) ** (1 / index)
    return np.asarray(np.sin(index * angle + turn) / scale * tail)
