"""The numbers by which the kernel and the Python side name things. Saved state holds them."""

from typing import Final

REASONS: Final = (
    *("late", "duplicate", "out_of_hours", "future", "non_positive"),
    *("condition", "corrected", "snapshot", "symbol_limit", "unwatched"),
)
LATE, DUPLICATE, OUT_OF_HOURS, FUTURE, NON_POSITIVE = range(5)
CONDITION, CORRECTION, OLD_SNAPSHOT, SYMBOL_LIMIT, UNWATCHED = range(5, 10)

GAP_REASONS: Final = ("", "overnight", "break", "silence", "reconnect", "lost_ids", "roll")
NO_GAP, OVERNIGHT, BREAK, SILENCE, RECONNECT, LOST_IDS, ROLL = range(len(GAP_REASONS))

MODES: Final = ("desk", "textbook")
DESK, TEXTBOOK = range(len(MODES))

# Kinds of price that need no later one to confirm them.
BAR_OPEN, LAST_PRICE = 1, 2

# The running sums. Each power variation comes at the cutoff and, `_wide`, at twice the cutoff.
SUMS: Final = (
    *("realized_variance", "bipower_variation", "truncated_variance", "power_4_pairs"),
    *(f"power_{power}{wide}" for wide in ("", "_wide") for power in (3, 4, 6, 7, 8)),
)
REALIZED, BIPOWER, TRUNCATED, PAIRS, POWERS, WIDE_POWERS = 0, 1, 2, 3, 4, 9

# Columns of the volatility window, one row a return.
SQUARE, ADJUSTED_SQUARE, SPAN = range(3)
# Columns of the day's table, one row a minute.
EXPECTED, STATISTIC, THRESHOLD, SEEN_SQUARES, SEEN_SPAN = range(5)
WINDOW_COLUMNS, MINUTE_COLUMNS = 3, 5

# Kinds of signal, and the reasons for a retraction.
JUMP, MOVE, EPISODE_END, RETRACT, GAP, WARMING, READY, OFF_CALENDAR = range(8)
CAME_BACK, CANCELLED = range(2)

# What the kernel is asked to do, and why it returns.
TAKE_ROWS, RELEASE_PENDING, TIME_OUT, END_SEGMENT = range(4)
DONE, NEW_SYMBOL, NEXT_SEGMENT, CLOSES_DUE, OWN_CLOSE, ID_MEMORY, SIGNALS = range(7)
FIRST_TRADE: Final = 7  # of a session
TRADE_GRID_FULL: Final = 8
LEAP, REWIND = 20, 21  # see `monitor.engine.clock_leaps`
UNKNOWN_SLOT: Final = -1  # lower values stand for a refused symbol: -2 - reason
