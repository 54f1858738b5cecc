"""Remembers the sources, so that one that is given a new name keeps its queue at the broker."""

from __future__ import annotations

import re
import secrets
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Final

import msgspec

from connectors.errors import InputError
from connectors.log import log
from connectors.sources import SourceConfig
from monitor.events import event_id
from monitor.formats import Format
from monitor.store.disk import explained, set_aside, write_atomically


class _Source(msgspec.Struct, frozen=True):
    address: str  # a hash; "" for a source from before this file was kept
    client_id: str


_FORMAT: Final = Format("the list of sources", dict[str, _Source])


def read_client_id(folder: Path) -> str:
    """The folder's own name, which begins each source's client id. Made at first use."""
    path = folder / "client-id"
    with explained(path):
        if path.exists():
            if re.fullmatch(rb"[ -~]{1,200}", text := path.read_bytes().strip()):
                return text.decode()
            log.error(
                "the client id is damaged; trades queued at a broker under it may be lost",
                kept_as=str(set_aside(path)),
            )
    write_atomically(path, [f"jumpmon-{secrets.token_hex(5)}\n".encode()])
    return path.read_text().strip()


class SourceNames:
    """Matches `tables` with the folder's sources, and with those that the engine has `seen`.

    A table with a new name is a renamed source if it reads what one that is gone did.
    """

    def __init__(self, folder: Path, tables: Sequence[SourceConfig], seen: Iterable[str]) -> None:
        self._path, self._prefix = folder / "sources", read_client_id(folder)
        self._sources = self._load()
        for name in seen:
            self._sources.setdefault(name, _Source("", self._prefix + event_id(name)[:5]))
        self.renamed: dict[str, str] = {}  # the old name, by the new
        gone = self._sources.keys() - {"replay", *(table.name for table in tables)}
        for table in tables:
            address = event_id(table.kind, table.url, table.topic, sorted(table.symbols))
            known = self._sources.get(table.name) or self._take_over(table, address, gone)
            client_id = known.client_id if known else self._new_client_id(table.name)
            self._sources[table.name] = _Source(address, client_id)

    def client_id(self, name: str) -> str:
        return self._sources[name].client_id

    def save(self) -> None:
        """Call this once the renames are in the journal."""
        write_atomically(self._path, [_FORMAT.pack(self._sources)])

    def _take_over(self, table: SourceConfig, address: str, gone: set[str]) -> _Source | None:
        for old in sorted(gone):
            known = self._sources[old]
            if known.address == address or (not known.address and old == table.kind):
                gone.remove(old)
                self.renamed[table.name] = old
                return self._sources.pop(old)
        if gone:
            log.warning(
                "a new source starts with no queue; to rename one, change its name alone",
                source=table.name,
                no_longer_configured=sorted(gone),
            )
        return None

    def _new_client_id(self, name: str) -> str:
        """23 characters is all that a broker must accept."""
        taken = {source.client_id for source in self._sources.values()}
        while (client_id := self._prefix + (name := event_id(name))[:5]) in taken:
            pass
        return client_id

    def _load(self) -> dict[str, _Source]:
        with explained(self._path):
            try:
                return _FORMAT.unpack(self._path.read_bytes()) if self._path.exists() else {}
            except InputError as error:
                loss = f"{error}; a source that was renamed loses its queue at the broker"
                log.error(loss, kept_as=str(set_aside(self._path)))
                return {}
