"""Leaps under the feed clock: stamps far ahead of it, on which one symbol's own trades agree.

The clock closes every symbol's day, so it follows a leap only as far as a second symbol has come,
while others have a day to lose. A symbol that leaps alone waits a few trades, and then goes on by
its own stamps, with a `lead_ns` over the clock. If its trades come back from there, it is rewound.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from monitor.engine import tuning
from monitor.engine.alerts.builder import AlertBuilder
from monitor.engine.registry import Registry
from monitor.engine.state import PENDING_CAPACITY, FeedState, SymbolState
from monitor.engine.symbol import Symbol
from monitor.engine.timing import NEVER, agreed_clock_ns, is_leap
from monitor.times import DAY_NS


def weigh_leap(symbol: Symbol, feed: FeedState, registry: Registry, advanced_ns: int) -> bool:
    """Move the clock or the symbol's lead for its pending trades. False if they must wait."""
    s, column, stamp_ns = symbol.state, registry.column, symbol.state.pending_ns[0]
    # Whoever calls `advance` may be following symbols that this engine does not see.
    exposed = advanced_ns > 0 and not is_leap(feed.clock_ns, advanced_ns, 0)
    slots = registry.slots_of(symbol.alerts.source)
    if len(slots) > 1:
        others = slots[slots != s.slot]
        latest_ns = _latest_ns(registry, others)
        agreed_ns = agreed_clock_ns(stamp_ns, int(latest_ns.max()), feed.clock_ns)
        if agreed_ns > feed.clock_ns:
            feed.clock_ns, borne_out = agreed_ns, others[latest_ns <= agreed_ns]
            column(SymbolState.lead_ns)[borne_out] = column(SymbolState.leap_to_ns)[borne_out] = 0
        due_ns = column(SymbolState.due_ns)[others]
        unfinished = (due_ns > _closing_ns(feed, s)) & (due_ns < NEVER)
        exposed = exposed or bool((unfinished & (latest_ns > feed.clock_ns - DAY_NS)).any())
    if not is_leap(stamp_ns, feed.clock_ns, s.bar_ns):
        s.lead_ns = s.leap_to_ns = 0
        return True
    own_ns = feed.clock_ns + s.lead_ns
    trading = symbol.in_session and s.start_ns <= own_ns and is_leap(s.end_ns, own_ns, s.bar_ns)
    doubtful_ns = tuning.SHORT_LEAP_NS if exposed else tuning.LONG_LEAP_NS
    if trading and stamp_ns - own_ns > doubtful_ns and s.pending < PENDING_CAPACITY:
        return False
    if _run_since_leap_ns(s) > tuning.MAX_AHEAD_OF_FEED_NS:  # else that leap may be wrong too
        s.leap_from_ns = s.last_ns or max(feed.clock_ns - tuning.MAX_AHEAD_OF_FEED_NS, 0)
    s.leap_to_ns = stamp_ns
    if not exposed:
        feed.clock_ns, s.lead_ns = stamp_ns, 0
        return True
    if feed.next_close_ns <= _closing_ns(feed, s):
        feed.clock_ns = max(feed.clock_ns, min(feed.next_close_ns + 1, stamp_ns))
    s.lead_ns = max(s.pending_ns[: s.pending]) - feed.clock_ns
    return True


def doubt_the_clock(symbol: Symbol, feed: FeedState, registry: Registry, time_ns: int) -> None:
    """The symbol opens a session at `time_ns`. If one other alone is far ahead, that has a lead."""
    if time_ns < feed.clock_ns - tuning.SHORT_LEAP_NS:
        slots = registry.slots_of(symbol.alerts.source)
        ahead = slots[_latest_ns(registry, slots) > time_ns + tuning.SHORT_LEAP_NS]
        if len(ahead) == 1 and ahead[0] != symbol.state.slot:
            registry.symbols[int(ahead[0])].state.lead_ns += feed.clock_ns - time_ns
            feed.clock_ns = time_ns


def was_wrong_leap(symbol: Symbol, time_ns: int) -> bool:
    """Whether trades at `time_ns` take up where the symbol would be without its last leap.

    Those of a backlog do not: they begin where the leap did, however long ago that was.
    """
    s = symbol.state
    expected_ns = s.leap_from_ns or time_ns  # nothing came before the feed's first trade
    in_step = time_ns >= expected_ns + _run_since_leap_ns(s) - tuning.SHORT_LEAP_NS
    segments = symbol.session_from(time_ns).segments
    return in_step and any(start <= time_ns <= end for start, end in segments)


def rewind(symbol: Symbol, registry: Registry, time_ns: int) -> None:
    """Take a symbol that has left its session back to before its leap. It keeps what it learnt."""
    s, alerts = symbol.state, symbol.alerts
    from_ns = s.leap_from_ns or time_ns
    fields = registry.states[s.slot : s.slot + 1]
    for name in fields.dtype.names or ():
        if name.endswith("_ns"):
            fields[name][(fields[name] > from_ns) & (fields[name] < NEVER)] = from_ns
    s.lead_ns = s.leap_to_ns = s.rolls_over = 0
    registry.drop_extended(symbol)
    symbol.alerts = AlertBuilder(source=alerts.source, symbol=alerts.symbol, shared=alerts.shared)


def _latest_ns(registry: Registry, slots: NDArray[np.intp]) -> NDArray[np.int64]:
    """Each one's latest stamp, be it accepted, out of hours or still pending."""
    column = registry.column
    waiting = np.arange(PENDING_CAPACITY) < column(SymbolState.pending)[slots, None]
    pending_ns = (column(SymbolState.pending_ns)[slots] * waiting).max(1)
    taken_ns = np.maximum(column(SymbolState.reached_ns)[slots], column(SymbolState.last_ns)[slots])
    return np.asarray(np.maximum(pending_ns, taken_ns), np.int64)


def _closing_ns(feed: FeedState, s: SymbolState) -> int:
    """A close up to here is at hand: a trade that needs no second opinion could bring it about."""
    return feed.clock_ns + tuning.MAX_AHEAD_OF_FEED_NS + s.bar_ns + tuning.CLOSE_GRACE_NS


def _run_since_leap_ns(s: SymbolState) -> int:
    return max(s.last_ns, s.reached_ns, s.leap_to_ns) - s.leap_to_ns if s.leap_to_ns else NEVER
