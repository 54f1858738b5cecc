"""Paths of a known kind under bursts of trading and of volatility, without noise or ticks.

The price is a clean path run on a clock that speeds up and slows down. Most of that speed shows
as more trades. The rest, as on real days, shows only as larger steps between trades.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice
from typing import Final

import numpy as np

from connectors.batch import TradeBatch
from connectors.errors import InputError
from monitor.simulate.clean import CLEAN_KINDS, YEAR_S, stable_draws
from monitor.simulate.day import Floats, sessions
from monitor.simulate.model import PlantedJump, Stretch
from monitor.simulate.tape import DEFAULT_START
from monitor.times import SECOND_NS

BURSTY_KINDS: Final = (*CLEAN_KINDS, "sweeps")
# Bursts as (seconds that they last, deviation of the log rate). With these, kurtosis is near that
# of quotes of currencies and gold: 10 to 14 on the clock, and 3 to 5 in trade time.
_TRADING_BURSTS: Final = ((4, 1.0), (60, 0.75), (900, 0.4))
_VOLATILITY_BURST_S: Final = 30
_VOLATILITY_BURST_DEVIATIONS: Final = (0.2, 0.7)  # of the log variance; each day draws its own
_MOST_TRADES_IN_A_SWEEP: Final = 1000


def bursty_days(
    kind: str,
    *,
    volatility: float = 0.3,
    days: int = 1,
    seed: int = 0,
    start: str = DEFAULT_START,
    symbol: str | None = None,
    calendar: str = "XNYS",
    trades: int = 50_000,
    tail_probability: float = 0.05,
    beta: float = 1.3,
) -> Iterator[Stretch]:
    """One stretch a session, of about `trades` trades. The rest is as in `clean_returns`.

    The fifth kind, "sweeps", is "stable" with each large jump walked by a burst of trades within
    its second. It has no Brownian part, yet trade by trade it looks Brownian.
    """
    if kind not in BURSTY_KINDS:
        raise InputError(f"a bursty path is one of {', '.join(BURSTY_KINDS)}, not {kind!r}")
    rng, price, name = np.random.default_rng(seed), 100.0, symbol or kind.upper()
    sd = volatility / math.sqrt(YEAR_S)
    for hours in islice(sessions(calendar, start), days):
        seconds_ns = np.concatenate([np.arange(*span, SECOND_NS) for span in hours.segments])
        if kind == "sweeps":
            times, steps = _sweeps(rng, _steps("stable", rng, np.ones(len(seconds_ns)), 0, beta))
        else:
            times, spans = _trade_times(rng, len(seconds_ns), trades)
            steps = _steps(kind, rng, spans, tail_probability, beta)
        time_ns = seconds_ns[times.astype(int)] + (times % 1 * SECOND_NS).astype(np.int64)
        jumps = []
        for third in range(3 if kind == "jumps" else 0):
            row = int(len(steps) * (rng.uniform(0.1, 0.3) + 0.3 * third))
            sigmas = rng.uniform(8, 12)
            size = math.sqrt(60) * sigmas * rng.choice((-1, 1))
            steps[row] += size
            jumps.append(PlantedJump(name, int(time_ns[row]), 1e4 * sd * size, sigmas, None, False))
        prices = price * np.exp(np.cumsum(np.clip(sd * steps, -1, 1)))
        price = prices[-1]
        batch = TradeBatch.from_columns(time_ns, name, prices)
        yield Stretch(hours.date, hours.open_ns, hours.close_ns, batch, tuple(jumps))


def _trade_times(rng: np.random.Generator, seconds: int, trades: int) -> tuple[Floats, Floats]:
    """Each trade's time in seconds, and the seconds of the price's own clock since the last."""
    rate = np.exp(sum(size * _wander(rng, seconds, memory) for memory, size in _TRADING_BURSTS))
    size = rng.uniform(*_VOLATILITY_BURST_DEVIATIONS)
    speed = rate * np.exp(size * _wander(rng, seconds, _VOLATILITY_BURST_S))
    counts = rng.poisson(trades * rate / rate.sum())
    times = np.sort(np.repeat(np.arange(seconds), counts) + rng.random(counts.sum()))
    elapsed = np.interp(times, np.arange(seconds + 1), np.r_[0, np.cumsum(speed / speed.mean())])
    return times, np.diff(elapsed, prepend=0)


def _wander(rng: np.random.Generator, seconds: int, memory_s: float) -> Floats:
    """An Ornstein–Uhlenbeck process of unit variance, one value a second."""
    weights = np.fft.rfft(np.exp(-np.arange(seconds) / memory_s))
    values = np.fft.irfft(np.fft.rfft(rng.normal(size=seconds)) * weights, seconds)
    return np.asarray(values * math.sqrt(-math.expm1(-2 / memory_s)))


def _steps(kind: str, rng: np.random.Generator, spans: Floats, tail: float, beta: float) -> Floats:
    """The path's increments over `spans`, in deviations of one second."""
    if kind == "stable":
        return np.asarray(spans ** (1 / beta) * stable_draws(rng, len(spans), beta) / 2**0.5)
    steps: Floats = np.sqrt(spans) * rng.normal(size=len(spans))
    if kind == "cauchy":
        steps += 4 * math.tan(math.pi / 2 * tail) * spans * rng.standard_cauchy(len(spans))
    return steps


def _sweeps(rng: np.random.Generator, moves: Floats) -> tuple[Floats, Floats]:
    """Times and steps of trades that cover each second's move by a random walk of usual steps."""
    counts = np.clip(moves * moves / 4, 1, _MOST_TRADES_IN_A_SWEEP).astype(int)
    second = np.repeat(np.arange(len(moves)), counts)
    steps = rng.normal(size=len(second))
    steps += ((moves - np.bincount(second, steps)) / counts)[second]
    return np.sort(second + rng.random(len(second))), steps
