"""Counts of the rows read: used, bad or left out."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Final

BAD_ROWS_SHOWN: Final = 5


@dataclass
class RowCounts:
    """`rows` = `trades` + `bad` + the sum of `left_out`. Blank lines and headers are no rows."""

    rows: int = 0
    trades: int = 0  # handed on: trades, quotes or bars
    bad: int = 0
    first_bad: list[str] = field(default_factory=list)  # where, and why
    left_out: Counter[str] = field(default_factory=Counter)  # by reason
    out_of_order: int = 0  # stamped before the row above
    repeated_hour: int = 0  # could be in either pass of the hour that autumn repeats
    past_midnight: int = 0  # steps from late evening to early morning under one date
    fresh_starts: set[str] = field(default_factory=set)  # files in which time and price both leap
    rival_bars: int = 0  # at another price than a bar of the same symbol and time
    utc_overridden: int = 0
    hours: set[int] = field(default_factory=set)  # of the UTC day, in a sample of the rows
    first_ns: int | None = None
    last_ns: int | None = None
