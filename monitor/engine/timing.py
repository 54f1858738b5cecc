"""Rules about time, in plain Python: the kernel compiles them, and a cluster applies them too."""

from __future__ import annotations

from typing import Final

from monitor.engine import tuning
from monitor.times import DAY_NS

NEVER: Final = 9 * 10**18  # with room to add a few days
FIRST_NS: Final = 7 * DAY_NS  # the state uses 0 for "not yet"
LAST_NS: Final = 84_006 * DAY_NS  # the end of 2199


def silence_limit_ns(wait_mean: float, wait_square_mean: float, bar_ns: int) -> int:
    """How long a symbol may stay silent before that is a gap."""
    typical_ns = wait_square_mean / wait_mean if wait_mean > 0 else 0.0
    waits_ns, bars_ns = tuning.SILENT_WAITS * typical_ns, tuning.SILENT_BARS * bar_ns
    return int(max(waits_ns, bars_ns, float(tuning.MIN_SILENCE_NS)))


def is_leap(stamp_ns: int, clock_ns: int, bar_ns: int) -> bool:
    """Whether a stamp is too far ahead of the feed's clock to be believed alone."""
    return stamp_ns - clock_ns - bar_ns > tuning.MAX_AHEAD_OF_FEED_NS


def is_stamp_confirmed(stamp_ns: int, clock_ns: int, bar_ns: int, pending: int) -> bool:
    """Whether its own symbol bears a stamp out, given how many of its trades wait."""
    ahead_ns = stamp_ns - clock_ns - bar_ns
    long_leap = clock_ns > 0 and ahead_ns > tuning.LONG_LEAP_NS
    needed = tuning.LONG_LEAP_TRADES if long_leap else tuning.LEAP_TRADES
    return not is_leap(stamp_ns, clock_ns, bar_ns) or pending >= needed


def agreed_clock_ns(stamp_ns: int, other_ns: int, clock_ns: int) -> int:
    """Where a leap takes the feed's clock, given the latest stamp of any other symbol."""
    if not is_leap(other_ns, clock_ns, 0):
        return clock_ns
    return stamp_ns if stamp_ns - other_ns <= tuning.SHORT_LEAP_NS else other_ns


def is_stamp_refuted(stamp_ns: int, next_ns: int, clock_ns: int) -> bool:
    """Whether the symbol's next trade shows that a waiting stamp was wrong."""
    return stamp_ns > max(next_ns, clock_ns) + tuning.MAX_AHEAD_OF_FEED_NS
