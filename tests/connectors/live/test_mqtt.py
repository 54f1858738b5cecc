"""The MQTT source against a real Mosquitto."""

import asyncio
import json
import subprocess
import sys
import time
import tracemalloc

import pytest
from structlog.testing import capture_logs

from benchmarks.live import Desk
from connectors.batch import RESUMED
from connectors.broker import Broker
from connectors.json_limits import MAX_MESSAGE_BYTES
from connectors.mqtt import MqttSource
from connectors.mqtt_client import MAX_WAITING_MESSAGES, Subscriber
from connectors.retry import Backoff
from connectors.sources import SourceConfig
from tests.connectors.live.harness import running, until
from tests.support.needs import ROOT, program
from tests.support.processes import free_port, mosquitto

pytestmark = pytest.mark.usefixtures("tidy")


def source_at(url, **keys):
    return MqttSource(SourceConfig(kind="mqtt", url=url, **keys), "desk", Backoff(0.01, 0.05))


def trade(price):
    return json.dumps({"timestamp": "2025-03-04T15:00:00Z", "symbol": "IBM", "price": price})


async def publish(broker, payloads, topic="trades/IBM", qos=1, retain=False):
    access = broker if isinstance(broker, Broker) else Broker(broker.url)
    async with access.client() as client:
        for payload in payloads:
            await client.publish(topic, payload, qos, retain)


@pytest.mark.parametrize("clock", ["wall", "feed"])
async def test_trades_arrive_in_order_past_a_malformed_message(broker, clock):
    source = source_at(broker.url, clock=clock, name="desk-a")
    async with running(source) as sink:
        await publish(broker, [trade(1), "not json", f"[{trade(2)},{trade(3)}]"])
        await sink.holds(3)
    assert sink.prices == [1, 2, 3]
    assert (source.health.messages, source.health.malformed) == (3, 1)
    assert {(b.source, b.received_ns > 0) for b in sink.batches} == {("desk-a", clock == "wall")}
    assert not source.health.subscribed


async def test_equal_fresh_messages_all_count(broker):
    async with running(source_at(broker.url)) as sink:
        await publish(broker, [trade(1)] * 50)
        await sink.holds(50)
    assert len(set(sink.receipts)) == 50


@pytest.mark.parametrize("journalled", [True, False])
async def test_an_interrupted_delivery_counts_once(broker, journalled):
    async with running(source_at(broker.url)) as first:
        first.gate.clear()
        await publish(broker, [trade(1)] * 30)
        await first.holds(1)
    kept = first.receipts if journalled else []
    await publish(broker, [trade(2)])
    source = source_at(broker.url)
    async with running(source, kept) as second:
        await until(lambda: 2 in second.prices)
    assert second.prices == [1] * (30 - len(kept)) + [2]
    assert source.health.redelivered == len(kept)


async def test_a_broker_restart_with_messages_in_flight_loses_and_repeats_nothing(broker):
    source = source_at(broker.url)
    async with running(source) as sink:
        sink.gate.clear()
        await publish(broker, map(trade, range(1, 51)))
        await sink.holds(1)
        await asyncio.to_thread(lambda: (broker.stop(), broker.start()))
        sink.gate.set()
        await publish(broker, [trade(51)])
        await until(lambda: 51 in sink.prices)
    assert sink.prices == list(range(1, 52))
    assert source.health.redelivered > 0
    assert not any(row.flags for row in sink.rows)


STUCK_MONITOR = """
import asyncio, sys
from connectors.opening import open_source
from connectors.sources import SourceConfig

async def deliver(delivery):
    await asyncio.sleep(0.2)  # time enough to acknowledge, for a client that does so on receipt
    print("holding", file=sys.stderr, flush=True)
    await asyncio.Future()

asyncio.run(open_source(SourceConfig(kind="mqtt", url=sys.argv[1]), "desk").run(deliver))
"""


async def test_a_kill_before_the_journal_loses_nothing(broker):
    async with running(source_at(broker.url)):
        pass
    await publish(broker, map(trade, range(1, 201)))
    command = [sys.executable, "-c", STUCK_MONITOR, broker.url]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True) as process:
        said = process.stderr.readline()
        process.kill()
    assert said == "holding\n"
    async with running(source_at(broker.url)) as sink:
        await sink.holds(200)
    assert sink.prices == list(range(1, 201))


async def test_a_broker_that_forgot_the_session_marks_a_loss(broker):
    source = source_at(broker.url)
    async with running(source) as sink:
        await publish(broker, [trade(1)])
        await sink.holds(1)
        broker.stop()
        (broker.log.parent / "mosquitto.db").unlink()
        await until(lambda: source.health.error and not source.health.subscribed)
        broker.start()
        await until(lambda: source.health.subscribed)
        await publish(broker, [trade(2), trade(3)])
        await sink.holds(3)
    assert [row.flags for row in sink.rows] == [0, RESUMED, 0]
    assert source.health.error == ""


async def test_a_slow_journal_pushes_back_at_qos_0(broker):
    count = 4 * MAX_WAITING_MESSAGES
    async with running(source_at(broker.url, qos=0)) as sink:
        sink.gate.clear()
        await publish(broker, map(trade, range(count)), qos=0)
        await asyncio.sleep(0.2)
        sink.gate.set()
        await sink.holds(count)
    assert sink.prices == list(range(count))
    assert max(map(len, sink.batches)) == MAX_WAITING_MESSAGES
    assert (sink.receipts, sink.rows[0].flags) == ([], RESUMED)


async def test_a_huge_message_is_refused_without_being_held(broker):
    async with running(source_at(broker.url)):
        pass
    await publish(broker, [trade(1) + " " * 30 * MAX_MESSAGE_BYTES, trade(2)])
    source = source_at(broker.url)
    tracemalloc.start()
    try:
        async with running(source) as sink:
            await sink.holds(1)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (sink.prices, source.health.malformed) == ([2], 1)
    assert peak_bytes < 10 * MAX_MESSAGE_BYTES


async def test_a_retained_copy_is_skipped_but_a_live_one_counts(broker):
    await publish(broker, [trade(1)], retain=True)
    async with running(source_at(broker.url)) as sink:
        await publish(broker, [trade(2)], retain=True)
        await sink.holds(1)
    assert sink.prices == [2]


async def test_a_changed_topic_ends_the_old_one(broker):
    async with running(source_at(broker.url, topic="test/#")):
        pass
    async with running(source_at(broker.url, topic="live/+/trades/#")) as sink:
        await publish(broker, [trade(1)], topic="test/IBM")
        await publish(broker, [trade(2)], topic="live/nyse/trades")
        await publish(broker, [trade(3)], topic="live/kraken/trades/BTC/USD")
        await sink.holds(2)
    assert sink.prices == [2, 3]


async def test_a_failing_journal_ends_the_run_and_the_message_comes_again(broker):
    async def full_disk(_):
        raise OSError("no space left")

    source = source_at(broker.url)
    task = asyncio.create_task(source.run(full_disk))
    await until(lambda: source.health.subscribed)
    await publish(broker, [trade(1)])
    with pytest.raises(OSError, match="no space left"):
        await task
    async with running(source_at(broker.url)) as sink:
        await sink.holds(1)
    assert sink.prices == [1]


async def test_a_wrong_password_is_reported_and_the_right_one_connects(tmp_path, monkeypatch):
    passwords = tmp_path / "passwords"
    tool = program("mosquitto_passwd", "mosquitto")
    subprocess.run([tool, "-c", "-b", passwords, "desk", "right-horse"], check=True)
    login = {"username": "desk", "password_env": "BROKER_PASSWORD"}
    with mosquitto(tmp_path, f"password_file {passwords}") as broker, capture_logs() as logs:
        monkeypatch.setenv("BROKER_PASSWORD", "wrong-horse")
        source = source_at(broker.url, **login)
        async with running(source, subscribed=False):
            await until(lambda: source.health.error)
        assert "Not authorized" in source.health.error
        monkeypatch.setenv("BROKER_PASSWORD", "right-horse")
        async with running(source_at(broker.url, **login)) as sink:
            await publish(broker, [trade(1)])
            await sink.holds(1)
    assert [line["event"] for line in logs][-1] == "subscribed"
    assert "horse" not in str(logs)


@pytest.fixture
def tls_broker(tmp_path, certificates):
    port = free_port()
    settings = [
        f"listener {port} 127.0.0.1",
        f"certfile {certificates}/server.crt",
        f"keyfile {certificates}/server.key",
        f"cafile {certificates}/client.crt",
        "require_certificate true",
    ]
    with mosquitto(tmp_path, *settings) as server:
        server.tls_url = f"mqtts://127.0.0.1:{port}"
        yield server


def tls_keys(folder, trusts="server", shows="client"):
    return {
        "ca_file": f"{folder}/{trusts}.crt",
        "cert_file": f"{folder}/{shows}.crt",
        "key_file": f"{folder}/{shows}.key",
    }


async def test_tls_with_a_client_certificate_carries_a_burst(tls_broker, certificates):
    count = MAX_WAITING_MESSAGES + 200
    async with running(source_at(tls_broker.tls_url, **tls_keys(certificates))) as sink:
        sink.gate.clear()
        await publish(tls_broker, map(trade, range(count)), qos=0)
        await publish(tls_broker, ["[" + ",".join([trade(-1)] * 2000) + "]"])
        sink.gate.set()
        await sink.holds(count + 2000)
    assert sorted(sink.prices) == [-1] * 2000 + list(range(count))


async def test_messages_that_wait_under_tls_are_taken_together(tls_broker, certificates):
    options = Broker(tls_broker.tls_url, **tls_keys(certificates)).client_options()
    async with Subscriber(**options) as client:
        await client.subscribe("trades/#", 0)
        with Desk(tls_broker, "none") as desk:  # which stops the event loop meanwhile
            desk.publish_all(map(trade, range(100)))
            time.sleep(0.3)
        assert len(await client.take()) > 50


@pytest.mark.parametrize(
    ("wrong", "words"), [("trusts", "CERTIFICATE_VERIFY_FAILED"), ("shows", "certificates")]
)
async def test_tls_with_a_stranger_says_so(tls_broker, certificates, wrong, words):
    source = source_at(tls_broker.tls_url, **tls_keys(certificates, **{wrong: "stranger"}))
    async with running(source, subscribed=False):
        await until(lambda: words in source.health.error)
    assert source.health.connects == 0
