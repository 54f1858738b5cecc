"""Files whose names give one symbol, but which hold different series of the same hours."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Final

import numpy as np

from connectors.batch import TradeBatch
from connectors.errors import InputError
from connectors.files.arrow_arrays import Floats, Ints
from connectors.files.file_names import symbol_in_name
from connectors.files.read_plan import ReadPlan

_KEPT_ROWS: Final = 50
_MIN_GAP: Final = 0.01  # a busy market's files can differ by less where they meet


@dataclass(frozen=True)
class FirstPrices:
    plan: ReadPlan
    time_ns: Ints
    price: Floats

    @classmethod
    def of(cls, plan: ReadPlan, batch: TradeBatch) -> FirstPrices:
        rows = np.argsort(batch.time_ns)[np.linspace(0, len(batch) - 1, _KEPT_ROWS).astype(int)]
        return cls(plan, batch.time_ns[rows], batch.price[rows])


def tell_apart(files: Sequence[FirstPrices]) -> None:
    """Gives prices_2024_IBM.csv and prices_2024_SPY.csv longer symbols, or else refuses them."""
    mixed = {one.symbol for one, _ in _clashes(files)}
    for plan in (file.plan for file in files if file.plan.symbol in mixed):
        plan.symbol = symbol_in_name(plan.label, plan.table.layout, in_full=True)
    for one, other in _clashes(files) if mixed else ():
        raise InputError(
            f"{one.label} and {other.label} have different prices at the same times, but their "
            f"names give one symbol, {one.symbol}: rename them, or replay them apart"
        )


def _clashes(files: Sequence[FirstPrices]) -> list[tuple[ReadPlan, ReadPlan]]:
    found = []
    for one, other in pairwise(sorted(files, key=lambda x: (x.plan.symbol, x.time_ns[0]))):
        shared = other.time_ns <= one.time_ns[-1]
        if one.plan.symbol == other.plan.symbol and shared.sum() > 1:
            there = np.interp(other.time_ns[shared], one.time_ns, one.price)
            if (np.abs(other.price[shared] - there) > _MIN_GAP * there).all():
                found.append((one.plan, other.plan))
    return found
