"""A day's returns as the tests should see them: no holes, no idle ends, no lone bad prints."""

from __future__ import annotations

import math
from typing import Final

import msgspec
import numpy as np

from monitor.engine.snapshot import DaySnapshot
from monitor.native import Flags, Floats, Integers, compiled, entry, scratch
from monitor.stats.arithmetic import total
from monitor.times import MINUTE_NS, SECOND_NS
from monitor.verdicts.volatility import neighbour_means

_SILENCE_IN_USUAL_WAITS: Final = 15
_SPIKE_IN_USUAL_MOVES: Final = 5.0
_MOST_LEFT_OF_A_SPIKE: Final = 0.6


class Series(msgspec.Struct, frozen=True, eq=False):
    """Log returns on one grid, joined end to end across whatever was left out."""

    step_ns: int
    returns: Floats
    end_ns: Integers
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
        n = len(self) // k
        returns, traded, pattern = np.empty(n), np.empty(n, np.bool_), np.empty(n)
        _coarsen(returns, traded, pattern, self.returns, self.traded, self.pattern, k)
        ends_ns = self.end_ns[k - 1 :: k]
        return Series(self.step_ns * k, returns, ends_ns, traded, pattern, self.step_trades * k)


def continuous_prices(day: DaySnapshot) -> Floats:
    """The kept grid, with the prices before a futures roll restated in the new contract's terms."""
    prices = np.array(day.prices, dtype=np.float64)
    for point in np.searchsorted(day.times_ns, day.rolls_ns) if day.rolls_ns else ():
        if 0 < point < len(prices):
            prices[:point] *= prices[point] / prices[point - 1]
    return prices


def log_returns(prices: Floats) -> tuple[Floats, Flags]:
    """The returns, and which of them join two real prices; the others are zero."""
    n = max(len(prices) - 1, 0)
    _fill_returns(returns := np.empty(n), known := np.empty(n, np.bool_), prices)
    return returns, known


def day_series(day: DaySnapshot) -> Series:
    returns, known = log_returns(np.asarray(day.prices, dtype=np.float64))
    traded = np.asarray(day.traded[1:], dtype=np.bool_)
    end_ns = day.times_ns[1:]
    kept = known & _while_trading(day, traded, end_ns)
    returns, traded, end_ns = returns[kept], traded[kept], end_ns[kept]
    if not day.bars:
        _flatten_spikes(returns, traded, day, end_ns)
    return Series(day.step_ns, returns, end_ns, traded, _pattern_at(day, end_ns))


def trade_series(day: DaySnapshot) -> Series:
    """The returns over equal numbers of trades. The day must have at least two such prices."""
    returns, kept = log_returns(np.asarray(day.trade_prices, dtype=np.float64))
    times_ns = day.open_ns + (day.trade_seconds.astype(np.float64) * SECOND_NS).astype(np.int64)
    for start_ns, stop_ns in day.holes:
        kept &= (times_ns[1:] <= start_ns) | (times_ns[:-1] >= stop_ns)
    returns, end_ns, step_ns = returns[kept], times_ns[1:][kept], np.diff(times_ns)[kept]
    traded, mean_ns = np.ones(len(returns), np.bool_), int(step_ns.sum()) // max(len(returns), 1)
    _flatten_spikes(returns, traded, day, end_ns)
    return Series(mean_ns, returns, end_ns, traded, np.ones(len(returns)), day.trade_stride)


def _while_trading(day: DaySnapshot, traded: Flags, end_ns: Integers) -> Flags:
    """False before the first trade, after the last, and over a hole and the move across it."""
    kept = np.zeros(len(traded), np.bool_)
    trades = traded.nonzero()[0]
    if len(trades) < 2:
        return kept
    # The step of the first trade is whole only if the day opened with a price.
    kept[trades[0] + (trades[0] > 0) : trades[-1] + 1] = True
    for start_ns, stop_ns in day.holes:
        first, last = np.searchsorted(end_ns, (start_ns + 1, stop_ns))
        resumed = trades[min(int(np.searchsorted(trades, last)), len(trades) - 1)]
        kept[first : resumed + 1] = False
    # Textbook mode reports no holes, so look for long silences as well.
    _drop_silences(kept, trades)
    return kept


@entry
def _drop_silences(kept: Flags, trades: Integers) -> None:
    count = len(trades) - 1
    waits, most = scratch(count), 4 * (trades[count] - trades[0]) / count
    for i in range(count):
        waits[i] = min(float(trades[i + 1] - trades[i]), most)
    usual = neighbour_means(waits, 30, 0.0)
    for i in range(count):
        if trades[i + 1] - trades[i] > _SILENCE_IN_USUAL_WAITS * usual[i]:
            for step in range(trades[i] + 1, trades[i + 1] + 1):
                kept[step] = False


def _flatten_spikes(returns: Floats, traded: Flags, day: DaySnapshot, end_ns: Integers) -> None:
    """Join, in place, a large move and its reversal by the next price: that is a bad print."""
    steps = traded.nonzero()[0]
    moves = returns[steps]
    if np.count_nonzero(moves) < 20:
        return
    _fill_left(left := np.empty(len(steps) - 1), moves, steps, len(steps) < len(returns))
    spikes = (left < _MOST_LEFT_OF_A_SPIKE).nonzero()[0]
    joined, alerted = np.zeros(len(steps), np.bool_), _alerted(day, end_ns)
    for i in spikes[np.argsort(left[spikes], kind="stable")]:
        away, back = steps[i], steps[i + 1]
        if not joined[i : i + 2].any() and not alerted[away : back + 1].any():
            returns[back] += returns[away]
            returns[away], joined[i : i + 2] = 0, True


@entry
def _fill_left(left: Floats, moves: Floats, steps: Integers, sparse: bool) -> None:
    """What is left of each two moves together, as a share; infinity unless one is unusual."""
    sizes, large = scratch(len(moves)), scratch(len(moves))
    for for_the_wait in range(1 + sparse):
        for i in range(len(moves)):
            wait = steps[i] - (steps[i - 1] if i else -1) if for_the_wait else 1
            sizes[i] = abs(moves[i]) / math.sqrt(wait)
        _mark_unusual(large, sizes)
    for i in range(len(left)):
        share = abs(moves[i] + moves[i + 1]) / max(max(abs(moves[i]), abs(moves[i + 1])), 1e-300)
        left[i] = share if large[i] + large[i + 1] else math.inf


@compiled
def _mark_unusual(marks: Floats, sizes: Floats) -> None:
    """Sizes far beyond the moves around them."""
    moved, clipped = scratch(len(sizes)), scratch(len(sizes))
    for i in range(len(sizes)):
        moved[i] = sizes[i] > 0
    most = 4 * total(sizes) / total(moved)
    for i in range(len(sizes)):
        clipped[i] = min(sizes[i], most)
    means, shares = neighbour_means(clipped, 40, 0.0), neighbour_means(moved, 40, 1 / 80)
    for i in range(len(sizes)):
        marks[i] += sizes[i] > _SPIKE_IN_USUAL_MOVES * (means[i] / shares[i])


def _alerted(day: DaySnapshot, end_ns: Integers) -> Flags:
    """The steps that hold a confirmed alert. Textbook mode confirms nothing."""
    alerted = np.zeros(len(end_ns) + 1, np.bool_)
    if day.mode == "desk":
        alerted[np.searchsorted(end_ns, [time_ns for time_ns, _ in day.jumps])] = True
    return alerted


def _pattern_at(day: DaySnapshot, end_ns: Integers) -> Floats:
    pattern, first_ns = np.empty(len(end_ns)), day.open_ns + day.step_ns // 2
    _interpolate(pattern, end_ns - first_ns, day.pattern.astype(np.float64))
    return pattern


@entry
def _interpolate(values: Floats, offsets_ns: Integers, by_minute: Floats) -> None:
    """Between the middles of the minutes that have a value, or else 1. The offsets must rise."""
    minutes, known, count = scratch(len(by_minute) + 1), scratch(len(by_minute) + 1), 0
    for minute in range(len(by_minute)):
        if 0 < by_minute[minute] < math.inf:
            minutes[count], known[count] = minute + 0.5, by_minute[minute]
            count += 1
    minutes[count], known[count] = 1e300, known[count - 1] if count else 1.0
    left = 0
    for i in range(len(values)):
        x = max(offsets_ns[i] / MINUTE_NS, minutes[0])
        while left + 1 < count and minutes[left + 1] <= x:
            left += 1
        values[i] = known[left]
        if count:
            slope = (known[left + 1] - known[left]) / (minutes[left + 1] - minutes[left])
            values[i] += slope * (x - minutes[left])


@entry
def _fill_returns(returns: Floats, known: Flags, prices: Floats) -> None:
    before = after = math.nan
    for i in range(len(prices)):
        if not i or prices[i] != prices[i - 1]:
            after = math.log(prices[i])
        if i:
            known[i - 1] = abs(after - before) < math.inf
            returns[i - 1] = after - before if known[i - 1] else 0.0
        before = after


@entry
def _coarsen(
    returns: Floats,
    traded: Flags,
    pattern: Floats,
    fine_returns: Floats,
    fine_traded: Flags,
    fine_pattern: Floats,
    k: int,
) -> None:
    """Over k steps at a time; a remainder at the end is left out."""
    for step in range(len(returns)):
        move, factors, trades = 0.0, 0.0, 0
        for i in range(step * k, step * k + k):
            move, factors = move + fine_returns[i], factors + fine_pattern[i]
            trades += fine_traded[i]
        # A tick up and a tick down must sum to exactly zero.
        returns[step] = move if abs(move) > 1e-14 else 0.0
        traded[step], pattern[step] = trades > 0, factors / k
