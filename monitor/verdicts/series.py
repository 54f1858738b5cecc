"""A day's returns as the tests should see them: no holes, no idle ends, no lone bad prints."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray

from monitor.engine.snapshot import DaySnapshot
from monitor.stats.result import Floats
from monitor.stats.scale import coarsen
from monitor.times import MINUTE_NS, SECOND_NS
from monitor.verdicts.volatility import neighbour_means

Flags = NDArray[np.bool_]

_SILENCE_IN_USUAL_WAITS: Final = 15
_SPIKE_IN_USUAL_MOVES: Final = 5.0
_MOST_LEFT_OF_A_SPIKE: Final = 0.6


@dataclass(frozen=True, eq=False)
class Series:
    """Log returns on one grid, joined end to end across whatever was left out."""

    step_ns: int
    returns: Floats
    end_ns: NDArray[np.int64]
    traded: Flags
    pattern: Floats  # the time-of-day volatility factor that earlier days led us to expect
    step_trades: int = 0  # in trade time, where `step_ns` is only the average

    def __len__(self) -> int:
        return len(self.returns)

    @property
    def step_seconds(self) -> float:
        return self.step_ns / SECOND_NS

    def every(self, k: int) -> Series:
        """The same on a grid k times coarser."""
        if k == 1:
            return self
        return Series(
            self.step_ns * k,
            _round_to_zero(coarsen(self.returns, k)),
            self.end_ns[k - 1 :: k],
            coarsen(self.traded.astype(np.float64), k) > 0,
            coarsen(self.pattern, k) / k,
            self.step_trades * k,
        )


def continuous_prices(day: DaySnapshot) -> Floats:
    """The kept grid, with the prices before a futures roll restated in the new contract's terms."""
    prices = np.array(day.prices, dtype=np.float64)
    for point in np.searchsorted(day.times_ns, day.rolls_ns):
        if 0 < point < len(prices):
            prices[:point] *= prices[point] / prices[point - 1]
    return prices


def log_returns(prices: Floats) -> tuple[Floats, Flags]:
    """The returns, and which of them join two real prices; the others are zero."""
    real = np.isfinite(prices) & (prices > 0)
    known = real[1:] & real[:-1]
    logs = np.log(np.where(real, prices, 1.0))
    return (logs[1:] - logs[:-1]) * known, known


def day_series(day: DaySnapshot) -> Series:
    returns, known = log_returns(np.asarray(day.prices, dtype=np.float64))
    traded = np.asarray(day.traded[1:], dtype=np.bool_)
    end_ns = day.times_ns[1:]
    kept = known & _while_trading(day, traded, end_ns)
    returns, traded, end_ns = returns[kept], traded[kept], end_ns[kept]
    if not day.bars:
        _flatten_spikes(returns, traded, _alerted(day, end_ns))
    return Series(day.step_ns, returns, end_ns, traded, _pattern_at(day, end_ns))


def trade_series(day: DaySnapshot) -> Series:
    """The returns over equal numbers of trades. The day must have at least two such prices."""
    returns, kept = log_returns(np.asarray(day.trade_prices, dtype=np.float64))
    times_ns = day.open_ns + (day.trade_seconds.astype(np.float64) * SECOND_NS).astype(np.int64)
    for start_ns, stop_ns in day.holes:
        kept &= (times_ns[1:] <= start_ns) | (times_ns[:-1] >= stop_ns)
    returns, end_ns, step_ns = returns[kept], times_ns[1:][kept], np.diff(times_ns)[kept]
    traded, mean_ns = np.ones(len(returns), np.bool_), int(step_ns.sum()) // max(len(returns), 1)
    _flatten_spikes(returns, traded, _alerted(day, end_ns))
    return Series(mean_ns, returns, end_ns, traded, np.ones(len(returns)), day.trade_stride)


def _while_trading(day: DaySnapshot, traded: Flags, end_ns: NDArray[np.int64]) -> Flags:
    """False before the first trade, after the last, and over a hole and the move across it."""
    kept = np.zeros(len(traded), np.bool_)
    trades = np.flatnonzero(traded)
    if len(trades) < 2:
        return kept
    # The step of the first trade is whole only if the day opened with a price.
    kept[trades[0] + (trades[0] > 0) : trades[-1] + 1] = True
    for start_ns, stop_ns in day.holes:
        first, last = np.searchsorted(end_ns, (start_ns + 1, stop_ns))
        resumed = trades[min(int(np.searchsorted(trades, last)), len(trades) - 1)]
        kept[first : resumed + 1] = False
    # Textbook mode reports no holes, so look for long silences as well.
    waits = (trades[1:] - trades[:-1]).astype(np.float64)
    if waits.max() > _SILENCE_IN_USUAL_WAITS and len(waits) > 1:
        usual = neighbour_means(np.minimum(waits, 4 * waits.mean()), 30)
        for i in np.flatnonzero(waits > _SILENCE_IN_USUAL_WAITS * usual):
            kept[trades[i] + 1 : trades[i + 1] + 1] = False
    return kept


def _flatten_spikes(returns: Floats, traded: Flags, alerted: Flags) -> None:
    """Join, in place, a large move and its reversal by the next price: that is a bad print."""
    steps = np.flatnonzero(traded)
    moves = returns[steps]
    if np.count_nonzero(moves) < 20:
        return
    sizes = np.abs(moves)
    large = _unusual(sizes)
    if len(steps) < len(returns):
        large |= _unusual(sizes / np.sqrt(np.diff(steps, prepend=-1)))
    left = np.abs(moves[1:] + moves[:-1]) / np.maximum(np.maximum(sizes[1:], sizes[:-1]), 1e-300)
    spikes = np.flatnonzero((large[1:] | large[:-1]) & (left < _MOST_LEFT_OF_A_SPIKE))
    joined = np.zeros(len(steps), np.bool_)
    for i in spikes[np.argsort(left[spikes], kind="stable")]:
        away, back = steps[i], steps[i + 1]
        if not joined[i : i + 2].any() and not alerted[away : back + 1].any():
            returns[back] += returns[away]
            returns[away], joined[i : i + 2] = 0, True


def _unusual(sizes: Floats) -> Flags:
    """Sizes far beyond the moves around them."""
    moved = (sizes > 0).astype(np.float64)
    clipped = np.minimum(sizes, 4 * sizes.sum() / moved.sum())
    usual = neighbour_means(clipped, 40) / np.maximum(neighbour_means(moved, 40), 1 / 80)
    return sizes > _SPIKE_IN_USUAL_MOVES * usual


def _alerted(day: DaySnapshot, end_ns: NDArray[np.int64]) -> Flags:
    """The steps that hold a confirmed alert. Textbook mode confirms nothing."""
    alerted = np.zeros(len(end_ns) + 1, np.bool_)
    if day.mode == "desk":
        alerted[np.searchsorted(end_ns, [time_ns for time_ns, _ in day.jumps])] = True
    return alerted


def _pattern_at(day: DaySnapshot, end_ns: NDArray[np.int64]) -> Floats:
    pattern = np.asarray(day.pattern, dtype=np.float64)
    minutes = np.flatnonzero(np.isfinite(pattern) & (pattern > 0))
    if not len(minutes):
        return np.ones(len(end_ns))
    middles = (end_ns - day.open_ns - day.step_ns / 2) / MINUTE_NS
    return np.interp(middles, minutes + 0.5, pattern[minutes])


def _round_to_zero(sums: Floats) -> Floats:
    """A tick up and a tick down must sum to exactly zero."""
    return np.where(np.abs(sums) > 1e-14, sums, 0.0)
