"""The grid in trade time: every k-th price, however the day is cut or interrupted."""

from itertools import pairwise

import numpy as np
import pytest

from connectors.batch import TradeBatch
from monitor.engine import DaySnapshot, Engine, Market, tuning
from tests.engine.tapes import OPEN, SECOND

MOST = tuning.MOST_TRADE_POINTS


def tape(count):
    times = OPEN + np.linspace(1, 23_000 * SECOND, count).astype(np.int64)
    return TradeBatch.from_columns(times, "X", 100 + np.sin(np.arange(count) / 5000))


def day_of(results):
    (day,) = (result for result in results if isinstance(result, DaySnapshot))
    return day


def whole_day(trades):
    engine = Engine(Market(calendar="XNYS"))
    return day_of(engine.process(trades) + engine.finish())


@pytest.mark.parametrize(
    ("count", "stride"), [(1000, 8), (8 * MOST, 8), (8 * MOST + 9, 16), (300_000, 64)]
)
def test_it_holds_every_kth_price_and_is_bounded(count, stride):
    trades = tape(count)
    day = whole_day(trades)
    assert day.trade_stride == stride
    assert len(day.trade_prices) <= MOST
    np.testing.assert_array_equal(day.trade_prices, trades.price[::stride].astype(np.float32))
    seconds = (trades.time_ns[::stride] - OPEN) / SECOND
    np.testing.assert_allclose(day.trade_seconds, seconds, atol=0.002)


def test_cuts_and_restarts_around_each_doubling_change_nothing():
    trades, engine, results = tape(140_000), Engine(Market(calendar="XNYS")), []
    cuts = [0, 3, 512, 513, 514, *range(8 * MOST - 1, 8 * MOST + 4), 16 * MOST + 1, len(trades)]
    for start, stop in pairwise(cuts):
        results += engine.process(trades.take(slice(start, stop)))
        parts, engine = engine.export_state(), Engine(Market(calendar="XNYS"))
        engine.restore_state(parts)
    assert day_of(results + engine.finish()).to_bytes() == whole_day(trades).to_bytes()
