"""The day's prices in trade time: every k-th good price, with its seconds since the open.

The kernel only appends, and returns when the array is nearly full. The array then doubles or,
at its largest, drops every other point and doubles k. So it is bounded, and small for most symbols.
"""

from __future__ import annotations

from typing import Final

import numpy as np
from numpy.typing import NDArray

from monitor.engine import tuning
from monitor.engine.state import PENDING_CAPACITY, QUEUE_CAPACITY, SymbolState

Points = NDArray[np.float32]  # rows of (price, seconds); seven digits are finer than any tick

_FIRST_ROOM: Final = 256
# A row can release every waiting print, and so can the close, before the kernel looks again.
_SPARE: Final = 2 * (QUEUE_CAPACITY + PENDING_CAPACITY) // tuning.FIRST_TRADE_STRIDE + 2


def start(s: SymbolState) -> Points:
    """A new session's array. Bars have no trade time, and extended hours are not judged."""
    s.trade_points, s.trade_room = 0, _FIRST_ROOM
    s.trade_stride = 0 if s.bar_ns or s.extended else tuning.FIRST_TRADE_STRIDE
    s.trade_countdown = min(s.trade_stride, 1)
    return allocate(s)


def allocate(s: SymbolState) -> Points:
    return np.zeros((s.trade_room + _SPARE if s.trade_stride else 0, 2), np.float32)


def with_room(s: SymbolState, points: Points) -> Points:
    """The array that replaces a full one."""
    kept = points[: s.trade_points]
    if s.trade_room < tuning.MOST_TRADE_POINTS:
        s.trade_room *= 2
    else:
        s.trade_countdown += s.trade_stride * (len(kept) % 2)
        kept = kept[::2]
        s.trade_points, s.trade_stride = len(kept), 2 * s.trade_stride
    points = allocate(s)
    points[: len(kept)] = kept
    return points
