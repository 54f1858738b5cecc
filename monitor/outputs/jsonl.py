"""A JSON Lines file that holds each event exactly once, whenever the monitor dies.

The store's note of what was written can trail the file, so after a restart or a failed write the
file's own last line says where to go on. The file is opened for each write, which lets its user
move, empty or delete it at any time, and it is only ever appended to.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Final

from connectors.errors import InputError
from monitor.events import encode_event
from monitor.outputs.config import OutputConfig
from monitor.outputs.sender import Sender, SendError
from monitor.outputs.write_thread import WriteThread
from monitor.store.reader import Entry

_TAIL_BYTES: Final = 2_000_000  # holds two of the longest events, which name every symbol
_EVENT_ID: Final = re.compile(rb'\{"type":"\w+","id":"([\w-]+)"')


class JsonLinesSender(Sender):
    batch_size = 500
    stored_first = True

    def __init__(self, config: OutputConfig) -> None:
        super().__init__(config)
        self.sequence_of: Callable[[str], int] = lambda _: 0  # the store's, where there is one
        self._path = Path(config.path or "")
        self._rotated = Path(f"{self._path}.1")
        self._writer = WriteThread("jsonl")
        self._in_doubt = True
        if self._path.is_dir():
            raise InputError(f"the jsonl output's path {self._path} is a folder, not a file")

    async def send(self, entries: Sequence[Entry]) -> None:
        try:
            await self._send(entries)
        except OSError as error:
            self._in_doubt = True
            reason = f"cannot write {self._path}: {error.strerror}"
            raise SendError(reason, unreachable=True) from error

    async def close(self) -> None:
        self._writer.close()

    async def _send(self, entries: Sequence[Entry]) -> None:
        fragment = b""
        if self._in_doubt:
            last_id, fragment = await self._writer.run(self._read_end)
            written = self.sequence_of(last_id)
            entries = [entry for entry in entries if entry.sequence > written]
        if entries:
            lines = b"".join(encode_event(entry.event) + b"\n" for entry in entries)
            # Finish a line of ours that was cut off; leave any other as it is.
            data = lines[len(fragment) :] if lines.startswith(fragment) else b"\n" + lines
            await self._writer.run(lambda: self._append(data))
            self._in_doubt = False

    def _read_end(self) -> tuple[str, bytes]:
        """The id on the last whole line, and whatever follows that line."""
        whole, _, fragment = _tail(self._path).rpartition(b"\n")
        whole = whole or _tail(self._rotated).rpartition(b"\n")[0]
        match = _EVENT_ID.match(whole.rpartition(b"\n")[2])
        return match[1].decode() if match else "", fragment

    def _append(self, data: bytes) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        limit = self.config.rotate_megabytes
        full = limit and self._path.is_file() and self._path.stat().st_size >= limit * 1e6
        if full and not self._in_doubt:
            self._path.replace(self._rotated)
        with self._path.open("ab") as file:
            file.write(data)
            file.flush()
            if self._path.is_file():  # and not a pipe or a terminal
                os.fsync(file.fileno())


def _tail(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
        return file.read()
