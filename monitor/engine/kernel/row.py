"""One row of a batch, and the few of a symbol that wait for their stamp or their session."""

from __future__ import annotations

from typing import NamedTuple

from monitor.engine.state import SymbolState
from monitor.native import compiled


class Row(NamedTuple):
    time_ns: int
    price: float
    flags: int
    trade_id: int
    bar_open: float  # this and the next two are 0 where a batch lacks them
    spread: float
    contract: int


@compiled
def pending_row(s: SymbolState, index: int) -> Row:
    return Row(
        s.pending_ns[index],
        s.pending_price[index],
        s.pending_flags[index],
        s.pending_id[index],
        s.pending_open[index],
        s.pending_spread[index],
        s.pending_contract[index],
    )


@compiled
def set_pending(s: SymbolState, index: int, row: Row) -> None:
    s.pending_ns[index], s.pending_price[index] = row.time_ns, row.price
    s.pending_flags[index], s.pending_id[index] = row.flags, row.trade_id
    s.pending_open[index], s.pending_spread[index] = row.bar_open, row.spread
    s.pending_contract[index] = row.contract
