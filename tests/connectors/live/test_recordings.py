"""Real recorded connections, played on loopback. Expected values come from json and NumPy."""

import json

import numpy as np
import pytest

from connectors.batch import RESUMED, SEQUENTIAL, SNAPSHOT, id_number
from monitor.engine import Engine
from monitor.events import Gap, Jump
from tests.connectors.live.harness import Row, running, until
from tests.connectors.live.venue_server import recorded, saying, venue

pytestmark = pytest.mark.usefixtures("tidy")


def iso_ns(text):
    return int(np.datetime64(text.removesuffix("Z"), "ns").astype(np.int64))


def coinbase_row(trade, old):
    flags = SEQUENTIAL | (SNAPSHOT if old else 0)
    numbers = float(trade["price"]), float(trade["size"]), flags, int(trade["trade_id"])
    return Row(iso_ns(trade["time"]), trade["product_id"], *numbers)


async def play(kind, symbols, frames, expected, requests=0):
    """Check every parsed value, and that the engine finds these few calm seconds calm."""
    async with (
        venue(kind, symbols, saying(*frames, after=requests), clock="feed") as (source, visits),
        running(source) as sink,
    ):
        await sink.holds(len(expected))
        await until(lambda: source.health.messages == len(frames))
    assert [row._replace(flags=row.flags & ~RESUMED) for row in sink.rows] == expected
    assert (source.health.malformed, source.health.connects, source.health.error) == (0, 1, "")
    live = [row for row in sink.rows if not row.flags & SNAPSHOT]
    firsts = {row.symbol: row for row in reversed(live)}
    assert {row for row in sink.rows if row.flags & RESUMED} == set(firsts.values())
    for symbol in firsts:
        ids = [row.trade_id for row in sink.rows if row.symbol == symbol and row.flags & SEQUENTIAL]
        assert set(np.diff(ids)) <= {1}
    engine = Engine()
    events = [event for batch in sink.batches for event in engine.process(batch)]
    assert not [event for event in events if isinstance(event, Gap | Jump)]
    rejected = engine.counts()[kind].rejected
    assert sum(rejected.values()) == rejected["snapshot"] == len(expected) - len(live)
    return visits[0]


async def test_binance_spot():
    frames = recorded("binance-spot-btcusdt-20240808.gz")
    frames = frames[:500] + [frame for frame in frames[500:] if "@trade" in frame]
    trades = [json.loads(frame)["data"] for frame in frames if "@trade" in frame]
    expected = [
        Row(x["T"] * 10**6, x["s"], float(x["p"]), float(x["q"]), SEQUENTIAL, x["t"])
        for x in trades
    ]
    assert len(expected) == 9757
    assert expected[0] == (1723161255342000000, "BTCUSDT", 61837.63, 0.02, SEQUENTIAL, 3735683259)
    visit = await play("binance", ("BTCUSDT",), frames, expected)
    assert visit.path == "/stream?streams=btcusdt@trade"


async def test_binance_futures():
    frames = recorded("BINANCE_FUTURES.jsonl.zst")
    trades = [json.loads(frame)["data"] for frame in frames if "@aggTrade" in frame]
    expected = [
        Row(x["T"] * 10**6, x["s"], float(x["p"]), float(x["q"]), SEQUENTIAL, x["a"])
        for x in trades
    ]
    assert len(expected) == 91
    visit = await play("binance-futures", ("SUSHIUSDT", "ctkusdt"), frames, expected)
    assert visit.path == "/stream?streams=sushiusdt@aggTrade/ctkusdt@aggTrade"


async def test_coinbase_exchange():
    frames = recorded("COINBASE.ws.28.0.gz")
    frames = frames[:500] + [frame for frame in frames[500:] if "l2update" not in frame]
    matches = [x for x in map(json.loads, frames) if x["type"] in ("match", "last_match")]
    expected = [coinbase_row(x, old=x["type"] == "last_match") for x in matches]
    assert len(expected) == 107
    visit = await play("coinbase", ("SKL-USD",), frames, expected, requests=1)
    assert visit.requests == [
        {"type": "subscribe", "product_ids": ["SKL-USD"], "channels": ["matches", "heartbeat"]}
    ]


async def test_coinbase_advanced_is_put_oldest_first():
    frames = recorded("COINBASE.jsonl.zst")
    messages = [json.loads(frame) for frame in frames if '"channel":"market_trades"' in frame]
    expected = [
        coinbase_row(trade, old=event["type"] == "snapshot")
        for message in messages
        for event in message["events"]
        for trade in sorted(event["trades"], key=lambda trade: int(trade["trade_id"]))
    ]
    assert len(expected) == 279
    visit = await play("coinbase-advanced", ("BTC-USD",), frames, expected, requests=2)
    assert visit.requests == [
        {"type": "subscribe", "channel": "heartbeats"},
        {"type": "subscribe", "product_ids": ["BTC-USD"], "channel": "market_trades"},
    ]


@pytest.mark.parametrize(("connection", "count"), [("ws.2", 327), ("ws.3", 20)])
async def test_bybit_linear_and_spot_are_neither_snapshots_nor_sequential(connection, count):
    frames = recorded("BYBIT.jsonl.zst", connection)
    trades = [x for frame in frames if "publicTrade" in frame for x in json.loads(frame)["data"]]
    expected = [
        Row(x["T"] * 10**6, x["s"], float(x["p"]), float(x["v"]), 0, id_number(x["i"]))
        for x in trades
    ]
    assert len({row.trade_id for row in expected}) == count
    visit = await play("bybit", ("BTCUSDT",), frames, expected, requests=1)
    assert visit.requests == [{"op": "subscribe", "args": ["publicTrade.BTCUSDT"]}]
