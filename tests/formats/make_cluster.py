"""Write a cluster's saved state: `python -m tests.formats.make_cluster tests/formats/NAME`.

Run it once for each new version, and never again for an old one. The archive holds two days of
trades, and a Kafka worker, a Kafka desk and a backfill that each stopped part of the way.
"""

import asyncio
import os
import shutil
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import msgspec

from connectors.files import read_trades
from monitor.cluster.backfill import command, splitting
from monitor.cluster.kafka.consumer import EventConsumer
from monitor.cluster.kafka.shard import Shard
from monitor.config import Config
from monitor.engine import DaySnapshot, Market
from monitor.events import encode_event
from monitor.replay.request import Request
from tests.cluster.test_backfill import InlinePool
from tests.engine.tapes import DAY, OPEN, SECOND, merged, moved, walk
from tests.service.harness import jump

MARKETS = (Market(calendar="XNYS"),)
ROWS_SAVED = 2700  # early on the second day
JUMPS = [jump(number, symbol=f"S{number}", episode=f"j{number}") for number in range(9)]
JUMPS_SAVED = 5  # inside their market-wide move


class State(dict):
    get_bytes, set_bytes, delete = dict.get, dict.__setitem__, dict.pop


def trades(folder):
    with read_trades(folder / "trades.csv") as tape:
        return merged(*tape)


async def consume(folder, jumps, finish):
    """Give a desk these jumps, as messages at their own offsets. Returns where it began."""
    config = Config(state=folder, market=MARKETS, output=())
    with ExitStack() as stack, mock.patch.object(EventConsumer, "_subscribe"):
        consumer = EventConsumer(
            SimpleNamespace(events="jumpmon-events", trades=""), config, True, stack
        )
        began = consumer._position.offset
        for event in jumps:
            answers = {
                "error": None,
                "offset": JUMPS.index(event),
                "value": encode_event(event),
                "headers": [("watched", b"0 20")],
                "timestamp": (1, 1),
            }
            consumer._take(mock.Mock(**{f"{k}.return_value": v for k, v in answers.items()}))
        if finish:
            consumer._publish(consumer._moves.advance(2**62), 0)
        async with consumer.tasks:
            await consumer._save()
    return began


@contextmanager
def anywhere():
    """A backfill knows its files by their whole paths, which a sample cannot keep."""
    fingerprint = command._fingerprint

    def by_name(*arguments):
        with mock.patch.object(Path, "resolve", lambda path: Path(path.name)):
            return fingerprint(*arguments)

    with mock.patch.object(command, "_fingerprint", by_name):
        yield


def backfill(folder, work, most_tasks=None):
    os.utime(folder / "trades.csv", ns=(OPEN, OPEN))
    pool = InlinePool()
    pool.limit = most_tasks
    request = Request(files=[Path("trades.csv")], calendar="XNYS", events=folder / f"{work}.jsonl")
    with anywhere(), mock.patch.object(command, "LocalPool", lambda _: pool):
        command.run_backfill(request, command.BackfillOptions(resume=folder / work))
    return pool.tasks


def main(target):
    days = [
        moved(walk(seconds, OPEN + day * 86_400 * SECOND, 0.3, seed + day, 20, name), 250, 250)
        for seed, name in ((0, "A"), (2, "B"))
        for day, seconds in enumerate((DAY, 6000))
    ]
    tape = merged(*days)
    rows = zip(tape.time_ns // SECOND, tape.symbol, tape.price, strict=True)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(folder := Path(scratch))
        lines = [f"{time},{tape.symbols[symbol]},{price:.2f}\n" for time, symbol, price in rows]
        (folder / "trades.csv").write_text("".join(["timestamp,symbol,price\n", *lines]))
        shard = Shard(MARKETS, 100, state := State())
        results = shard.engine.process(trades(folder).take(slice(ROWS_SAVED)))
        shard.days, shard.offset = {x.id: x for x in results if isinstance(x, DaySnapshot)}, 7
        shard.save(state)
        (folder / "shard").write_bytes(msgspec.msgpack.encode(dict(state)))
        asyncio.run(consume(folder / "desk", JUMPS[:JUMPS_SAVED], finish=False))
        with suppress(KeyboardInterrupt), mock.patch.object(splitting, "_SMALL_TASK_BYTES", 0):
            backfill(folder, "resume", most_tasks=3)
        shutil.make_archive(target, "zip", folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
