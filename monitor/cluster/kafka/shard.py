"""One partition's engine, and its checkpoints in a key-value store that has a changelog."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Sequence
from typing import Final, Protocol

import msgspec

from connectors.errors import InputError
from connectors.kafka import MAX_MESSAGE_BYTES
from connectors.log import log
from monitor.engine import DaySnapshot, Engine, Market, saving
from monitor.formats import Format

_OFFSET: Final = "offset"
_INDEX: Final = "index"
_FEEDS: Final = "feeds"
_SYMBOL: Final = "symbol "
_DAY: Final = "day "
# Prefixed to every value, or Quix could mistake its first bytes for a time-to-live stamp.
_MARK: Final = b"j"


class State(Protocol):
    """The part of Quix Streams' key-value store that a shard uses."""

    def get_bytes(self, key: str) -> bytes | None: ...
    def set_bytes(self, key: str, value: bytes) -> None: ...
    def delete(self, key: str) -> None: ...


class _Item(msgspec.Struct, frozen=True, array_like=True):
    checksum: bytes
    chunks: int


_INDEX_FORMAT: Final = Format("the saved index", dict[str, _Item])
_OFFSET_FORMAT: Final = Format("the saved offset", tuple[int, int])  # and the index's chunks


class Shard:
    """Starts from the checkpoint in `state`, if there is one."""

    def __init__(self, markets: Sequence[Market], max_symbols: int, state: State) -> None:
        self.engine = Engine(markets, max_symbols=max_symbols, fold_market=False)
        self.days: dict[str, DaySnapshot] = {}  # closed, but without their `session` event yet
        self.offset = self._saved_offset = _saved_offset(state)
        self._index: dict[str, _Item] = {}
        self._index_chunks = 0
        if self.offset >= 0:
            self._load(state)

    def follows(self, state: State, offset: int) -> bool:
        """Whether the message at `offset` comes next for this engine.

        It does not if another worker had the partition meanwhile, or it is being read again.
        """
        return offset > self.offset and _saved_offset(state) == self._saved_offset

    def save(self, state: State) -> None:
        """Writes only what changed since the last time."""
        feeds, *symbols = self.engine.export_state()
        names = (f"{_SYMBOL}{source}/{symbol}" for source, symbol in self.engine.symbols())
        before, self._index = self._index, {}
        for name, data in [(_FEEDS, feeds), *zip(names, symbols, strict=True)]:
            self._index[name] = _update(state, name, data, before.pop(name, None))
        for day in self.days.values():
            name = _DAY + day.id
            saved = before.pop(name, None)  # a day never changes
            self._index[name] = saved or _update(state, name, day.to_bytes(), None)
        for name, item in before.items():
            _delete(state, name, range(item.chunks))
        self._index_chunks = _write(
            state, _INDEX, _INDEX_FORMAT.pack(self._index), self._index_chunks
        )
        state.set_bytes(_OFFSET, _MARK + _OFFSET_FORMAT.pack((self.offset, self._index_chunks)))
        self._saved_offset = self.offset

    def _load(self, state: State) -> None:
        self._index_chunks = _OFFSET_FORMAT.unpack(_get(state, _OFFSET))[1]
        index = _read(state, _INDEX, self._index_chunks)
        self._index = _INDEX_FORMAT.unpack(index)
        parts = [saving.FEEDS_FORMAT.pack([])]
        for name, item in list(self._index.items()):
            data = _read(state, name, item.chunks)
            if not data:
                log.error("saved state is missing or damaged; going on without it", of=name)
                del self._index[name]
            elif name == _FEEDS:
                parts[0] = data
            elif name.startswith(_DAY):
                self.days[name.removeprefix(_DAY)] = DaySnapshot.from_bytes(data)
            else:
                parts.append(data)
        self.engine.restore_state(parts)


def _get(state: State, key: str) -> bytes:
    return (state.get_bytes(key) or b"").removeprefix(_MARK)


def _saved_offset(state: State) -> int:
    if not (data := _get(state, _OFFSET)):
        return -1
    try:
        return _OFFSET_FORMAT.unpack(data)[0]
    except InputError as error:
        raise InputError(f"cannot go on from the changelog: {error}") from error


def _update(state: State, name: str, data: bytes, saved: _Item | None) -> _Item:
    checksum = hashlib.sha256(data).digest()[:8]
    if saved and saved.checksum == checksum:
        return saved
    return _Item(checksum, _write(state, name, data, saved.chunks if saved else 0))


def _write(state: State, name: str, data: bytes, old_chunks: int) -> int:
    packed = zlib.compress(data, 1)
    starts = range(0, len(packed), MAX_MESSAGE_BYTES)
    for number, start in enumerate(starts):
        state.set_bytes(f"{name}#{number}", _MARK + packed[start : start + MAX_MESSAGE_BYTES])
    _delete(state, name, range(len(starts), old_chunks))
    return len(starts)


def _read(state: State, name: str, chunks: int) -> bytes:
    try:
        return zlib.decompress(b"".join(_get(state, f"{name}#{n}") for n in range(chunks)))
    except zlib.error:
        return b""


def _delete(state: State, name: str, chunks: range) -> None:
    for number in chunks:
        state.delete(f"{name}#{number}")
