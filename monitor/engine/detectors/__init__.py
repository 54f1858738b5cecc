"""Detectors: they see prices and emit signals, of which `monitor.engine.alerts` makes events.

A detector is a module with any of the compiled hooks that `hooks.py` lists and calls. Its fields
go in `SymbolState` and its constants in `tuning.py`. Each mode has one jump test, which also owns
the volatility window, and so meets `JumpTest` as well.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from monitor.engine.settings import Market
from monitor.engine.state import SymbolState


@dataclass(frozen=True, slots=True, eq=False)
class Parameters:
    """What a market's settings imply for one symbol."""

    interval_ns: int
    returns_per_session: int
    window: int
    cutoff: float
    thresholds: NDArray[np.float64]  # by the number of returns in the window


class JumpTest(Protocol):
    UNFILTERED: bool  # it takes every print, whatever its conditions or its neighbours
    ON_CLOCK: bool  # it tests each interval at its end, traded or not, and within one session

    def parameters(self, market: Market, interval_ns: int, returns: int) -> Parameters: ...

    def reset(self, s: SymbolState, parameters: Parameters) -> None:
        """The window has been emptied for new parameters; `s.interval_ns` is still the old one."""

    def open_session(self, s: SymbolState, parameters: Parameters) -> None: ...

    def variance(self, s: SymbolState) -> float:
        """Of one interval's return, now."""


@cache
def jump_test(mode: str) -> JumpTest:
    from monitor.engine.detectors import desk_jumps, textbook_jumps  # they import this module

    tests: dict[str, JumpTest] = {"desk": desk_jumps, "textbook": textbook_jumps}
    return tests[mode]


@lru_cache(maxsize=256)
def parameters_for(market: Market, bar_ns: int, regular_ns: int) -> Parameters:
    interval_ns = bar_ns or market.interval_ns
    returns = max(-(-regular_ns // interval_ns), 3)
    return jump_test(market.mode).parameters(market, interval_ns, returns)
