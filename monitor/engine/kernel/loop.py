"""The loop over a batch: the feed's clock, stamps from the future, and the fast path.

The kernel knows no calendar and allocates nothing. When it needs a new symbol, the next segment
or a round of closes, it returns that need, and is called again where it left off. It also returns
after any trade that raised a signal, since what the alerts make of it bears on the next trade.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from connectors.batch import (
    AUCTION,
    CANCEL,
    CORRECTED,
    NO_ID,
    ODD_LOT,
    OFF_MARKET,
    SEQUENTIAL,
    SNAPSHOT,
)
from monitor.engine import codes, tuning
from monitor.engine.detectors import hooks
from monitor.engine.kernel.bad_prints import cancel_print, leap_limit, learn_step
from monitor.engine.kernel.hours import await_auction, is_in_hours, is_past_segment
from monitor.engine.kernel.intake import (
    end_segment,
    is_price,
    learn_wait,
    reject,
    take_trade,
    time_out,
)
from monitor.engine.kernel.prefetch import BLOCK_ROWS, CACHED_SYMBOLS, fetch_block
from monitor.engine.kernel.quotes import learn_spread, quoted_price
from monitor.engine.kernel.row import Row, pending_row, set_pending
from monitor.engine.kernel.sampling import keep_price
from monitor.engine.kernel.trade_ids import is_duplicate
from monitor.engine.state import FeedState, SymbolState
from monitor.engine.timing import FIRST_NS, LAST_NS, is_leap, is_stamp_confirmed, is_stamp_refuted
from monitor.native import compiled, inlined

compiled(is_leap)
compiled(is_stamp_confirmed)
compiled(is_stamp_refuted)


@compiled
def _is_confirmed(s: SymbolState, feed: FeedState) -> bool:
    """Whether the feed bears out the stamp of the first pending trade."""
    stamp_ns = s.pending_ns[0]
    if feed.task == codes.RELEASE_PENDING:
        return stamp_ns <= feed.clock_ns
    feed_ns = stamp_ns - s.lead_ns
    return feed.wall_ns != 0 or is_stamp_confirmed(feed_ns, feed.clock_ns, s.bar_ns, s.pending)


@compiled
def _route(states: Any, s: SymbolState, feed: FeedState, row: Row) -> int:
    """Point `feed.target` at the state that takes the row. Returns what that needs first."""
    feed.target, s.reached_ns = s.slot, row.time_ns
    if is_past_segment(s, row.time_ns):
        return codes.NEXT_SEGMENT
    if s.extended_slot >= 0 and not is_in_hours(s, row):
        extended = states[s.extended_slot]
        if is_past_segment(extended, row.time_ns):
            feed.target = extended.slot
            return codes.NEXT_SEGMENT
        if is_in_hours(extended, row):
            s, feed.target = extended, extended.slot
    return codes.FIRST_TRADE if s.unopened and is_in_hours(s, row) else codes.DONE


@compiled
def _release_pending(states: Any, s: SymbolState, feed: FeedState) -> int:
    while s.pending and _is_confirmed(s, feed):
        time_ns = s.pending_ns[0] - s.lead_ns
        if is_leap(time_ns, feed.clock_ns, s.bar_ns) and not feed.wall_ns:
            return codes.LEAP
        if time_ns > feed.clock_ns:
            feed.clock_ns = time_ns
            if time_ns > feed.next_close_ns and not feed.wall_ns:
                return codes.CLOSES_DUE
        row = pending_row(s, 0)
        need = _route(states, s, feed, row)
        if need != codes.DONE:
            return need
        take_trade(states[feed.target], feed, row)
        s.pending -= 1
        for index in range(s.pending):
            set_pending(s, index, pending_row(s, index + 1))
        if feed.signal_count:
            return codes.SIGNALS
    return codes.DONE


@compiled
def _is_behind_leap(s: SymbolState, feed: FeedState, time_ns: int) -> bool:
    """Follow the symbol's last leap, and say when its own trades keep contradicting it."""
    if s.lead_ns and time_ns > s.last_ns:
        lead_ns = min(s.lead_ns, time_ns - feed.clock_ns)
        s.lead_ns = lead_ns if lead_ns > tuning.MAX_AHEAD_OF_FEED_NS else 0
    skipped = s.leap_from_ns < time_ns < s.leap_to_ns - tuning.SHORT_LEAP_NS and not feed.wall_ns
    s.behind = s.behind + 1 if skipped else 0
    feed.task_ns = time_ns
    return s.behind >= tuning.REWIND_TRADES


@inlined
def _take_slowly(states: Any, s: SymbolState, feed: FeedState, row: Row) -> int:
    reach_ns = min(feed.clock_ns + tuning.MAX_AHEAD_OF_FEED_NS, feed.next_close_ns)
    if _is_behind_leap(s, feed, row.time_ns):
        reject(s, feed, codes.LATE)
        return codes.REWIND
    feed_ns = row.time_ns - s.lead_ns
    near = not s.pending and feed_ns <= reach_ns
    feed.clock_ns = max(feed.clock_ns, feed_ns if near else 0)
    old = row.time_ns <= s.last_ns  # it says nothing about the trades that are pending
    if old or (near and _route(states, s, feed, row) == codes.DONE):
        take_trade(s if old else states[feed.target], feed, row)
        return codes.DONE
    while s.pending and is_stamp_refuted(s.pending_ns[s.pending - 1], row.time_ns, feed.clock_ns):
        s.pending -= 1
        reject(s, feed, codes.FUTURE)
    set_pending(s, s.pending, row)
    s.pending += 1
    return _release_pending(states, s, feed)


@compiled
def _is_screened_out(
    s: SymbolState, feed: FeedState, time_ns: int, price: float, flags: int, trade_id: int
) -> bool:
    """Deal with what must not move the clock."""
    if flags & (OFF_MARKET | ODD_LOT | AUCTION):
        await_auction(s)
    if flags & CANCEL:
        feed.received -= 1
        if trade_id != NO_ID:
            cancel_print(s, feed, trade_id)
    elif flags & SNAPSHOT:
        reject(s, feed, codes.OLD_SNAPSHOT)
    elif time_ns > (feed.wall_ns + tuning.MAX_AHEAD_OF_WALL_NS if feed.wall_ns else LAST_NS):
        reject(s, feed, codes.FUTURE)
        if flags & SEQUENTIAL and trade_id == s.top_id + 1:
            s.top_id = trade_id  # it was not lost
    elif time_ns < FIRST_NS:
        reject(s, feed, codes.LATE)
    elif trade_id == NO_ID or flags & CORRECTED or not is_price(price):
        return False  # a faulty row leaves its id free for the row that replaces it
    elif is_duplicate(s, time_ns, trade_id):
        reject(s, feed, codes.DUPLICATE)
    else:
        return False
    return True


@compiled
def _is_routine(s: SymbolState, feed: FeedState, time_ns: int, price: float) -> bool:
    """A plain trade within the interval and the calm range, for which most checks are idle."""
    return bool(
        not (s.pending | s.queued | s.gap_reason | s.bar_ns | s.lead_ns | s.behind)
        and s.floor_ns < time_ns < min(s.interval_end_ns, s.watch_end_ns, s.lost_due_ns)
        and 0 <= time_ns - s.last_ns <= tuning.MIN_SILENCE_NS
        and time_ns <= feed.next_close_ns
        and s.reference > 0
        and s.calm_low < price < s.calm_high
        and abs(price - s.level) < tuning.ROUTINE_STEP * leap_limit(s)
    )


@inlined
def _take_routinely(s: SymbolState, feed: FeedState, time_ns: int, price: float) -> None:
    feed.clock_ns = max(feed.clock_ns, time_ns)
    s.trades += 1
    learn_wait(s, float(time_ns - s.last_ns))
    learn_step(s, abs(price - s.level))
    s.level, s.level_ns, s.last_ns = price, time_ns, time_ns
    keep_price(s, time_ns, price)
    hooks.on_routine_price(s, feed, time_ns, price)


@compiled
def run_task(
    states: Any,
    feed: FeedState,
    slots: Any,
    time_ns: Any,
    symbol: Any,
    price: Any,
    flags: Any,
    trade_id: Any,
    bar_open: Any,
    spread: Any,
    contract: Any,
) -> int:
    """Do `feed.task`, for `feed.slot` or from `feed.row` on. Absent columns are empty."""
    if feed.task == codes.TIME_OUT:
        time_out(states[feed.slot], feed, feed.task_ns)
        return codes.DONE
    if feed.task == codes.END_SEGMENT:
        end_segment(states[feed.slot], feed)
        return codes.DONE
    need = _release_pending(states, states[feed.slot], feed) if feed.slot >= 0 else codes.DONE
    row, many = feed.row, len(states) > CACHED_SYMBOLS and len(slots) > 0
    prefetched_rows = len(time_ns) - 2 * BLOCK_ROWS if many else 0
    while need == codes.DONE and row < len(time_ns):
        if row % BLOCK_ROWS == 0 and row < prefetched_rows:
            fetch_block(states, slots, time_ns, symbol, row)
        slot = slots[symbol[row]] if 0 <= symbol[row] < len(slots) else codes.UNKNOWN_SLOT
        if slot == codes.UNKNOWN_SLOT:
            feed.slot, need = codes.UNKNOWN_SLOT, codes.NEW_SYMBOL
            break
        stamp_ns, value, bits = time_ns[row], price[row], int(np.int64(flags[row]))
        number = trade_id[row] if len(trade_id) else NO_ID
        if slot >= 0 and (states[slot].overdue_ns or (number != NO_ID and not states[slot].ids_at)):
            feed.slot, need = slot, codes.OWN_CLOSE if states[slot].overdue_ns else codes.ID_MEMORY
            break
        if slot >= 0 and states[slot].trade_points > states[slot].trade_room:
            feed.slot, need = slot, codes.TRADE_GRID_FULL
            break
        row += 1
        feed.received += 1
        if slot < 0:
            feed.rejected[-2 - slot] += 1
            continue
        s = states[slot]
        width = abs(spread[row - 1]) if len(spread) else 0.0  # a crossed quote is as doubtful
        name = contract[row - 1] if len(contract) else 0
        plain = not bits or (bits == ODD_LOT and not s.round_lots)
        believed = quoted_price(s, value, width) if width > 0 else value
        if (bits or number != NO_ID or feed.wall_ns or not FIRST_NS <= stamp_ns <= LAST_NS) and (
            _is_screened_out(s, feed, stamp_ns, value, bits, number)
        ):
            if bits & CANCEL and number != NO_ID and s.extended_slot >= 0:
                cancel_print(states[s.extended_slot], feed, number)
        elif (
            plain and name == s.contract and value > 0 and _is_routine(s, feed, stamp_ns, believed)
        ):
            if width > 0:
                learn_spread(s, stamp_ns, width)
            _take_routinely(s, feed, stamp_ns, believed)
            if not feed.signal_count:
                continue
        else:
            opening = bar_open[row - 1] if len(bar_open) else 0.0
            whole = Row(stamp_ns, value, bits, number, opening, width, name)
            need = _take_slowly(states, s, feed, whole)
        feed.slot = slot
        if need == codes.DONE and feed.signal_count:
            need = codes.SIGNALS
    feed.row = row
    return need
