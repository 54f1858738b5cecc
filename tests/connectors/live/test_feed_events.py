"""What a feed's faults become: frames from a loopback venue, through the engine, to events."""

import time

import numpy as np
import pytest

from monitor.engine import Engine
from monitor.events import Gap, Jump, Retraction
from tests.connectors.live.harness import running
from tests.connectors.live.venue_server import binance_trade, saying, venue

pytestmark = pytest.mark.usefixtures("tidy")

START_MS = 1741100400000
CALM = 2400  # seconds, one trade each: enough to warm up
PRICES = 100 * np.exp(np.random.default_rng(5).normal(0, 0.3 / (365 * 86400) ** 0.5, 4000).cumsum())


def tape(seconds, scale=1.0, symbol="BTCUSDT"):
    """30% volatility; each trade's id is its second."""
    return [binance_trade(s, PRICES[s] * scale, START_MS + 1000 * s, symbol) for s in seconds]


async def through_engine(*connections, kind="binance", clock="feed"):
    """Each list of frames is one connection, which the venue closes cleanly but for the last."""

    def closing(frames):
        async def script(visit):
            await visit.say(*frames)
            await visit.socket.close()

        return script

    scripts = [*map(closing, connections[:-1]), saying(*connections[-1])]
    async with (
        venue(kind, ("BTCUSDT",), *scripts, clock=clock) as (source, _),
        running(source, subscribed=False) as sink,
    ):
        await sink.holds(sum(map(len, connections)))
    engine = Engine()
    events = [event for batch in sink.batches for event in engine.process(batch)]
    rejected = {reason: n for reason, n in engine.counts()[kind].rejected.items() if n}
    return engine, [e for e in events if isinstance(e, Jump | Gap | Retraction)], rejected


def told(events):
    return [event.reason if isinstance(event, Gap) else event.type for event in events]


async def test_a_clean_close_is_a_gap_and_the_state_survives_to_catch_a_jump():
    after = tape(range(CALM + 2, CALM + 30)) + tape(range(CALM + 30, CALM + 60), scale=1.01)
    _, events, _ = await through_engine(tape(range(CALM)), after)
    assert told(events) == ["reconnect", "jump"]
    assert events[1].return_bp == pytest.approx(100, abs=10)  # and an interval's drift


async def test_a_drift_over_a_five_minute_hole_is_a_gap_and_no_jump():
    scale = 1.005 * PRICES[CALM - 1] / PRICES[CALM + 300]
    after = tape(range(CALM + 300, CALM + 400), scale)
    _, events, _ = await through_engine(tape(range(CALM)), after)
    assert told(events) == ["reconnect"]


async def test_lost_ids_are_a_gap():
    _, events, _ = await through_engine(tape([*range(100), *range(103, 200)]))
    assert told(events) == ["lost_ids"]


async def test_ids_out_of_order_and_repeated_leave_no_gap():
    engine, events, rejected = await through_engine(tape([1, 2, 4, 3, 4, *range(5, 101)]))
    assert (events, rejected, engine.status()[0].trades) == ([], {"duplicate": 1}, 100)


@pytest.mark.parametrize(
    ("change", "reason"),
    [({"p": "0"}, "non_positive"), ({"T": START_MS + 365 * 86400000}, "future")],
)
async def test_one_impossible_trade_is_rejected_and_the_rest_count(change, reason):
    frames = tape(range(CALM + 60))
    frames[CALM]["data"].update(change)
    engine, events, rejected = await through_engine(frames)
    assert "jump" not in told(events)
    assert (rejected, engine.status()[0].trades) == ({reason: 1}, CALM + 59)


async def test_old_trades_newest_first_on_reconnecting_neither_alert_nor_turn_time_back():
    def frame(kind, second, scale=1.0):
        stamp = f"{np.datetime64(START_MS + 1000 * second, 'ms')}Z"
        trade = {"product_id": "BTC-USD", "trade_id": str(second), "size": "1", "time": stamp}
        trades = [{**trade, "price": str(PRICES[second] * scale)}]
        return {"channel": "market_trades", "events": [{"type": kind, "trades": trades}]}

    live = [frame("update", second) for second in range(CALM)]
    old = [frame("snapshot", second, 1.05) for second in range(CALM - 1, CALM - 51, -1)]
    engine, events, rejected = await through_engine(live, old, kind="coinbase-advanced")
    assert (events, rejected) == ([], {"snapshot": 50})
    assert engine.status()[0].last_trade_ns == (START_MS + 1000 * (CALM - 1)) * 10**6


async def test_a_symbol_that_goes_silent_while_another_trades_is_stale():
    both = zip(tape(range(300)), tape(range(300), symbol="ETHUSDT"), strict=True)
    frames = [frame for pair in both for frame in pair] + tape(range(300, 1200))
    engine, _, _ = await through_engine(frames)
    assert {s.symbol: s.stale for s in engine.status()} == {"BTCUSDT": False, "ETHUSDT": True}


async def test_a_venue_whose_clock_is_ahead_of_ours_loses_nothing():
    ahead_ms = time.time_ns() // 10**6 + 1300
    frames = [binance_trade(number, time_ms=ahead_ms + number) for number in range(50)]
    engine, events, rejected = await through_engine(frames, clock="wall")
    assert (events, rejected, engine.counts()["binance"].received) == ([], {}, 50)
