"""Keeps the state folder synced, checkpointed and within its limits, off the alert path."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Final

from connectors.errors import OperationalError
from connectors.log import log
from monitor.outputs.engine_view import in_turns
from monitor.outputs.prometheus import Metrics
from monitor.runtime.writer import StoreWriter
from monitor.service.forked_write import write_in_child
from monitor.service.pipeline import Pipeline
from monitor.store import RetentionConfig, Retire
from monitor.store.checkpoints import encode_checkpoint
from monitor.store.disk import adopt_draft, drafting, explained, sync_path, write_chunks
from monitor.store.journal import BASE, CHECKPOINT, file_path
from monitor.store.retention import needs_base, prune_journal
from monitor.times import DAY_NS, SECOND_NS

SYNC_SECONDS: Final = 1.0  # the most that a power cut can take from the journal
FORK_SYMBOLS: Final = 100  # below this, copying the state is as quick as a fork
_IDLE_SEGMENT_BYTES: Final = 1_000_000  # of clock advances alone: about nine hours
_RETIRE_SECONDS: Final = 600.0


class Maintenance:
    def __init__(
        self, pipeline: Pipeline, writer: StoreWriter, retention: RetentionConfig, metrics: Metrics
    ) -> None:
        self.fault = ""
        self._pipeline, self._writer = pipeline, writer
        self._retention, self._metrics = retention, metrics
        self._folder = pipeline.segment.path.parent
        self._threads = ThreadPoolExecutor(2, "maintenance")
        self._saved_deliveries = 0
        self._checkpoint_bytes = 0
        self._recovered = pipeline.driver.changed
        self._checkpointing = asyncio.Lock()

    async def keep_syncing(self) -> None:
        synced = 0
        while True:
            await asyncio.sleep(SYNC_SECONDS)
            if synced != self._pipeline.deliveries:
                synced, path = self._pipeline.deliveries, self._pipeline.segment.path
                await self._in_thread(partial(_sync, path))

    async def keep_checkpointing(self) -> None:
        every_seconds = self._retention.checkpoint_every_ns / SECOND_NS
        if self._recovered:  # or each further crash would have more journal to recover
            await self.checkpoint()
        last = time.monotonic()
        while True:
            await asyncio.sleep(min(every_seconds, 1.0))
            size = self._pipeline.segment.size
            traded = self._pipeline.deliveries != self._saved_deliveries
            due = time.monotonic() - last >= every_seconds and (
                traded or size > _IDLE_SEGMENT_BYTES
            )
            # Writing more checkpoint than journal would cost more than the recovery it saves.
            if due or size > max(self._retention.segment_bytes, self._checkpoint_bytes):
                await self.checkpoint()
                last = time.monotonic()

    async def keep_retiring(self) -> None:
        while True:
            await asyncio.sleep(_RETIRE_SECONDS)
            await self.retire_idle_symbols()

    async def retire_idle_symbols(self) -> None:
        engine = self._pipeline.driver.engine
        limit_ns = self._retention.idle_symbol_days * DAY_NS
        statuses = in_turns(engine.iter_status())
        idle = [s async for s in statuses if s.silent_ns > limit_ns and not s.trades]
        for status in idle:
            self._pipeline.apply(Retire(status.source, status.symbol))
            log.info("idle symbol forgotten", source=status.source, symbol=status.symbol)

    async def checkpoint(self) -> None:
        async with self._checkpointing:
            pipeline = self._pipeline
            finished = pipeline.segment.path
            pipeline.start_segment()
            self._saved_deliveries = pipeline.deliveries
            path = file_path(self._folder, pipeline.segment.number, CHECKPOINT)
            try:
                with drafting(path) as draft:
                    await self._in_thread(self._capture(draft))
                    await self._writer.flush()  # recovery will not raise these events again
                    await self._in_thread(lambda: self._adopt(draft, finished))
            except OperationalError as error:
                self.fault = f"the last checkpoint failed: {error}"
                log.error("checkpoint failed; the journal still has everything", error=str(error))
            else:
                self.fault = ""
                self._metrics.checkpointed()

    def close(self) -> None:
        self._threads.shutdown()

    def _capture(self, draft: Path) -> Callable[[], None]:
        """Fix the state as of now. Returns the slow rest of writing it."""
        driver = self._pipeline.driver
        if len(driver.engine.symbols()) >= FORK_SYMBOLS:
            with suppress(OSError):  # no room for a process: a stall beats no checkpoint
                return write_in_child(draft, lambda: encode_checkpoint(driver.checkpoint()))
        state = driver.checkpoint()
        state.parts = list(state.parts)
        return lambda: write_chunks(draft, encode_checkpoint(state))

    def _adopt(self, draft: Path, finished: Path) -> None:
        _sync(finished)
        self._checkpoint_bytes = draft.stat().st_size
        kind = BASE if needs_base(self._folder, self._retention) else CHECKPOINT
        adopt_draft(draft, draft.with_suffix(f".{kind}"))
        prune_journal(self._folder, self._retention)

    async def _in_thread(self, job: Callable[[], None]) -> None:
        await asyncio.wrap_future(self._threads.submit(job))


def _sync(segment: Path) -> None:
    with explained(segment):
        sync_path(segment)
        sync_path(segment.parent)
