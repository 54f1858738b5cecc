"""The state that the kernel and the Python side share.

A symbol's fields are saved by name. To add one, write its line here: state saved without it opens
with its default. Renaming one, or changing an array's columns, needs a migration in `saving.py`.
Fields that end in `_at` are addresses of arrays that `monitor.engine.symbol.Symbol` owns.
"""

from typing import Annotated, Final

from monitor.engine.c_struct import CStruct, Int32
from monitor.engine.codes import REASONS, SUMS
from monitor.engine.timing import NEVER

PENDING_CAPACITY: Final = 16  # so many wrong stamps in a row do their own symbol no harm
QUEUE_CAPACITY: Final = 48  # over the most prints on probation plus the most suspects
REMEMBERED_IDS: Final = 2048  # a power of two
ID_BYTES: Final = REMEMBERED_IDS * (8 + 2 + 2)
SIGNAL_CAPACITY: Final = 256  # more than one trade can raise
KEPT_MINUTES: Final = 32  # of highs and lows, for moves
KEPT_SESSIONS: Final = 20  # of variances, for their yardstick


class SymbolState(CStruct):
    """Fields are grouped by how often they are touched, so that they share cache lines."""

    # ---- Every trade
    pending: Int32  # trades that wait for the feed to confirm their stamps, or for their session
    queued: Int32  # prints that are suspect or on probation
    gap_reason: Int32  # of the gap that the next trade will end
    mode: Int32
    rolls_over: Int32  # the next session opens as this one closes
    warm: Int32
    round_lots: Int32  # odd lots are rejected
    still: Int32  # intervals with trades since the price last changed
    lead_ns: int  # how far its stamps run ahead of the feed's clock, which others have not followed
    behind: int  # trades in a row from the time that its last leap skipped
    overdue_ns: int  # the time of a close that has been put off
    bar_ns: int
    last_ns: int
    floor_ns: int  # trades up to here are late
    trades: int
    lost_due_ns: int = NEVER  # when missing ids will be reported
    interval_end_ns: int
    watch_end_ns: int  # of the interval that the jump test is in
    ids_at: int
    open_ns: int
    step_ns: int  # of the kept grid
    cell_end_ns: int
    price_ns: int
    level_ns: int
    grid_at: int
    cell: Int32  # the grid point under way
    grid_size: Int32
    trade_countdown: int  # good prices until the next point in trade time; see `trade_grid.py`
    trade_points: Int32
    trade_room: Int32
    price: float  # the last one that is past probation
    level: float  # the last one that is believed
    reference: float  # the interval's opening price; 0 before a segment's first trade
    calm_low: float  # between these two, a price needs no test
    calm_high: float
    leap_limit: float  # a longer step makes a print suspect
    typical_step: float
    tick: float
    tick_rate: float
    wait_mean: float
    wait_square_mean: float
    typical_spread: float
    quotes: int
    contract: int
    trade_stride: int
    trade_grid_at: int
    idle_low: float  # see `hooks.on_routine_price`
    idle_high: float
    idle_end_ns: int
    follow_last: float
    minutes_kept: int
    minute_end_ns: int
    minute_high: float
    minute_low: float
    minute_high_ns: int
    minute_low_ns: int
    recent_high: float  # at least the highest price that a move could start from
    recent_low: float
    clear_low: float  # while the price stays between these two, this minute holds no move
    clear_high: float
    yardstick: float  # the deviation of an ordinary hour; 0 while unknown
    leg_until_ns: int  # the move under way stalls unless it has grown by then
    follow_until_ns: int  # the end of an episode that has paged
    # ---- Every interval
    start_ns: int  # of the segment
    window_at: int
    minutes_at: int
    window_next: Int32
    minute_count: Int32
    end_ns: int
    interval_ns: int
    first_ns: int
    reference_ns: int
    leap_from_ns: int
    leap_to_ns: int  # 0 once another symbol has borne the leap out
    reached_ns: int  # its latest stamp off the fast path, even if out of hours
    slot: int
    due_ns: int = NEVER  # when the segment will be closed
    unopened: Int32  # the session has had no trade in its hours yet
    certain: Int32  # the kind of the price in hand, if it needs no later one to confirm it
    extended: Int32  # this state watches a symbol's extended hours,
    extended_slot: int = -1  # and this is where its regular state finds it
    least_variance: float  # extended hours' ordinary variance is at least the regular session's
    trusted: int  # queued prints that are on probation
    unfiltered: Int32  # these two are the detector's, see `detectors.JumpTest`
    on_clock: Int32
    window_size: int
    window_count: int
    window_moves: int
    thresholds_at: int
    sum_squares: float
    sum_adjusted: float
    sum_spans: float
    fast_squares: float
    fast_spans: float
    long_squares: float
    long_spans: float
    long_products: float
    long_decay: float
    last_adjusted: float
    bounce: float  # the share of an interval's variance that is bid-ask bounce
    flat_evidence: float  # for "no time-of-day pattern"
    flat_weight: float
    factor: float  # the latest `mean_factor`, and its stretch of time
    factor_start_ns: int
    factor_end_ns: int
    base_variance: float
    flat_variance: float
    variance: float
    cutoff: float
    near_ns: int
    far_ns: int
    streak: int
    hole_end_ns: int
    prints_since_hole: int
    near: float
    far: float
    statistic: float
    threshold: float
    returns: int
    last_return: float
    sums: Annotated[list[float], len(SUMS)]
    sampled_ns: int
    sampled: float  # where the yardstick's latest return ended
    recent_variance: float
    day_squares: Annotated[list[float], 3]  # this half hour, the one before, and the rest
    day_minutes: Annotated[list[float], 3]
    sessions_seen: int
    usual_variance: float
    delayed_variance: float
    delayed_until_ns: int
    # ---- Seldom
    ids_seen: int
    top_id: int
    top_id_ns: int
    lost: int
    lost_from_id: int
    lost_start_ns: int
    lost_end_ns: int
    marked_due_ns: int  # or when, if the feed marks sale conditions and so the closing auction
    auction_ns: int = NEVER  # from here to `due_ns`, any trade is the closing auction
    outside_first_ns: int  # of a run of trades outside the calendar
    outside_last_ns: int
    extended_price: float  # what an open is measured from, if extended hours traded before it
    extended_ns: int
    streak_ns: int
    bad_prints: int
    probation_alerts: int
    reversions: int  # prints at the old level during a probation
    spikes: int
    direction: float
    hole_span: float
    leg_sign: int
    leg_start: float
    leg_start_ns: int
    leg_yardstick: float
    leg_next: float  # the price at which it is signalled again
    follow_high: float
    follow_high_ns: int
    follow_low: float
    follow_low_ns: int
    waiting_variance: float
    waiting_level: float
    delayed_level: float
    session_variances: Annotated[list[float], KEPT_SESSIONS]
    highs: Annotated[list[float], KEPT_MINUTES]
    highs_ns: Annotated[list[int], KEPT_MINUTES]
    lows: Annotated[list[float], KEPT_MINUTES]
    lows_ns: Annotated[list[int], KEPT_MINUTES]
    rejected: Annotated[list[int], len(REASONS)]
    pending_ns: Annotated[list[int], PENDING_CAPACITY]
    pending_id: Annotated[list[int], PENDING_CAPACITY]
    pending_flags: Annotated[list[int], PENDING_CAPACITY]
    pending_price: Annotated[list[float], PENDING_CAPACITY]
    pending_open: Annotated[list[float], PENDING_CAPACITY]
    pending_spread: Annotated[list[float], PENDING_CAPACITY]
    pending_contract: Annotated[list[int], PENDING_CAPACITY]
    queue_ns: Annotated[list[int], QUEUE_CAPACITY]
    queue_id: Annotated[list[int], QUEUE_CAPACITY]
    queue_price: Annotated[list[float], QUEUE_CAPACITY]


class FeedState(CStruct):
    """One source's clock and counts, and the task that the kernel is to do."""

    clock_ns: int
    next_close_ns: int = NEVER
    wall_ns: int
    received: int
    bad_prints: int
    task: int
    slot: int
    target: int  # the slot that takes the row in hand: `slot`, or that of its extended hours
    row: int
    task_ns: int
    signals_at: int
    signal_count: int
    rejected: Annotated[list[int], len(REASONS)]


class Signal(CStruct):
    """What the kernel found; `monitor.engine.alerts` makes events of it."""

    kind: int
    slot: int
    clock_ns: int
    start_ns: int
    end_ns: int
    reason: int
    number: int
    extended: int  # it comes from extended hours, which are no part of the session
    before_ns: int
    before: float
    after: float
    statistic: float
    threshold: float
    hour_deviation: float


def offset_of(field: object) -> int:
    """Of a field named on its class, as in `offset_of(SymbolState.trades)`."""
    return int(field.offset)  # type: ignore[attr-defined]
