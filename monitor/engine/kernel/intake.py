"""One trade of one symbol: reject it with a reason, or note any gap before it and pass it on."""

from __future__ import annotations

from typing import Final

from connectors.batch import CORRECTED, OFF_MARKET, RESUMED, SEQUENTIAL
from monitor.engine import codes, tuning
from monitor.engine.detectors import hooks
from monitor.engine.kernel.bad_prints import learn_scales, settle_prints, take_print
from monitor.engine.kernel.intervals import edge_ns, intervals_before
from monitor.engine.kernel.memory import compiled, emit
from monitor.engine.kernel.sampling import finish_intervals, sample, write_cell
from monitor.engine.kernel.trade_ids import follow_sequence, report_lost_ids
from monitor.engine.state import (
    FeedState,
    SymbolState,
)
from monitor.engine.timing import (
    silence_limit_ns,
)

_ACCEPTED: Final = -1

compiled(silence_limit_ns)


@compiled
def is_price(price: float) -> bool:
    return tuning.MIN_PRICE < price < tuning.MAX_PRICE


@compiled
def reject(s: SymbolState, feed: FeedState, reason: int) -> None:
    s.rejected[reason] += 1
    feed.rejected[reason] += 1


@compiled
def is_past_segment(s: SymbolState, time_ns: int) -> bool:
    return bool(time_ns > s.end_ns + (0 if s.rolls_over else tuning.CLOSE_GRACE_NS))


@compiled
def _rejection(s: SymbolState, time_ns: int, price: float, flags: int) -> int:
    if not is_price(price):
        return codes.NON_POSITIVE
    if time_ns <= s.floor_ns or time_ns < s.last_ns - tuning.MAX_LATE_NS:
        return codes.LATE
    straggler = s.rolls_over and time_ns < s.last_ns and s.trades > 0
    if time_ns > s.end_ns or (time_ns - (s.bar_ns > 0) < s.start_ns and not straggler):
        return codes.OUT_OF_HOURS
    if flags & CORRECTED and not s.unfiltered:
        return codes.CORRECTION
    if flags & OFF_MARKET and not s.unfiltered:
        return codes.CONDITION
    return _ACCEPTED


@compiled
def learn_wait(s: SymbolState, wait_ns: float) -> None:
    if wait_ns > 0:
        s.wait_mean += tuning.WAIT_RATE * (wait_ns - s.wait_mean)
        s.wait_square_mean += tuning.WAIT_RATE * (wait_ns * wait_ns - s.wait_square_mean)


@compiled
def _open_hole(s: SymbolState, feed: FeedState, time_ns: int) -> None:
    signal = emit(s, feed, codes.GAP, s.last_ns, time_ns)
    signal.reason = s.gap_reason
    if s.near_ns >= s.hole_end_ns:
        s.hole_span = 0.0
    if s.last_ns >= s.start_ns or s.reference > 0:
        # Nobody saw the volatility inside the hole, so its time counts double.
        s.hole_span += (time_ns - s.last_ns) / s.interval_ns
    elif s.level > 0:
        weight = 1.0 if s.gap_reason == codes.SILENCE else tuning.CLOSED_WEIGHT
        s.hole_span = weight * (s.start_ns - s.last_ns) / s.interval_ns
        s.level_ns = s.start_ns - 1
        hooks.on_new_level(s)
    s.hole_end_ns, s.prints_since_hole, s.gap_reason = time_ns, 0, codes.NO_GAP


@compiled
def _note_gap(s: SymbolState, feed: FeedState, time_ns: int) -> bool:
    """True if the trade is the first ever, or the first after a gap."""
    if s.last_ns == 0:
        emit(s, feed, codes.WARMING, time_ns, time_ns)
        s.gap_reason = codes.NO_GAP
        return True
    if s.gap_reason == codes.NO_GAP:
        wait_ns = time_ns - s.last_ns
        limit_ns = silence_limit_ns(s.wait_mean, s.wait_square_mean, s.bar_ns)
        learn_wait(s, float(min(wait_ns, limit_ns)))
        if wait_ns <= limit_ns:
            return False
        s.gap_reason = codes.SILENCE
    _open_hole(s, feed, time_ns)
    return True


@compiled
def _take_unchecked(s: SymbolState, feed: FeedState, time_ns: int, price: float) -> None:
    """A bar's price, or any for an unfiltered test, is believed at once."""
    learn_scales(s, price)
    finish_intervals(s, feed, time_ns)
    s.prints_since_hole = tuning.CONFIRMING_PRINTS
    hooks.on_price(s, feed, time_ns, price)
    sample(s, feed, time_ns, price)


@compiled
def take_trade(
    s: SymbolState,
    feed: FeedState,
    time_ns: int,
    price: float,
    bar_open: float,
    flags: int,
    trade_id: int,
) -> None:
    """The trade must not be past the symbol's segment."""
    if flags & RESUMED:
        s.gap_reason = s.gap_reason or codes.RECONNECT
        s.top_id_ns = 0  # one gap event tells of it
    if time_ns > s.lost_due_ns:
        report_lost_ids(s, feed)
    if flags & SEQUENTIAL and trade_id >= 0:
        follow_sequence(s, time_ns, trade_id)
    reason = _rejection(s, time_ns, price, flags)
    if reason != _ACCEPTED:
        reject(s, feed, reason)
        return
    s.trades += 1
    if time_ns < s.last_ns:
        return  # it counts, but a newer trade has set the price
    start_ns = time_ns
    if s.bar_ns and is_price(bar_open):
        start_ns = max(time_ns - s.bar_ns, s.start_ns, s.last_ns)
    if s.warm and (s.gap_reason == codes.OVERNIGHT or not s.window_count):
        hooks.on_new_day(s)
    resumed = _note_gap(s, feed, start_ns)
    s.first_ns = s.first_ns or start_ns
    s.last_ns = time_ns
    if start_ns < time_ns and (resumed or s.reference == 0):
        _take_unchecked(s, feed, start_ns, bar_open)
    if s.unfiltered or s.bar_ns:
        _take_unchecked(s, feed, time_ns, price)
    else:
        take_print(s, feed, time_ns, price, trade_id)


@compiled
def time_out(s: SymbolState, feed: FeedState, time_ns: int) -> None:
    """What the passing of time settles without a trade."""
    if time_ns > s.lost_due_ns:
        report_lost_ids(s, feed)
    settled_ns = min(time_ns - tuning.CLOSE_GRACE_NS, s.end_ns)
    if s.on_clock and s.reference > 0 and settled_ns > s.interval_end_ns:
        finish_intervals(s, feed, settled_ns)
        s.floor_ns = edge_ns(s, intervals_before(s, settled_ns))


@compiled
def end_segment(s: SymbolState, feed: FeedState) -> None:
    report_lost_ids(s, feed)
    settle_prints(s, feed)
    finish_intervals(s, feed, s.end_ns + 1)
    write_cell(s)
    s.reference = 0.0
