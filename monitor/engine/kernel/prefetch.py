"""With thousands of symbols, a trade's state is rarely in the cache: ask for it some rows early."""

from __future__ import annotations

from typing import Final

from monitor.engine import codes
from monitor.engine.kernel.memory import address_of, compiled, prefetch
from monitor.engine.state import KEPT_MINUTES, SymbolState, offset_of
from monitor.times import MINUTE_NS

CACHED_SYMBOLS: Final = 128  # up to here the state stays in the cache by itself
STATE_ROWS: Final = 16
ARRAY_ROWS: Final = 8
_LINE: Final = 64
# One line more than the fields need, since a state may start in the middle of one.
_EVERY_TRADE_BYTES: Final = offset_of(SymbolState.start_ns) + _LINE
_EVERY_INTERVAL_BYTES: Final = offset_of(SymbolState.ids_seen) + _LINE
_MINUTES_OFFSET: Final = offset_of(SymbolState.highs)


@compiled
def fetch_state(s: SymbolState) -> None:
    for offset in range(0, _EVERY_TRADE_BYTES, _LINE):
        prefetch(address_of(s) + offset)


@compiled
def fetch_arrays(s: SymbolState, time_ns: int) -> None:
    """Some rows after `fetch_state`, since the state says which parts will be needed."""
    if time_ns > s.cell_end_ns:
        prefetch(s.grid_at + 8 * s.cell)
    if time_ns > s.interval_end_ns:
        for offset in range(_EVERY_TRADE_BYTES, _EVERY_INTERVAL_BYTES, _LINE):
            prefetch(address_of(s) + offset)
        prefetch(s.window_at + 8 * codes.WINDOW_COLUMNS * s.window_next)
        minute_at = s.minutes_at + 8 * codes.MINUTE_COLUMNS * ((time_ns - s.open_ns) // MINUTE_NS)
        prefetch(minute_at - _LINE // 2)
        prefetch(minute_at + _LINE // 2)
    if s.trade_countdown == 1:
        prefetch(s.trade_grid_at + 8 * s.trade_points)
    if time_ns > s.minute_end_ns:
        first_at = address_of(s) + _MINUTES_OFFSET + 8 * (s.minutes_kept % KEPT_MINUTES)
        for column in range(4):  # highs, lows, and the times of each
            prefetch(first_at + 8 * KEPT_MINUTES * column)
