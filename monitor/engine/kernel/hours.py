"""Which trades belong to the segment under way: those in its hours, and a few after the bell."""

from __future__ import annotations

from connectors.batch import AUCTION
from monitor.engine import codes, tuning
from monitor.engine.kernel.memory import emit
from monitor.engine.kernel.row import Row
from monitor.engine.state import FeedState, SymbolState
from monitor.engine.timing import NEVER
from monitor.native import compiled


@compiled
def is_past_segment(s: SymbolState, time_ns: int) -> bool:
    if s.rolls_over:
        return time_ns > s.end_ns
    return time_ns > (s.end_ns + tuning.CLOSE_GRACE_NS if s.due_ns == NEVER else s.due_ns)


@compiled
def is_auction(s: SymbolState, row: Row) -> bool:
    marked = row.flags & AUCTION != 0 and row.time_ns >= s.end_ns and not s.unfiltered
    timed = row.time_ns > s.end_ns and row.time_ns - (s.bar_ns > 0) >= s.auction_ns
    return marked or timed


@compiled
def is_in_hours(s: SymbolState, row: Row) -> bool:
    """The row must not be past the segment."""
    if row.time_ns > s.end_ns:
        short_bar = row.time_ns - s.bar_ns < s.end_ns
        return s.due_ns != NEVER and (short_bar or is_auction(s, row))
    straggler = s.rolls_over != 0 and row.time_ns < s.last_ns and s.trades > 0
    return row.time_ns - (s.bar_ns > 0) >= s.start_ns or straggler


@compiled
def await_auction(s: SymbolState) -> None:
    """A feed that marks sale conditions will mark the closing auction, which is worth a wait."""
    s.due_ns = max(s.due_ns, s.marked_due_ns)


@compiled
def close_after_auction(s: SymbolState, feed: FeedState, time_ns: int) -> None:
    """Its other fills are still to come, and the main auction if this was another exchange's."""
    due_ns = max(time_ns + tuning.CLOSE_GRACE_NS, s.end_ns + tuning.LEAST_AUCTION_WAIT_NS)
    s.due_ns, s.marked_due_ns = min(s.due_ns, due_ns), 0
    feed.next_close_ns = min(feed.next_close_ns, s.due_ns)


@compiled
def note_outside(s: SymbolState, feed: FeedState, time_ns: int) -> None:
    """Signal again and again while trading goes on outside the calendar."""
    if time_ns - s.outside_last_ns > max(tuning.OFF_CALENDAR_PAUSE_NS, s.bar_ns):
        s.outside_first_ns = time_ns
    s.outside_last_ns = max(s.outside_last_ns, time_ns)
    if time_ns - s.outside_first_ns >= tuning.OFF_CALENDAR_NS:
        emit(s, feed, codes.OFF_CALENDAR, s.outside_first_ns, time_ns)
        s.outside_first_ns = time_ns
