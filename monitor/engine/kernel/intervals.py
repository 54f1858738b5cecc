"""Where a segment's intervals lie. Each is closed on the right, and the first holds the open."""

from __future__ import annotations

from monitor.engine.state import SymbolState
from monitor.native import compiled


@compiled
def intervals_before(s: SymbolState, time_ns: int) -> int:
    return int(max(time_ns - s.start_ns - 1, 0) // s.interval_ns)


@compiled
def edge_ns(s: SymbolState, count: int) -> int:
    """The instant `count` whole intervals into the segment, which may be past its end."""
    return int(s.start_ns + count * s.interval_ns)


@compiled
def end_of_interval_ns(s: SymbolState, index: int) -> int:
    """The last interval is cut short at the segment's end."""
    return int(min(edge_ns(s, index + 1), s.end_ns))
