"""The symbols being watched, and the one array of their states, which the kernel reads by slot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Final, cast

import msgspec
import numpy as np
from numpy.typing import NDArray

from connectors.actions import Action
from connectors.batch import REPLAY_SOURCE, TradeBatch
from connectors.errors import InputError
from monitor.engine import codes, saving, tuning
from monitor.engine.alerts.builder import AlertBuilder
from monitor.engine.settings import Market
from monitor.engine.state import SymbolState, offset_of
from monitor.engine.symbol import Symbol
from monitor.engine.timing import NEVER
from monitor.times import MINUTE_NS

_DTYPE: Final = SymbolState.dtype()
_BYTES: Final = np.dtype((np.void, _DTYPE.itemsize))  # copied whole, not field by field
_NAMES: Final = {field[1]: name for name, field in (_DTYPE.fields or {}).items()}


class Registry:
    def __init__(self, markets: Sequence[Market], max_symbols: int) -> None:
        self.symbols: dict[int, Symbol] = {}
        self.slots: dict[str, dict[str, int]] = {}  # by source, then symbol
        self.outdated: set[int] = set()  # slots whose next trade must take up a changed market
        self.version = 0  # goes up whenever `slots` changes
        self._free: list[int] = []
        self._slot_arrays: dict[str, NDArray[np.intp]] = {}
        self.states = np.zeros(16, _DTYPE)
        self.configure(markets, max_symbols)

    def configure(self, markets: Sequence[Market], max_symbols: int) -> None:
        # Each symbol is saved with its market, which must not carry every other symbol's actions.
        self._markets = [
            (msgspec.structs.replace(market, actions=()), _by_symbol(market)) for market in markets
        ]
        self._max_symbols, self._full_until_ns = max_symbols, 0
        self.outdated.clear()
        for symbol in self.symbols.values():
            if not symbol.state.extended:
                self._note_market(symbol)
        self._note_change()

    def rename_source(self, source: str, name: str) -> None:
        self.slots[name] = self.slots.pop(source, {})
        for slot in self.slots[name].values():
            self.symbols[slot].alerts.source = name
        self._note_change()

    def column(self, field: object) -> NDArray[Any]:
        """Every slot's value of a field, as in `column(SymbolState.due_ns)`."""
        return self.states[_NAMES[offset_of(field)]]

    def slots_of(self, source: str) -> NDArray[np.intp]:
        """In order of first appearance."""
        if source not in self._slot_arrays:
            self._slot_arrays[source] = np.fromiter(self.slots.get(source, {}).values(), np.intp)
        return self._slot_arrays[source]

    def market_for(self, name: str) -> Market | None:
        return next((market for market, _ in self._markets if market.matches(name)), None)

    def actions_for(self, name: str) -> list[Action]:
        tables = (actions for market, actions in self._markets if market.matches(name))
        return next(tables, {}).get(name.upper(), [])

    def find(self, source: str, name: str) -> Symbol:
        try:
            return self.symbols[self.slots[source][name]]
        except KeyError:
            raise InputError(f"the engine has no symbol {name!r} from source {source!r}") from None

    def admit(self, batch: TradeBatch, name: str, clock_ns: int) -> int:
        """The slot of a symbol that is new to the source, or the code of why it is refused."""
        market = self.market_for(name)
        if market is None:
            return -2 - codes.UNWATCHED
        if name in self.slots.get(REPLAY_SOURCE, ()):  # a replay warms the first live source
            symbol = self.find(REPLAY_SOURCE, name)
            self.remove(REPLAY_SOURCE, name)
            symbol.alerts.source = batch.source
        elif sum(map(len, self.slots.values())) < self._max_symbols or self._make_room(clock_ns):
            shared = batch.source != REPLAY_SOURCE and any(name in s for s in self.slots.values())
            alerts = AlertBuilder(source=batch.source, symbol=name, shared=shared)
            alerts.bar_stamp_lead_ns = batch.bar_stamp_lead_ns
            symbol = Symbol(SymbolState().fill(bar_ns=batch.bar_ns), alerts, market)
        else:
            return -2 - codes.SYMBOL_LIMIT
        return self._add(symbol).state.slot

    def restore(self, data: bytes) -> Symbol:
        symbol = saving.load_symbol(saving.SYMBOL_FORMAT.unpack(data))
        if symbol.alerts.symbol in self.slots.get(symbol.alerts.source, ()):
            self.remove(symbol.alerts.source, symbol.alerts.symbol)
        self._note_market(self._add(symbol))
        return symbol

    def remove(self, source: str, name: str) -> None:
        symbol = self.find(source, name)
        if symbol.extended:
            self._free_slot(symbol.extended)
        self._free_slot(symbol)  # the next to be taken, which `FeedEngine` relies on
        del self.slots[source][name]
        self._note_change()

    def fit_extended(self, symbol: Symbol) -> None:
        """Give the symbol a state for extended hours, or take it away, as its market now says."""
        if not symbol.market.watches_extended:
            self.drop_extended(symbol)
        elif not symbol.extended:
            state = SymbolState().fill(extended=1, bar_ns=symbol.state.bar_ns)
            symbol.extended = Symbol(state, symbol.alerts, symbol.market)
            slot = self._give_slot(symbol.extended)  # this may move `symbol.state`
            symbol.state.extended_slot = slot

    def note_up_to_date(self, slot: int) -> None:
        self.outdated.discard(slot)
        self.version += 1

    def drop_extended(self, symbol: Symbol) -> None:
        if symbol.extended:
            self._free_slot(symbol.extended)
            symbol.extended, symbol.state.extended_slot = None, -1

    def _note_market(self, symbol: Symbol) -> None:
        market = self.market_for(symbol.alerts.symbol)
        symbol.watched = market is not None
        if market is None or market.for_the_rest_of_day(symbol.market) != symbol.market:
            self.outdated.add(symbol.state.slot)

    def _add(self, symbol: Symbol) -> Symbol:
        names = self.slots.setdefault(symbol.alerts.source, {})
        names[symbol.alerts.symbol] = self._give_slot(symbol)
        slot = self._give_slot(symbol.extended) if symbol.extended else -1
        symbol.state.extended_slot = slot
        self._note_change()
        return symbol

    def _give_slot(self, symbol: Symbol) -> int:
        """Move its state into a slot."""
        slot = symbol.state.slot = self._free.pop() if self._free else len(self.symbols)
        if slot == len(self.states):
            full, self.states = self.states, np.zeros(2 * slot, _DTYPE)
            self.states.view(_BYTES)[:slot] = full.view(_BYTES)  # the rest takes no memory yet
            for index, other in self.symbols.items():
                other.state = SymbolState.at(self.states, index)
        self.states.view(_BYTES)[slot] = np.frombuffer(cast(bytes, symbol.state), _BYTES)[0]
        symbol.state, self.symbols[slot] = SymbolState.at(self.states, slot), symbol
        return slot

    def _free_slot(self, symbol: Symbol) -> None:
        del self.symbols[symbol.state.slot]
        self.outdated.discard(symbol.state.slot)
        self._free.append(symbol.state.slot)

    def _note_change(self) -> None:
        self.version += 1
        self._slot_arrays.clear()

    def _make_room(self, clock_ns: int) -> bool:
        if clock_ns < self._full_until_ns:  # a flood of new names must be cheap to refuse
            return False
        slots = np.concatenate([self.slots_of(source) for source in self.slots])
        idle = (self.column(SymbolState.due_ns) == NEVER) & (self.column(SymbolState.pending) == 0)
        last_ns = self.column(SymbolState.last_ns)[slots]
        unused = idle[slots] & (last_ns < clock_ns - tuning.ABANDONED_NS)
        if not unused.any():
            self._full_until_ns = (clock_ns // MINUTE_NS + 1) * MINUTE_NS
            return False
        alerts = self.symbols[int(slots[unused][last_ns[unused].argmin()])].alerts
        self.remove(alerts.source, alerts.symbol)
        return True


def _by_symbol(market: Market) -> dict[str, list[Action]]:
    assert not isinstance(market.actions, str)
    table: dict[str, list[Action]] = {}
    for action in market.actions:
        table.setdefault(action.symbol.upper(), []).append(action)
    return table
