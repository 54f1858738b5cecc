"""How the kernel reaches a symbol's arrays and the signals."""

from __future__ import annotations

from typing import Any

import numpy as np

from monitor.engine import codes
from monitor.engine.state import REMEMBERED_IDS, SIGNAL_CAPACITY, FeedState, Signal, SymbolState
from monitor.native import array_at, compiled, view

_SIGNAL = Signal.dtype()


@view
def grid(s: SymbolState) -> Any:
    return array_at(s.grid_at, s.grid_size, np.float64)


@view
def trade_grid(s: SymbolState) -> Any:
    return array_at(s.trade_grid_at, (s.trade_points, 2), np.float32)


@view
def window(s: SymbolState) -> Any:
    return array_at(s.window_at, (s.window_size, codes.WINDOW_COLUMNS), np.float64)


@view
def minutes(s: SymbolState) -> Any:
    return array_at(s.minutes_at, (s.minute_count + 1, codes.MINUTE_COLUMNS), np.float64)


@view
def thresholds(s: SymbolState) -> Any:
    """Desk mode's threshold, by the number of returns in the window."""
    return array_at(s.thresholds_at, s.window_size + 1, np.float64)


@view
def recent_ids(s: SymbolState) -> Any:
    return array_at(s.ids_at, REMEMBERED_IDS, np.int64)


@view
def id_links(s: SymbolState) -> Any:
    """Row 0: each hash bucket's newest entry in the ring. Row 1: the next older one. 0 is none."""
    return array_at(s.ids_at + 8 * REMEMBERED_IDS, (2, REMEMBERED_IDS), np.int16)


@view
def _signals(feed: FeedState) -> Any:
    return array_at(feed.signals_at, SIGNAL_CAPACITY, _SIGNAL)


@compiled
def emit(s: SymbolState, feed: FeedState, kind: int, start_ns: int, end_ns: int) -> Signal:
    """Append a signal, for the caller to fill in."""
    signal: Signal = _signals(feed)[feed.signal_count]
    feed.signal_count += 1
    signal.kind = kind
    signal.slot = s.slot
    signal.clock_ns = feed.clock_ns
    signal.start_ns = start_ns
    signal.end_ns = end_ns
    signal.number, signal.extended = 0, s.extended
    return signal
