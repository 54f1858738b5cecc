"""The symbols being watched, and the one array of records that the kernel indexes by slot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

import numpy as np
from numpy.typing import NDArray

from connectors.batch import REPLAY_SOURCE, TradeBatch
from connectors.errors import InputError
from monitor.engine import layout, saving
from monitor.engine.alerts.builder import Story
from monitor.engine.settings import Market
from monitor.engine.symbol import Symbol
from monitor.times import DAY_NS, MINUTE_NS

_ABANDONED_NS: Final = 7 * DAY_NS  # a full roster gives away the slot of a symbol silent this long


class Roster:
    def __init__(self, markets: Sequence[Market], max_symbols: int) -> None:
        self._markets = tuple(markets)
        self._max_symbols = max_symbols
        self.records = np.zeros(16, layout.SYMBOL)
        self.symbols: dict[int, Symbol] = {}
        self.slots: dict[str, dict[str, int]] = {}  # by source, then symbol
        self.version = 0  # goes up whenever `slots` changes
        self._free: list[int] = []
        self._full_until_ns = 0
        self._slot_arrays: dict[str, NDArray[np.intp]] = {}

    def slots_of(self, source: str) -> NDArray[np.intp]:
        """In order of first appearance."""
        if source not in self._slot_arrays:
            self._slot_arrays[source] = np.fromiter(self.slots.get(source, {}).values(), np.intp)
        return self._slot_arrays[source]

    def market_for(self, name: str) -> Market | None:
        return next((market for market in self._markets if market.matches(name)), None)

    def find(self, source: str, name: str) -> Symbol:
        try:
            return self.symbols[self.slots[source][name]]
        except KeyError:
            raise InputError(f"the engine has no symbol {name!r} from source {source!r}") from None

    def admit(self, batch: TradeBatch, name: str, clock_ns: int) -> int:
        """The slot of a symbol that is new to the source, or the code of why it is refused."""
        market = self.market_for(name)
        if market is None:
            return -2 - layout.UNWATCHED
        if name in self.slots.get(REPLAY_SOURCE, ()):  # a replay warms the first live source
            slot = self.slots[REPLAY_SOURCE].pop(name)
            self.symbols[slot].story.source = batch.source
        elif len(self.symbols) < self._max_symbols or self._make_room(clock_ns):
            slot = self._new_slot()
            shared = batch.source != REPLAY_SOURCE and any(name in s for s in self.slots.values())
            story = Story(source=batch.source, symbol=name, shared=shared)
            story.bar_stamp_lead_ns = batch.bar_stamp_lead_ns
            self.symbols[slot] = Symbol.cold(self.records[slot], story, market, batch.bar_ns)
        else:
            return -2 - layout.SYMBOL_LIMIT
        self.slots.setdefault(batch.source, {})[name] = slot
        self._note_change()
        return slot

    def restore(self, data: bytes) -> Symbol:
        saved = saving.SYMBOL_FORMAT.unpack(data)
        record, story = saving.saved_record(saved), saved.story
        if story.symbol in self.slots.get(story.source, ()):
            self.remove(story.source, story.symbol)
        slot = self._new_slot()
        self._bytes()[slot] = record
        self.records[slot]["slot"] = slot
        self.symbols[slot] = saving.load_symbol(saved, self.records[slot])
        self.slots.setdefault(story.source, {})[story.symbol] = slot
        self._note_change()
        return self.symbols[slot]

    def remove(self, source: str, name: str) -> None:
        slot = int(self.find(source, name).record["slot"])
        del self.symbols[slot], self.slots[source][name]
        self._free.append(slot)
        self._note_change()

    def _note_change(self) -> None:
        self.version += 1
        self._slot_arrays.clear()

    def _bytes(self) -> NDArray[np.uint8]:
        """Records copy field by field, which is slow; their bytes do not."""
        return self.records.view(np.uint8).reshape(len(self.records), -1)

    def _new_slot(self) -> int:
        slot = self._free.pop() if self._free else len(self.symbols)
        if slot == len(self.records):
            old, self.records = self._bytes(), np.zeros(2 * slot, layout.SYMBOL)
            self._bytes()[:slot] = old
            for index, symbol in self.symbols.items():
                symbol.record = self.records[index]
        self._bytes()[slot] = 0
        self.records[slot]["slot"] = slot
        return slot

    def _make_room(self, clock_ns: int) -> bool:
        if clock_ns < self._full_until_ns:  # a flood of new names must be cheap to refuse
            return False
        slots = np.fromiter(self.symbols, np.intp, len(self.symbols))
        closed = self.records["due_ns"][slots] == layout.NEVER
        last_ns = self.records["last_ns"][slots]
        unused = closed & (self.records["held"][slots] == 0) & (last_ns < clock_ns - _ABANDONED_NS)
        if not unused.any():
            self._full_until_ns = (clock_ns // MINUTE_NS + 1) * MINUTE_NS
            return False
        story = self.symbols[int(slots[unused][last_ns[unused].argmin()])].story
        self.remove(story.source, story.symbol)
        return True
