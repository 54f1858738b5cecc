"""With thousands of symbols, a trade's state is rarely in the cache: ask for it early.

Most of the wait is for translating addresses, which holds up all that follows a lone request. So
a block of rows asks together, and without branches, and the processor translates several at once.
"""

from __future__ import annotations

from typing import Any, Final

from monitor.engine import codes
from monitor.engine.state import KEPT_MINUTES, SymbolState, offset_of
from monitor.native import address_of, inlined, outlined, prefetch
from monitor.times import MINUTE_NS

CACHED_SYMBOLS: Final = 128  # up to here the state stays in the cache by itself
BLOCK_ROWS: Final = 16
_LINE: Final = 64
_EVERY_TRADE_BYTES: Final = offset_of(SymbolState.start_ns)
_EVERY_INTERVAL_BYTES: Final = offset_of(SymbolState.ids_seen)
_MINUTES_OFFSET: Final = offset_of(SymbolState.highs)


@inlined
def _fetch_if(needed: bool, address: int, s: SymbolState) -> None:
    prefetch(address if needed else address_of(s))


@inlined
def _fetch_interval(s: SymbolState, time_ns: int) -> None:
    for offset in range(_EVERY_TRADE_BYTES, _EVERY_INTERVAL_BYTES, _LINE):
        prefetch(address_of(s) + offset)
    prefetch(s.window_at + 8 * codes.WINDOW_COLUMNS * s.window_next)
    minute_at = s.minutes_at + 8 * codes.MINUTE_COLUMNS * ((time_ns - s.open_ns) // MINUTE_NS)
    prefetch(minute_at - _LINE // 2)
    prefetch(minute_at + _LINE // 2)
    first_at = address_of(s) + _MINUTES_OFFSET + 8 * (s.minutes_kept % KEPT_MINUTES)
    for column in range(4):  # highs, lows, and the times of each
        prefetch(first_at + 8 * KEPT_MINUTES * column)


@inlined
def _state_of(states: Any, slots: Any, symbol: int) -> SymbolState:
    s: SymbolState = states[max(slots[min(max(symbol, 0), len(slots) - 1)], 0)]
    return s


@outlined
def fetch_block(states: Any, slots: Any, time_ns: Any, symbol: Any, first: int) -> None:
    """The arrays of the block at row `first`, and the states of the next, which point to theirs."""
    for row in range(first + BLOCK_ROWS, first + 2 * BLOCK_ROWS):
        prefetch(address_of(_state_of(states, slots, symbol[row])))
    for row in range(first + BLOCK_ROWS, first + 2 * BLOCK_ROWS):
        for offset in range(_LINE, _EVERY_TRADE_BYTES, _LINE):
            prefetch(address_of(_state_of(states, slots, symbol[row])) + offset)
    for row in range(first, first + BLOCK_ROWS):
        s = _state_of(states, slots, symbol[row])
        _fetch_if(time_ns[row] > s.cell_end_ns, s.grid_at + 8 * s.cell, s)
        _fetch_if(s.trade_countdown == 1, s.trade_grid_at + 8 * s.trade_points, s)
    for row in range(first, first + BLOCK_ROWS):
        s = _state_of(states, slots, symbol[row])
        if time_ns[row] > s.interval_end_ns:
            _fetch_interval(s, time_ns[row])
