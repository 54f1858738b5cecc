"""The shared connection loop: reconnecting, liveness, limits and push-back."""

import asyncio
import ssl

import pytest
from structlog.testing import capture_logs

from connectors import websocket
from connectors.batch import RESUMED
from connectors.json_limits import MAX_MESSAGE_BYTES
from tests.connectors.live.harness import running, until
from tests.connectors.live.venue_server import binance_trade, saying, venue
from tests.support.processes import free_port

pytestmark = pytest.mark.usefixtures("tidy")

BTC = ("BTCUSDT",)
SUBSCRIBED = {"method": "subscribe", "success": True}


async def test_fifteen_failed_connections_then_one_accepted():
    attempts = []

    def unavailable(socket, _):
        attempts.append(1)
        return socket.respond(503, "maintenance") if len(attempts) <= 15 else None

    options = {"process_request": unavailable}
    async with (
        venue("binance", BTC, saying(binance_trade(1)), server_options=options) as (source, _),
        running(source) as sink,
    ):
        await sink.holds(1)
    assert (len(attempts), source.health.connects, source.health.error) == (16, 1, "")


@pytest.mark.parametrize("code", [403, 429, 451])
async def test_an_http_refusal_is_not_retried_soon(code):
    options = {"process_request": lambda socket, _: socket.respond(code, "not from there")}
    with capture_logs() as logs:
        async with (
            venue("binance", BTC, server_options=options) as (source, _),
            running(source, subscribed=False),
        ):
            await until(lambda: logs)
    assert str(code) in source.health.error
    assert "not from there" in source.health.error
    assert ("as in the US" in source.health.error) == (code == 451)
    assert logs[0]["retry_s"] >= 30


async def test_a_venue_on_this_machine_is_reached_without_the_proxy(monkeypatch):
    monkeypatch.setenv("https_proxy", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("no_proxy", "")
    async with venue("binance", BTC, saying()) as (source, _), running(source, subscribed=False):
        await until(lambda: source.health.subscribed or source.health.error)
        assert source.health.error == ""


async def test_a_trade_stands_in_for_a_confirmation_that_never_comes():
    trade = {"type": "match", "product_id": "BTC-USD", "trade_id": 1, "price": "1", "size": "1"}
    script = saying(trade | {"time": "2025-03-04T15:00:00Z"}, after=1)
    async with (
        venue("coinbase", ("BTC-USD",), script) as (source, _),
        running(source, subscribed=False) as sink,
    ):
        await sink.holds(1)
        assert source.health.subscribed


async def close_cleanly(visit):
    await visit.socket.close()


async def go_dead(visit):
    visit.socket.transport.pause_reading()
    await asyncio.sleep(2.5)
    visit.socket.transport.abort()


@pytest.mark.parametrize(
    ("ending", "words"),
    [
        (close_cleanly, "1000"),
        (go_dead, "ping timeout"),
        (saying({"stream": "!serverShutdown", "data": {"e": "serverShutdown"}}), "shutting down"),
        (saying(" " * (MAX_MESSAGE_BYTES + 1)), "too big"),
    ],
)
async def test_after_a_lost_connection_each_symbols_first_trade_says_so(ending, words):
    async def first(visit):
        await visit.say(binance_trade(1), binance_trade(2))
        await ending(visit)

    second = saying(binance_trade(8), binance_trade(9), binance_trade(1, symbol="ETHUSDT"))
    with capture_logs() as logs:
        async with (
            venue("binance", BTC, first, second, keepalive_seconds=1) as (source, _),
            running(source, subscribed=False) as sink,
        ):
            await sink.holds(5)
    assert [bool(row.flags & RESUMED) for row in sink.rows] == [True, False, True, False, True]
    assert words in str(logs)


async def test_a_quiet_market_is_told_from_a_stalled_feed():
    """Five connections side by side, for the three seconds that it takes to tell."""

    async def beat(visit):
        await visit.say(SUBSCRIBED)
        while True:
            await visit.say({"channel": "heartbeat"})
            await asyncio.sleep(0.2)

    async def answer_pings(visit):
        await visit.say({"op": "subscribe", "success": True})
        while True:
            if await visit.expect() == {"op": "ping"}:
                await visit.say({"op": "ping", "success": True, "ret_msg": "pong"})

    async def stays(kind, script):
        async with venue(kind, BTC, script, keepalive_seconds=1) as (source, visits):
            async with running(source):
                await asyncio.sleep(3.3)
            assert len(visits) == 1

    async def reconnects(script, words):
        async with (
            venue("kraken", BTC, script, keepalive_seconds=1) as (source, visits),
            running(source, subscribed=False),
        ):
            await until(lambda: len(visits) > 1)
        assert words in str(logs)

    with capture_logs() as logs:
        await asyncio.gather(
            stays("kraken", beat),
            stays("bybit", answer_pings),
            stays("binance", saying()),
            reconnects(saying(SUBSCRIBED), "no trade or heartbeat"),
            reconnects(saying(), "not confirmed"),
        )


async def test_a_symbol_that_never_trades_is_named(monkeypatch):
    monkeypatch.setattr(websocket, "UNHEARD_SECONDS", 0.5)
    monkeypatch.setattr(websocket, "MAX_PING_SECONDS", 0.05)
    with capture_logs() as logs:
        async with (
            venue("binance", ("BTCUSDT", "BTCUSTD"), saying(binance_trade(1))) as (source, _),
            running(source),
        ):
            await until(lambda: "no trades yet" in str(logs))
    assert logs[-1]["symbols"] == ["BTCUSTD"]


async def test_symbols_are_split_over_connections_whose_deliveries_never_overlap():
    symbols = tuple(f"S{number}" for number in range(450))
    async with venue("binance", symbols + symbols, saying(binance_trade(1))) as (source, visits):
        async with running(source, subscribed=False) as sink:
            sink.gate.clear()
            await until(lambda: source.health.messages == 3)
            await asyncio.sleep(0.05)
            assert (len(sink.batches), source.health.subscribed) == (1, True)
            sink.gate.set()
            await sink.holds(3)
        assert not source.health.subscribed
    groups = [visit.path.removeprefix("/stream?streams=").split("/") for visit in visits]
    assert sorted(map(len, groups)) == [50, 200, 200]
    assert {name for group in groups for name in group} == {f"s{n}@trade" for n in range(450)}


async def test_a_slow_journal_stops_the_reading_and_loses_nothing(monkeypatch):
    monkeypatch.setattr(websocket, "MAX_WAITING_TRADES", 100)
    async with (
        venue("binance", BTC, saying(*map(binance_trade, range(1000)))) as (source, _),
        running(source, subscribed=False) as sink,
    ):
        sink.gate.clear()
        await until(lambda: source.health.messages >= 100)
        await asyncio.sleep(0.1)
        assert source.health.messages <= 200
        sink.gate.set()
        await sink.holds(1000)
    assert [row.trade_id for row in sink.rows] == list(range(1000))
    assert max(map(len, sink.batches)) == 100


async def test_a_failing_journal_ends_the_run():
    async def full_disk(_):
        raise OSError("no space left")

    async with venue("binance", BTC, saying(binance_trade(1))) as (source, _):
        with pytest.raises(OSError, match="no space left"):
            await source.run(full_disk)


@pytest.mark.parametrize(("trusts", "words"), [("server", ""), ("stranger", "VERIFY_FAILED")])
async def test_tls_checks_the_venue(certificates, trusts, words):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificates / "server.crt", certificates / "server.key")
    keys = {"server_options": {"ssl": context}, "ca_file": f"{certificates}/{trusts}.crt"}
    async with (
        venue("binance", BTC, saying(binance_trade(1)), **keys) as (source, _),
        running(source, subscribed=False) as sink,
    ):
        await until(lambda: sink.rows or source.health.error)
    assert words in source.health.error
    assert len(sink.rows) == (trusts == "server")
