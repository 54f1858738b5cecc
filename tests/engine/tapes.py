"""Small hand-made tapes, and ways to look at what the engine says about them."""

import math
from dataclasses import replace
from datetime import datetime

import numpy as np

from connectors.batch import TradeBatch
from monitor.engine import DaySnapshot, Engine, Market
from monitor.events import Jump, Retraction

SECOND = 10**9


def at(text):
    return int(datetime.fromisoformat(text).timestamp()) * SECOND


OPEN = at("2025-03-04T14:30Z")  # in New York
DAY = 23_400


def walk(seconds=3600, start=OPEN, volatility=0.3, seed=0, every=1.0, symbol="A", price=100.0):
    """Brownian prices at a fixed pace."""
    count = int(seconds / every)
    steps = np.random.default_rng(seed).standard_normal(count)
    prices = price * np.exp(np.cumsum(steps) * volatility * math.sqrt(every / (252 * DAY)))
    times = start + (np.arange(count) * every * SECOND).astype(np.int64)
    return TradeBatch.from_columns(times, symbol, prices)


def moved(batch, bp, first, count=None):
    """Prices shifted from row `first`: for good, or for `count` rows."""
    prices = batch.price.copy()
    prices[first : None if count is None else first + count] *= np.exp(np.asarray(bp) / 1e4)
    return replace(batch, price=prices)


def changed(batch, column, rows, value):
    values = getattr(batch, column).copy()
    values[rows] = value
    return replace(batch, **{column: values})


def with_ids(batch):
    return replace(batch, trade_id=np.arange(1, len(batch) + 1))


def merged(*batches):
    """In time order."""
    joined = TradeBatch.from_columns(
        np.concatenate([batch.time_ns for batch in batches]),
        [batch.symbols[index] for batch in batches for index in batch.symbol],
        np.concatenate([batch.price for batch in batches]),
        flags=np.concatenate([batch.flags for batch in batches]),
    )
    return joined.take(np.argsort(joined.time_ns, kind="stable"))


def engine(calendar="XNYS", **settings):
    return Engine(Market(calendar=calendar, **settings))


def run(*batches, **settings):
    watcher = engine(**settings)
    return [result for batch in batches for result in watcher.process(batch)] + watcher.finish()


def only(kind, results):
    return [result for result in results if isinstance(result, kind)]


def standing(results):
    taken_back = {event.jump for event in only(Retraction, results)}
    return [jump for jump in only(Jump, results) if jump.id not in taken_back]


def comparable(results):
    return [r.to_bytes() if isinstance(r, DaySnapshot) else r for r in results]


def pages(results):
    """The alerts above a notice, taken back or not."""
    alerts = [result for result in results if getattr(result, "type", "") in ("jump", "move")]
    return [alert for alert in alerts if alert.severity != "notice"]
