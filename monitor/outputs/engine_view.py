"""What the metrics and the desk page read from an engine, and how they share its thread."""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Mapping
from typing import Final, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from monitor.engine.status import SourceCounts, SymbolStatus

SymbolKey = tuple[str, str]  # source, symbol
SHORTEST_TURN_SECONDS: Final = 0.0003
LONGEST_TURN_SECONDS: Final = 0.01

_Item = TypeVar("_Item")


class EngineView(Protocol):
    def iter_status(self) -> Iterable[SymbolStatus]: ...
    def counts(self) -> Mapping[str, SourceCounts]: ...
    def symbols(self) -> Iterable[SymbolKey]: ...
    def prices(self, source: str, symbol: str) -> tuple[NDArray[np.int64], NDArray[np.float64]]: ...


async def in_turns(items: Iterable[_Item]) -> AsyncIterator[_Item]:
    """Iterate in short turns, so that trades are handled between them.

    A thread would be worse: it would race with the engine, and hold the GIL 5 ms at a time.
    On a busy loop a turn grows to half the time that others took, or a scrape would time out in
    the very burst that it should report.
    """
    turn_end = time.perf_counter() + SHORTEST_TURN_SECONDS
    for item in items:
        yield item
        if (paused := time.perf_counter()) > turn_end:
            await asyncio.sleep(0)
            resumed = time.perf_counter()
            share = min((resumed - paused) / 2, LONGEST_TURN_SECONDS)
            turn_end = resumed + max(share, SHORTEST_TURN_SECONDS)
