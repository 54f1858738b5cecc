"""Where Python calls the kernel."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np

from monitor.engine.kernel.loop import run_task
from monitor.engine.state import FeedState, SymbolState
from monitor.native import ArrayOf, Floats, Integers, entry, unlocked

States = Annotated[Any, ArrayOf(SymbolState.dtype())]
Feeds = Annotated[Any, ArrayOf(FeedState.dtype())]
Indices = Annotated[Any, ArrayOf(np.int32)]
Bits = Annotated[Any, ArrayOf(np.uint8)]


@entry
@unlocked
def kernel(
    states: States,
    feeds: Feeds,
    slots: Indices,
    time_ns: Integers,
    symbol: Indices,
    price: Floats,
    flags: Bits,
    trade_id: Integers,
    bar_open: Floats,
    spread: Floats,
    contract: Integers,
) -> int:
    return run_task(
        states, feeds[0], slots, time_ns, symbol, price, flags, trade_id, bar_open, spread, contract
    )
