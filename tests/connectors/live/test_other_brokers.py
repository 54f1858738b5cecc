"""What a crash costs on each real broker, for trades without ids; and MQTT over WebSockets."""

import pytest

from connectors.batch import RESUMED
from connectors.broker import Broker
from tests.connectors.live.harness import running, until
from tests.connectors.live.test_mqtt import publish, source_at, trade
from tests.support.processes import free_port, mosquitto, nats, rabbitmq


@pytest.mark.parametrize("start", [mosquitto, nats, rabbitmq])
async def test_crashes_before_and_after_the_journal_count_each_trade_once(start, tmp_path):
    prices, receipts, flags = [], [], []
    with start(tmp_path) as broker:
        for life, journalled in enumerate([True, False, True, True]):
            async with running(source_at(broker.url), receipts) as sink:
                await publish(broker, map(trade, range(10 * life, 10 * life + 5)))
                await until(lambda: len(prices + sink.prices) >= 10 * life + 5)  # noqa: B023
                kept = len(sink.rows), len(sink.receipts)
                sink.gate.clear()  # the next delivery is never acknowledged
                await publish(broker, map(trade, range(10 * life + 5, 10 * life + 10)))
                await sink.holds(kept[0] + 1)
            if not journalled:
                del sink.rows[kept[0] :], sink.receipts[kept[1] :]
            rows, new = sink.rows, sink.receipts
            prices, receipts = prices + [row.price for row in rows], receipts + new
            flags += [row.flags for row in rows]
        source = source_at(broker.url)
        async with running(source, receipts) as sink:
            await until(lambda: len(prices + sink.prices) >= 40 and source.health.redelivered)
        prices += sink.prices
    assert sorted(prices) == list(range(40))
    if start is nats:  # it repeats only after a wait, and the engine is told of the hole
        assert prices != sorted(prices) and RESUMED in flags
    else:
        assert prices == sorted(prices) and not any(flags)


@pytest.mark.parametrize("scheme", ["ws", "wss"])
async def test_websockets_carry_a_burst_and_a_large_message(tmp_path, certificates, scheme):
    port, keys = free_port(), {}
    lines = [f"listener {port} 127.0.0.1", "protocol websockets", "socket_domain ipv4"]
    if scheme == "wss":
        keys["ca_file"] = str(certificates / "server.crt")
        lines += [f"certfile {keys['ca_file']}", f"keyfile {certificates / 'server.key'}"]
    url, large = f"{scheme}://127.0.0.1:{port}/mqtt", f"[{','.join([trade(7)] * 3000)}]"
    with mosquitto(tmp_path, *lines) as broker:
        async with running(source_at(url, **keys)):
            pass
        await publish(broker, [*map(trade, range(200)), large])
        async with running(source_at(url, **keys)) as sink:
            await publish(Broker(url, **keys), [trade(8)])
            await sink.holds(3201)
    assert sink.prices == [*range(200), *[7] * 3000, 8]


async def test_a_websocket_url_on_a_plain_port_is_explained(broker):
    source = source_at(broker.url.replace("mqtt", "ws"))
    async with running(source, subscribed=False):
        await until(lambda: source.health.error)
    assert "refused a WebSocket" in source.health.error
