"""Venues without a recording, in the forms that their documentation gives; and every refusal."""

import asyncio
import logging

import pytest
from structlog.testing import capture_logs

from connectors.batch import CANCEL, ODD_LOT, OFF_MARKET, RESUMED, SEQUENTIAL, SNAPSHOT
from tests.connectors.live.harness import running, until
from tests.connectors.live.venue_server import saying, venue

pytestmark = pytest.mark.usefixtures("tidy", "keys_in_environment")

STAMP, STAMP_NS = "2025-03-04T15:00:00.123456789Z", 1741100400123456789
KRAKEN_OK = {"method": "subscribe", "success": True, "result": {"channel": "trade"}}
ALPACA_HELLO = [{"T": "success", "msg": "connected"}]


def status(name, message=""):
    return [{"ev": "status", "status": name, "message": message}]


async def test_kraken():
    trade = {"symbol": "BTC/USD", "side": "buy", "price": 8e4, "qty": 0.5, "timestamp": STAMP}
    script = saying(
        {"channel": "status", "type": "update", "data": [{"system": "online"}]},
        KRAKEN_OK,
        {"channel": "heartbeat"},
        {"channel": "trade", "type": "snapshot", "data": [{**trade, "trade_id": 7}]},
        {"channel": "trade", "type": "update", "data": [trade, {**trade, "trade_id": 8}]},
        after=1,
    )
    async with venue("kraken", ("btc/usd",), script) as (source, visits), running(source) as sink:
        await sink.holds(2)
    params = {"channel": "trade", "symbol": ["BTC/USD"], "snapshot": False}
    assert visits[0].requests == [{"method": "subscribe", "params": params}]
    assert sink.rows == [
        (STAMP_NS, "BTC/USD", 8e4, 0.5, SEQUENTIAL | SNAPSHOT, 7),
        (STAMP_NS, "BTC/USD", 8e4, 0.5, SEQUENTIAL | RESUMED, 8),
    ]
    assert source.health.malformed == 1


async def test_alpaca():
    common = {"S": "IBM", "x": "N", "t": STAMP, "z": "A"}
    trade = {**common, "T": "t", "i": 5, "p": 250.5, "s": 100, "c": [" "]}
    correction = {"oi": 5, "op": 250.5, "os": 100, "oc": [" "], "ci": 9, "cp": 251, "cs": 100}

    async def script(visit):
        await visit.say(ALPACA_HELLO)
        await visit.expect()
        await visit.say([{"T": "success", "msg": "authenticated"}])
        await visit.expect()
        await visit.say(
            [{"T": "subscription", "trades": ["IBM"]}],
            [trade, {**trade, "x": "D", "c": ["@", "W"]}, {**common, "T": "q", "bp": 250}],
            [{**common, "T": "x", "x": "D", "i": 5, "p": 250.5, "s": 100, "a": "C"}],
            [{**common, "T": "c", **correction}, {**trade, "t": "2025-03-05T15:00:00Z"}],
        )

    async with venue("alpaca", ("IBM",), script) as (source, visits), running(source) as sink:
        await sink.holds(5)
    assert visits[0].requests == [
        {"action": "auth", "key": "made-up-key-id", "secret": "made-up-secret"},
        {"action": "subscribe", "trades": ["IBM"]},
    ]
    assert sink.rows[0][:4] == (STAMP_NS, "IBM", 250.5, 100)
    assert [row.flags for row in sink.rows] == [RESUMED, OFF_MARKET, CANCEL, CANCEL, 0]
    first, other_exchange, cancelled, corrected, next_day = (row.trade_id for row in sink.rows)
    assert (cancelled, corrected) == (other_exchange, first)
    assert len({first, other_exchange, next_day}) == 3


async def test_massive():
    trade = {"ev": "T", "sym": "BACpB", "i": "1", "p": 25.5, "s": 100, "t": 1741100400123, "q": 4}
    trades = [
        {**trade, "c": [14, 41]},
        {**trade, "q": 9, "c": [2]},
        {**trade, "q": 11, "c": [14, 37]},
        {**trade, "t": trade["t"] + 86_400_000},
    ]

    async def script(visit):
        await visit.say(status("connected"))
        await visit.expect()
        await visit.say(status("auth_success"))
        await visit.expect()
        await visit.say(status("success", "subscribed to: T.BACpB"), trades)

    symbols = ("BACpB", "ibm")
    async with venue("massive", symbols, script) as (source, visits), running(source) as sink:
        await sink.holds(4)
    assert visits[0].requests == [
        {"action": "auth", "params": "made-up-massive-key"},
        {"action": "subscribe", "params": "T.BACpB,T.IBM"},
    ]
    assert sink.rows[0][:4] == (1741100400123000000, "BACpB", 25.5, 100)
    assert [row.flags for row in sink.rows] == [RESUMED, OFF_MARKET, ODD_LOT, 0]
    assert len({row.trade_id for row in sink.rows}) == 4


async def test_a_bybit_block_trade_is_off_market():
    trade = {"T": 1741100400123, "s": "BTCUSDT", "v": "90", "p": "80000", "i": "x", "BT": True}
    script = saying({"topic": "publicTrade.BTCUSDT", "type": "snapshot", "data": [trade]})
    async with (
        venue("bybit", ("BTCUSDT",), script) as (source, _),
        running(source, subscribed=False) as sink,
    ):
        await sink.holds(1)
    assert sink.rows[0].flags & OFF_MARKET


NO_PRODUCT = {"type": "error", "message": "Failed to subscribe", "reason": "X is not a product"}
NO_PAIR = {"method": "subscribe", "success": False, "error": "Currency pair not supported X"}
NO_TOPIC = {"op": "subscribe", "success": False, "ret_msg": "Invalid symbol :[publicTrade.X]"}


@pytest.mark.parametrize(
    ("kind", "frame", "words"),
    [
        ("binance", {"code": 2, "msg": "Invalid request"}, "Invalid request (code 2)"),
        ("coinbase", NO_PRODUCT, "Failed to subscribe: X is not a product"),
        ("coinbase-advanced", {"type": "error", "message": "failure to subscribe"}, "failure to"),
        ("kraken", NO_PAIR, "Currency pair not supported X"),
        ("bybit", NO_TOPIC, "Invalid symbol :[publicTrade.X]"),
        ("alpaca", [{"T": "error", "code": 402, "msg": "auth failed"}], "auth failed (code 402)"),
        ("massive", status("auth_failed", "authentication failed"), "authentication failed"),
        ("massive", status("max_connections", "Too many"), "Too many: another program is using"),
    ],
)
async def test_a_refusal_is_reported_in_the_venues_words_and_not_retried_soon(kind, frame, words):
    with capture_logs() as logs:
        async with (
            venue(kind, ("X",), saying(frame)) as (source, visits),
            running(source, subscribed=False),
        ):
            await until(lambda: source.health.error)
            await asyncio.sleep(0.1)
            assert not source.health.subscribed
    assert source.health.error.startswith(words)
    assert len(visits) == 1
    assert logs[-1]["retry_s"] >= 30


@pytest.mark.parametrize(
    ("kind", "refusal", "consent"),
    [
        ("coinbase", NO_PRODUCT, {"type": "subscriptions", "channels": [{"name": "matches"}]}),
        ("kraken", NO_PAIR, KRAKEN_OK),
        ("bybit", NO_TOPIC, {"op": "subscribe", "success": True}),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
async def test_one_wrong_symbol_is_named_and_the_others_go_on(kind, refusal, consent, order):
    script = saying(*[refusal, consent][::order])
    async with venue(kind, ("X", "GOOD"), script) as (source, visits), running(source):
        await until(lambda: source.health.messages == 2)
        assert source.health.subscribed
        assert "X" in source.health.error
    assert len(visits) == 1


@pytest.mark.parametrize("kind", ["alpaca", "massive"])
async def test_a_key_reaches_no_log_even_when_the_venue_echoes_it(kind, caplog):
    caplog.set_level(logging.DEBUG)

    async def script(visit):
        await visit.say(ALPACA_HELLO)
        echo = f"bad login \x1b[2J{await visit.expect()}"
        await visit.say([{"T": "error", "code": 402, "msg": echo}], status("auth_failed", echo))

    quiet_server = {"logger": logging.Logger("server", logging.CRITICAL)}
    with capture_logs() as logs:
        async with (
            venue(kind, ("IBM",), script, server_options=quiet_server) as (source, _),
            running(source, subscribed=False),
        ):
            await until(lambda: logs)
    assert "bad login" in source.health.error
    assert source.health.error.isprintable()
    assert "made-up" not in f"{logs} {source.health} {caplog.text} {source.config}"


async def test_alpacas_unnamed_bad_symbols_are_found_and_the_others_go_on():
    symbols, granted = ("BAD/1", *(f"S{number}" for number in range(700)), "BAD/2"), []

    async def script(visit):
        await visit.say([{"T": "success", "msg": "authenticated"}])
        while asked := (await visit.expect())["trades"]:
            if any("/" in symbol for symbol in asked):
                await visit.say([{"T": "error", "code": 400, "msg": "invalid syntax"}])
            else:
                granted.extend(asked)
                await visit.say([{"T": "subscription", "trades": granted}])

    with capture_logs() as logs:
        async with venue("alpaca", symbols, script) as (source, visits), running(source):
            await until(lambda: len(granted) == 700 and str(logs).count("invalid syntax") == 2)
    assert sorted(line["error"][:5] for line in logs if "error" in line) == ["BAD/1", "BAD/2"]
    assert len(visits) == 1 and len(visits[0].requests) < 40


async def test_krakens_tokenised_shares_keep_their_case():
    symbols = ("AAPLx/USD", "avax/usd", "Btc/USD")
    async with (
        venue("kraken", symbols, saying(KRAKEN_OK, after=1)) as (source, visits),
        running(source),
    ):
        assert visits[0].requests[0]["params"]["symbol"] == ["AAPLx/USD", "AVAX/USD", "BTC/USD"]
