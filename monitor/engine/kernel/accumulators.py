"""The session's running sums. They only grow, so they cannot go negative."""

from __future__ import annotations

import math

from monitor.engine import codes
from monitor.engine.state import SymbolState
from monitor.native import compiled


@compiled
def _add_powers(s: SymbolState, first: int, size: float) -> None:
    cube = size * size * size
    fourth = cube * size
    s.sums[first] += cube
    s.sums[first + 1] += fourth
    s.sums[first + 2] += cube * cube
    s.sums[first + 3] += cube * fourth
    s.sums[first + 4] += fourth * fourth


@compiled
def add_return(s: SymbolState, move: float) -> None:
    size = abs(move)
    s.sums[codes.REALIZED] += size * size
    s.sums[codes.BIPOWER] += math.pi / 2 * size * abs(s.last_return)
    if size <= s.cutoff:
        s.sums[codes.TRUNCATED] += size * size
        _add_powers(s, codes.POWERS, size)
    if size <= 2 * s.cutoff:
        _add_powers(s, codes.WIDE_POWERS, size)
    pair = move + s.last_return
    if s.returns & 1 and abs(pair) <= s.cutoff:
        s.sums[codes.PAIRS] += pair**4
    s.last_return = move
    s.returns += 1


@compiled
def add_zero_returns(s: SymbolState, count: int) -> None:
    # Only the first can complete a pair that holds a move.
    add_return(s, 0.0)
    s.returns += count - 1
