"""The console as an output. It prints from a thread, so a paused terminal holds up no alert."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Final

from monitor.outputs.config import OutputConfig
from monitor.outputs.console import ConsolePrinter
from monitor.outputs.sender import Sender, SendError
from monitor.outputs.write_thread import WriteThread
from monitor.store.reader import Entry

_FOLD_SECONDS: Final = 10.0


class ConsoleSender(Sender):
    batch_size = 500
    stored_first = True  # so that formatting never competes with a page on its way out

    def __init__(self, config: OutputConfig) -> None:
        super().__init__(config)
        self._printer = ConsolePrinter(tests=bool(config.tests))
        self._writer = WriteThread("console")
        self._folding: asyncio.Task[None] | None = None

    async def send(self, entries: Sequence[Entry]) -> None:
        await self._print(lambda: self._printer.show([entry.event for entry in entries]))
        if self._folding is None or self._folding.done():
            self._folding = asyncio.create_task(self._flush(_FOLD_SECONDS))

    async def close(self) -> None:
        if self._folding:
            self._folding.cancel()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._flush(0), 1)
        self._writer.close()

    async def _flush(self, after_seconds: float) -> None:
        await asyncio.sleep(after_seconds)
        with suppress(SendError):
            await self._print(self._printer.flush)

    async def _print(self, job: Callable[[], None]) -> None:
        def attempt() -> None:
            try:
                job()
            except (OSError, ValueError, SystemExit) as error:  # rich exits on a broken pipe
                raise SendError(f"cannot print: {error!r}", retry=False) from error

        await self._writer.run(attempt)
