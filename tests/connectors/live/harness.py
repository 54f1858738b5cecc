"""Runs a source inside a test and keeps what it delivers."""

import asyncio
import contextlib
import time
from typing import NamedTuple

from connectors.intake import Intake
from connectors.source import FeedHealth
from connectors.sources import SourceConfig
from connectors.throttle import Throttle


class Row(NamedTuple):
    time_ns: int
    symbol: str
    price: float
    size: float
    flags: int
    trade_id: int


def rows_of(batch):
    ids = [-1] * len(batch) if batch.trade_id is None else batch.trade_id.tolist()
    symbols = [batch.symbols[index] for index in batch.symbol]
    numbers = (batch.price.tolist(), batch.size.tolist(), batch.flags.tolist(), ids)
    return [Row(*row) for row in zip(batch.time_ns.tolist(), symbols, *numbers, strict=True)]


def new_intake():
    health = FeedHealth()
    return Intake(SourceConfig(kind="mqtt"), health, Throttle()), health


async def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        await asyncio.sleep(0.01)


class Sink:
    """Stands in for the journal. Clearing `gate` holds each delivery after it was recorded."""

    def __init__(self):
        self.batches, self.rows, self.receipts = [], [], []
        self.gate = asyncio.Event()
        self.gate.set()

    async def __call__(self, delivery):
        self.batches.append(delivery.batch)
        self.rows += rows_of(delivery.batch)
        self.receipts += delivery.receipts
        await self.gate.wait()

    async def holds(self, count):
        await until(lambda: len(self.rows) >= count)

    @property
    def prices(self):
        return [row.price for row in self.rows]


@contextlib.asynccontextmanager
async def running(source, receipts=(), subscribed=True):
    sink = Sink()
    task = asyncio.create_task(source.run(sink, receipts))
    try:
        if subscribed:
            await until(lambda: source.health.subscribed or task.done())
        yield sink
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task
