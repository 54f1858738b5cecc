"""Plain quotes, and the venues' best bid and ask: recorded for Binance, else as documented."""

import json
import time

import numpy as np
import pytest

from connectors.errors import InputError
from connectors.opening import open_source
from connectors.plain import read_plain
from connectors.sources import SourceConfig
from tests.connectors.live.harness import new_intake, running
from tests.connectors.live.venue_server import recorded, saying, venue

pytestmark = pytest.mark.usefixtures("tidy", "keys_in_environment")

MS, ISO = 1741100400123, "2025-03-04T15:00:00.123Z"


def spreads(sink):
    return np.concatenate([batch.spread for batch in sink.batches]).tolist()


@pytest.mark.parametrize("repeats", [1, 20])
def test_plain_quotes_and_trades_share_a_message(repeats):
    rows = [
        {"bid": 99.5, "ask": "100.5"},
        {"price": 101, "bid": {"size": 3}},
        {"price": 0, "bid": 102, "ask": 104},
        {"bid": 0, "ask": 104},
        {"bid": "NaN", "ask": 104},
        {"bid": 102},
    ]
    intake, health = new_intake()
    message = [{"timestamp": MS, "symbol": "X", **row} for row in rows] * repeats
    read_plain(json.dumps(message).encode(), intake)
    batch = intake.take()
    assert batch.price.tolist() == [100, 101, 103, 0] * repeats
    assert batch.spread.tolist() == [1, 0, 2, 104] * repeats
    assert health.malformed == 2 * repeats


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("binance", "binance-spot-btcusdt-20240808.gz"),
        ("binance-futures", "BINANCE_FUTURES.jsonl.zst"),
    ],
)
async def test_binances_recorded_quotes(kind, name):
    frames = [frame for frame in recorded(name) if "@bookTicker" in frame][:600]
    quotes, started_ns = [json.loads(frame)["data"] for frame in frames], time.time_ns()
    async with (
        venue(kind, ("BTCUSDT",), saying(*frames), quotes=True) as (source, visits),
        running(source) as sink,
    ):
        await sink.holds(600)
    assert visits[0].path == "/stream?streams=btcusdt@bookTicker"
    assert sink.prices == [(float(x["b"]) + float(x["a"])) / 2 for x in quotes]
    assert spreads(sink) == [float(x["a"]) - float(x["b"]) for x in quotes]
    for row, quote in zip(sink.rows, quotes, strict=True):
        assert row.time_ns == quote["T"] * 10**6 if "T" in quote else row.time_ns > started_ns


BOOK = {"s": "X", "b": [["99", "1"]], "a": [["101", "2"]]}
TICKER = {"channel": "ticker", "symbol": ["X"], "snapshot": False, "event_trigger": "bbo"}
DOCUMENTED = {
    "bybit": (
        [],
        {"op": "subscribe", "args": ["orderbook.1.X"]},
        {"topic": "orderbook.1.X", "type": "snapshot", "ts": MS, "data": BOOK},
    ),
    "kraken": (
        [],
        {"method": "subscribe", "params": TICKER},
        {"channel": "ticker", "data": [{"symbol": "X", "bid": 99, "ask": 101, "timestamp": ISO}]},
    ),
    "alpaca": (
        [[{"T": "success", "msg": "authenticated"}]],
        {"action": "subscribe", "quotes": ["X"]},
        [{"T": "q", "S": "X", "bp": 99, "bs": 1, "ap": 101, "as": 4, "t": ISO, "c": ["R"]}],
    ),
    "massive": (
        [[{"ev": "status", "status": "auth_success"}]],
        {"action": "subscribe", "params": "Q.X"},
        [{"ev": "Q", "sym": "X", "bp": 99, "bs": 1, "ap": 101, "as": 4, "t": MS, "c": 0}],
    ),
}


@pytest.mark.parametrize("kind", DOCUMENTED)
async def test_documented_quotes(kind):
    greeting, request, frame = DOCUMENTED[kind]

    async def script(visit):
        await visit.say(*greeting)
        while await visit.expect() != request:
            pass
        await visit.say(frame)

    async with venue(kind, ("X",), script, quotes=True) as (source, _), running(source) as sink:
        await sink.holds(1)
    assert (sink.rows[0][:3], spreads(sink)) == ((MS * 10**6, "X", 100), [2])


def test_where_quotes_come_from():
    source = open_source(SourceConfig(kind="binance-futures", symbols=("X",), quotes=True), "")
    assert source.url == "wss://fstream.binance.com/public/stream"
    with pytest.raises(InputError, match="quotes cannot come from Coinbase"):
        SourceConfig(kind="coinbase", symbols=("X",), quotes=True)
