"""The events that an output has yet to try, in order.

They are the stored events after its position, so none is lost with the process and a dead receiver
costs no memory. While the output keeps up, events reach it straight from the engine, before they
are stored: the journal can make them again.
"""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Final

from monitor.outputs.event_filter import EventFilter
from monitor.outputs.sender import Sender
from monitor.store import Store
from monitor.store.reader import Entry

MAX_QUEUED: Final = 1000
_READ_AT_ONCE: Final = 50  # from the store, in one turn of the loop
_RECALLED: Final = 2000  # events before a restart whose follow-ups still go where they went


class EventQueue:
    def __init__(self, name: str, sender: Sender, position: int, store: Store) -> None:
        self.entries: deque[Entry] = deque()
        self._store, self._stored_first = store, sender.stored_first
        self._filter = EventFilter(sender.config, store.paging.mutes)
        self._seen = position  # events up to this one are queued, taken or unwanted
        self._newest = self._stored = store.last_sequence()
        # A crash can come after a failure was recorded and before the position was saved.
        self._already_tried = store.paging.ids_after(name, position)
        for entry in store.entries(position - _RECALLED, position):
            self._filter.passes(entry.event, entry.raised_ns)

    def __len__(self) -> int:
        """Events not yet read back from the store count before their filter."""
        return len(self.entries) + self._newest - self._seen

    @property
    def position(self) -> int:
        return self.entries[0].sequence - 1 if self.entries else self._seen

    @property
    def can_read(self) -> bool:
        return self._seen < self._stored and len(self.entries) < MAX_QUEUED

    def offer(self, entries: Sequence[Entry]) -> None:
        keeping_up = self._seen == self._newest and len(self.entries) + len(entries) <= MAX_QUEUED
        self._newest = entries[-1].sequence
        if keeping_up and not self._stored_first:
            self._add(entries)
            self._seen = self._newest

    def note_stored(self, sequence: int) -> None:
        self._stored = sequence

    def take(self, count: int) -> list[Entry]:
        return [self.entries.popleft() for _ in range(min(count, len(self.entries)))]

    async def read_back(self) -> None:
        while self.can_read:
            last = min(self._seen + _READ_AT_ONCE, self._stored)
            self._add(entries := self._store.entries(self._seen, last))
            if not entries:  # pruned, or a replay's
                following = self._store.first_sequence(last)
                last = self._stored if following is None else min(following - 1, self._stored)
            self._seen = last
            await asyncio.sleep(0)

    def _add(self, entries: Iterable[Entry]) -> None:
        self.entries.extend(
            entry
            for entry in entries
            if self._filter.passes(entry.event, entry.raised_ns)
            and entry.event.id not in self._already_tried
        )
