"""Write a state folder with today's formats: `python -m tests.formats.make tests/formats/NAME`.

Run it once for each new version, and never again for an old one. The monitor is stopped mid-day
without a last checkpoint, so the folder holds a checkpoint, a journal after it and a database.
"""

import asyncio
import json
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest import mock

from monitor.engine import Market
from monitor.service.monitor import Monitor
from monitor.store import Store
from tests.engine.tapes import DAY, OPEN, SECOND, merged, moved, walk, with_ids
from tests.service.harness import IdleSource, as_dicts, feed, make_config, until

MARKETS = (
    Market(symbols=("B",), calendar="XNYS", mode="textbook", window=20),
    Market(calendar="XNYS"),
)


class Crash(Exception):
    pass


async def record(folder):
    days = [
        moved(walk(seconds, OPEN + day * 86_400 * SECOND, 0.3, day, 20, name), 250, 200)
        for name in "AB"
        for day, seconds in enumerate((DAY, 6000))
    ]
    tape = with_ids(merged(*days))
    with suppress(Crash):
        async with Monitor(make_config(folder, market=MARKETS)) as monitor:
            await feed(monitor, [tape.take(slice(-400))], source="mqtt")
            await monitor.maintenance.checkpoint()
            await feed(monitor, [tape.take(slice(-400, None))], source="mqtt")
            lines = folder / "events.jsonl"
            await until(
                lambda: lines.exists() and lines.read_text().count('"verdicts"') == 2, "closes"
            )
            await asyncio.sleep(1)
            raise Crash
    return monitor.pipeline.driver.engine


def main(target):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with mock.patch("monitor.service.live_sources.open_feed", IdleSource):
            engine = asyncio.run(record(folder))
        with Store(folder / "state") as store:
            events = as_dicts(store.events())
            days = [[day.id, len(day.prices), day.prices.sum()] for _, day in store.days()]
        symbols = {s.symbol: [s.trades, s.price, s.volatility] for s in engine.status()}
        expected = {"events": events, "days": days, "symbols": symbols}
        target.with_suffix(".json").write_text(json.dumps(expected) + "\n")
        shutil.make_archive(target, "zip", folder / "state")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
