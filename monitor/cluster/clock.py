"""The clock of a whole feed, for engines that each see only some of its symbols.

It follows the engine's rule: a stamp far ahead of the feed moves nothing until later trades of the
same symbol agree with it, and then only as far as a second symbol has come.
"""

from __future__ import annotations

from typing import Final

import numpy as np
from numpy.typing import NDArray

from connectors.batch import CANCEL, NO_ID, SNAPSHOT, TradeBatch
from monitor.engine.state import PENDING_CAPACITY
from monitor.engine.timing import (
    LAST_NS,
    agreed_clock_ns,
    is_leap,
    is_stamp_confirmed,
    is_stamp_refuted,
)
from monitor.engine.tuning import LONG_LEAP_NS, MAX_AHEAD_OF_FEED_NS

_MAX_PENDING_SYMBOLS: Final = 100_000
_LONE_TRADES: Final = 1000  # of one symbol past a leap, with none from another: those have stopped


class FeedClock:
    def __init__(self) -> None:
        self.now_ns = 0
        self._pending: dict[str, list[tuple[int, int]]] = {}  # (stamp, id), by symbol
        self._symbols: set[str] = set()  # two are enough
        self._stalled = (0, 0)  # at which reading, and for how many trades

    def follow(self, batch: TradeBatch) -> NDArray[np.int64]:
        """What the clock read just before each row."""
        silent = (batch.flags & (CANCEL | SNAPSHOT) != 0) | (batch.time_ns > LAST_NS)
        stamps = np.where(silent, 0, batch.time_ns)
        readings = np.maximum.accumulate(np.concatenate([[self.now_ns], stamps]))
        leaps = np.flatnonzero(stamps > readings[:-1] + MAX_AHEAD_OF_FEED_NS + batch.bar_ns)
        row = 0
        self._symbols.update(batch.symbols[:2] if len(self._symbols) < 2 else ())
        for leap in leaps.tolist():
            if leap < row:
                continue
            # Row by row from a leap, until the clock has caught up with the highest stamp.
            self.now_ns, row, caught_up = int(readings[leap]), leap, False
            while row < len(batch) and not caught_up:
                self._take(batch, row, int(stamps[row]))
                row += 1
                caught_up = self.now_ns >= readings[row]
                readings[row] = self.now_ns
        self.now_ns = int(readings[-1])
        return readings[:-1]

    def _take(self, batch: TradeBatch, row: int, stamp_ns: int) -> None:
        if not stamp_ns:
            return
        name = batch.symbols[batch.symbol[row]]
        trade = stamp_ns, NO_ID if batch.trade_id is None else int(batch.trade_id[row])
        ahead = (x for x in self._pending.pop(name, ()) if x[0] > self.now_ns)
        pending = [x for x in ahead if not is_stamp_refuted(x[0], stamp_ns, self.now_ns)]
        if trade[1] == NO_ID or trade not in pending:
            pending.append(trade)
        reading_ns, trades = self._stalled
        self._stalled = self.now_ns, trades + 1 if reading_ns == self.now_ns else 1
        bar_ns = batch.bar_ns
        while pending and is_stamp_confirmed(pending[0][0], self.now_ns, bar_ns, len(pending)):
            if is_leap(pending[0][0], self.now_ns, bar_ns):
                self.now_ns = self._after_leap(name, pending[0][0], len(pending))
                if is_leap(pending[0][0], self.now_ns, bar_ns):
                    break
            self.now_ns = max(self.now_ns, pending.pop(0)[0])
        if pending and len(self._pending) < _MAX_PENDING_SYMBOLS:
            self._pending[name] = pending[-PENDING_CAPACITY:]

    def _after_leap(self, name: str, stamp_ns: int, pending: int) -> int:
        self._pending = {key: x for key, x in self._pending.items() if x[-1][0] > self.now_ns}
        other_ns = max((trades[-1][0] for trades in self._pending.values()), default=0)
        if (agreed_ns := agreed_clock_ns(stamp_ns, other_ns, self.now_ns)) > self.now_ns:
            return agreed_ns
        if self._stalled[1] >= _LONE_TRADES:
            self._symbols = {name}
        short = stamp_ns - self.now_ns <= LONG_LEAP_NS or pending >= PENDING_CAPACITY
        return stamp_ns if not self.now_ns or (self._symbols == {name} and short) else self.now_ns
