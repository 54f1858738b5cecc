"""One trade of one symbol: reject it with a reason, or note any gap before it and pass it on."""

from __future__ import annotations

from typing import Final

from connectors.batch import CORRECTED, ODD_LOT, OFF_MARKET, RESUMED, SEQUENTIAL
from monitor.engine import codes, tuning
from monitor.engine.detectors import hooks
from monitor.engine.kernel.bad_prints import rescale, settle_prints, take_print
from monitor.engine.kernel.certain_prices import believe, is_wrong_unit, take_certain
from monitor.engine.kernel.hours import close_after_auction, is_auction, is_in_hours, note_outside
from monitor.engine.kernel.intervals import edge_ns, intervals_before
from monitor.engine.kernel.memory import emit
from monitor.engine.kernel.quotes import learn_spread, quoted_price
from monitor.engine.kernel.row import Row
from monitor.engine.kernel.sampling import finish_intervals, keep_price, write_cell
from monitor.engine.kernel.trade_ids import follow_sequence, report_lost_ids
from monitor.engine.state import FeedState, SymbolState
from monitor.engine.timing import silence_limit_ns
from monitor.native import compiled, inlined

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
def _rejection(s: SymbolState, row: Row) -> int:
    if not is_price(row.price):
        return codes.NON_POSITIVE
    if row.time_ns <= s.floor_ns or row.time_ns < s.last_ns - tuning.MAX_LATE_NS:
        return codes.LATE
    if not is_in_hours(s, row):
        return codes.OUT_OF_HOURS
    if row.flags & CORRECTED and not s.unfiltered:
        return codes.CORRECTION
    if row.flags & (OFF_MARKET | ODD_LOT * s.round_lots) and not s.unfiltered:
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
        s.hole_span = weight * (s.start_ns - max(s.last_ns, s.extended_ns)) / s.interval_ns
        # Only the detectors go on from extended hours, so that the session's prices do not change.
        level, s.level_ns = s.level, s.start_ns - 1
        s.level = s.extended_price if s.extended_ns > s.last_ns else level
        hooks.on_new_level(s)
        s.level = level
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
def _roll_contract(s: SymbolState, feed: FeedState, time_ns: int, price: float) -> None:
    """Two contracts' prices differ for no news, so the new one takes over without a return."""
    settle_prints(s, feed)
    finish_intervals(s, feed, time_ns)
    if s.reference > 0:
        keep_price(s, time_ns, s.price)  # the grid keeps the old contract's prices as they were
    rescale(s, price / s.level)
    s.queued = 0
    signal = emit(s, feed, codes.GAP, s.last_ns, time_ns)
    signal.reason = codes.ROLL


@compiled
def _follow_feed(s: SymbolState, feed: FeedState, row: Row) -> None:
    """What even a rejected row says about lost connections and lost trades."""
    if row.flags & RESUMED:
        s.gap_reason = s.gap_reason or codes.RECONNECT
        s.top_id_ns = 0  # one gap event tells of it
    if row.time_ns > s.lost_due_ns:
        report_lost_ids(s, feed)
    if row.flags & SEQUENTIAL and row.trade_id >= 0:
        follow_sequence(s, row.time_ns, row.trade_id)


@compiled
def take_trade(s: SymbolState, feed: FeedState, row: Row) -> None:
    """The trade must not be past the symbol's segment."""
    s.idle_end_ns = 0
    _follow_feed(s, feed, row)
    reason = _rejection(s, row)
    if reason != _ACCEPTED:
        reject(s, feed, reason)
        if reason == codes.OUT_OF_HOURS:
            note_outside(s, feed, row.time_ns)
        return
    s.trades += 1
    time_ns, price, bar_open = min(row.time_ns, s.end_ns), row.price, row.bar_open
    if time_ns < s.last_ns:
        return  # it counts, but a newer trade has set the price
    if row.contract and row.contract != s.contract:
        if s.contract and s.level > 0:
            _roll_contract(s, feed, time_ns, price)
            bar_open = 0.0  # it may be either contract's
        s.contract = row.contract
    if row.spread > 0:
        price = quoted_price(s, price, row.spread)
        learn_spread(s, time_ns, row.spread)
    start_ns = time_ns
    if s.bar_ns and is_price(bar_open):
        start_ns = min(max(row.time_ns - s.bar_ns, s.start_ns, s.last_ns), time_ns)
    if s.warm and (s.gap_reason == codes.OVERNIGHT or not s.window_count):
        hooks.on_new_day(s)
    resumed = _note_gap(s, feed, start_ns)
    s.first_ns = s.first_ns or start_ns
    s.last_ns = time_ns
    opens = start_ns < time_ns and (resumed or s.reference == 0)
    if opens and not s.queued and not is_wrong_unit(s, bar_open):
        believe(s, feed, start_ns, bar_open, codes.BAR_OPEN)
    auction = not s.bar_ns and is_auction(s, row)
    if auction:
        settle_prints(s, feed)
        close_after_auction(s, feed, row.time_ns)
    if s.unfiltered or s.bar_ns or auction:
        take_certain(s, feed, row.time_ns, price)
    else:
        take_print(s, feed, time_ns, price, row.trade_id)
    if not s.queued:
        hooks.on_good_price(s, feed, row.time_ns, s.price)


@inlined
def time_out(s: SymbolState, feed: FeedState, time_ns: int) -> None:
    """What the passing of time settles without a trade."""
    if time_ns > s.lost_due_ns:
        report_lost_ids(s, feed)
    settled_ns = min(time_ns - tuning.CLOSE_GRACE_NS, s.end_ns)
    if s.on_clock and s.reference > 0 and settled_ns > s.interval_end_ns:
        finish_intervals(s, feed, settled_ns)
        s.floor_ns = edge_ns(s, intervals_before(s, settled_ns))


@inlined
def end_segment(s: SymbolState, feed: FeedState) -> None:
    report_lost_ids(s, feed)
    settle_prints(s, feed)
    finish_intervals(s, feed, s.end_ns + 1)
    write_cell(s)
    s.reference = 0.0
