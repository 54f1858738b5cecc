"""No event holds back a newer one, and none is dropped without a record."""

import asyncio
import json
import random
from contextlib import asynccontextmanager
from types import SimpleNamespace
from urllib.parse import unquote

import aiomqtt
import pytest
from aiohttp import web

from benchmarks.live import Desk
from connectors.errors import InputError
from monitor.cli.history import Format, View, history
from monitor.cli.resend import resend
from monitor.outputs import outbox
from monitor.outputs.config import OutputConfig
from monitor.outputs.slack import SlackSender
from monitor.service.monitor import Monitor
from monitor.store import Store
from tests.service.harness import Receiver, jump, make_config, until
from tests.support.processes import free_port, mosquitto, nats, wait_for

pytestmark = pytest.mark.usefixtures("idle_sources")


@pytest.fixture(autouse=True)
def quick_stop(monkeypatch):
    monkeypatch.setattr("monitor.service.monitor.DELIVERIES_SECONDS", 0.05)


@asynccontextmanager
async def webhook(answer, port=0):
    """`answer(id)` gives the status, or None to keep the sender waiting."""
    hook, ending = SimpleNamespace(answer=answer, tried=[], taken=[]), asyncio.Event()

    async def handle(request):
        hook.tried.append(event_id := (await request.json())["id"])
        if (status := hook.answer(event_id)) is None:
            await ending.wait()
        elif status == 200:
            hook.taken.append(event_id)
        return web.Response(status=status or 500)

    application = web.Application()
    application.router.add_post("/", handle)
    await (runner := web.AppRunner(application)).setup()
    await web.TCPSite(runner, "127.0.0.1", port).start()
    hook.output = OutputConfig(kind="webhook", url=f"http://127.0.0.1:{runner.addresses[0][1]}/")
    try:
        yield hook
    finally:
        ending.set()
        await runner.cleanup()


def undelivered(folder):
    with Store(folder / "state") as store:
        return {x.entry.event.id: (x.given_up, x.reason) for x in store.paging.undelivered()}


@pytest.mark.parametrize("refusal", [500, 404, 429, None])
async def test_a_refused_or_slow_event_holds_back_no_newer_page(tmp_path, monkeypatch, refusal):
    monkeypatch.setattr("monitor.outputs.webhook.TIMEOUT_SECONDS", 3600)
    monkeypatch.setattr(outbox, "SLOW_SECONDS", 3600 if refusal else 0.05)
    async with webhook(lambda name: refusal if name in ("j0", "j2") else 200) as hook:
        config = make_config(tmp_path, hook.output)
        async with Monitor(config) as monitor:
            monitor.pipeline.publish([jump(number) for number in range(4)])
            await until(lambda: len(hook.taken) == 2, "the good ones")
            monitor.pipeline.publish([jump(4)])
            await until(lambda: len(hook.taken) == 3, "a later one")
        assert sorted(hook.taken) == ["j1", "j3", "j4"]
        hook.answer = lambda _: 200
        async with Monitor(config):
            await until(lambda: {"j0", "j2"} <= set(hook.taken), "the two, after a restart")
            await until(lambda: not undelivered(tmp_path), "an empty list")


async def test_a_wrong_token_drops_nothing_and_keeps_the_order(tmp_path):
    async with webhook(lambda _: 401) as hook:
        async with Monitor(make_config(tmp_path, hook.output)) as monitor:
            monitor.pipeline.publish([jump(number) for number in range(5)])
            await until(lambda: len(undelivered(tmp_path)) == 5, "the record")
        assert set(undelivered(tmp_path).values()) == {(False, "HTTP 401 Unauthorized")}
        hook.answer = lambda _: 200
        renamed = OutputConfig(kind="webhook", url=hook.output.url, name="on-call")
        async with Monitor(make_config(tmp_path, renamed)) as monitor:
            monitor.pipeline.publish([jump(5)])
            await until(lambda: len(hook.taken) == 6, "all")
    assert hook.taken == [f"j{number}" for number in range(6)]


async def test_a_receiver_that_was_away_gets_its_events_in_order(tmp_path):
    port = free_port()
    output = OutputConfig(kind="webhook", url=f"http://127.0.0.1:{port}/")
    async with Monitor(make_config(tmp_path, output)) as monitor:
        for number in range(3):
            monitor.pipeline.publish([jump(number)])
            await until(lambda n=number: len(undelivered(tmp_path)) > n, "the record")
        async with webhook(lambda _: 200, port) as hook:
            monitor.pipeline.publish([jump(3)])
            await until(lambda: len(hook.taken) == 4, "all")
    assert hook.tried == ["j0", "j1", "j2", "j3"]


async def test_a_new_page_passes_the_long_backlog_of_a_paced_output(tmp_path, monkeypatch):
    def numbers():
        lines = (line for body in slack.bodies for line in body["text"].split("\n"))
        return [int(line.split()[-1]) for line in lines]

    monkeypatch.setattr(SlackSender, "pause_seconds", 0.1)
    monkeypatch.setattr(outbox, "_LONG_BACKLOG_SECONDS", 0.2)
    with Receiver() as slack:
        output = OutputConfig(kind="slack", url=slack.url)
        async with Monitor(make_config(tmp_path, output)) as monitor:
            slack.status = 503
            monitor.pipeline.publish([jump(number) for number in range(150)])
            await until(lambda: len(undelivered(tmp_path)) == 150, "the backlog")
            slack.status = 200
            await until(numbers, "the receiver's return")
            monitor.pipeline.publish([jump(150)])
            await until(lambda: len(numbers()) == 151, "all")
    assert numbers().index(150) < 100
    assert [number for number in numbers() if 10 <= number < 150] == list(range(10, 150))


async def test_what_was_given_up_shows_in_history_and_can_be_sent_again(tmp_path, capsys):
    state = tmp_path / "state"
    async with webhook(lambda name: 400 if name == "j0" else 500) as hook:
        output = OutputConfig(kind="webhook", url=hook.output.url, give_up_after="2s")
        async with Monitor(make_config(tmp_path, output)) as monitor:
            monitor.pipeline.publish([jump(0), jump(1)])
            await until(lambda: undelivered(tmp_path).get("j1", [0])[0], "the age limit")
            capsys.readouterr()
            history(state=state)
            text = " ".join(capsys.readouterr().out.split())
            assert "IBM mqtt jump j0 webhook given up HTTP 400 Bad Request" in text
            assert "j1 webhook given up older than give_up_after; HTTP 500" in text
            history(View.undelivered, state=state, form=Format.json)
            assert [x["id"] for x in json.loads(capsys.readouterr().out)["undelivered"]] == [
                "j0",
                "j1",
            ]
            with pytest.raises(InputError, match="'j7' is not in"):
                resend(["j7"], state=state)
            hook.answer = lambda _: 200
            resend(state=state)
            await until(lambda: not undelivered(tmp_path), "both")
    assert sorted(hook.taken) == ["j0", "j1"]


async def test_random_refusals_and_restarts_lose_no_page(tmp_path):
    rng, bad = random.Random(1), {"j3", "j17"}

    def answer(name):
        return 500 if name in bad else rng.choice([200, 200, 200, 200, 401, 503])

    async with webhook(answer) as hook:
        for first in range(0, 32, 8):
            async with Monitor(make_config(tmp_path, hook.output)) as monitor:
                monitor.pipeline.publish([jump(number) for number in range(first, first + 8)])
                await asyncio.sleep(rng.uniform(0, 0.2))
        async with Monitor(make_config(tmp_path, hook.output)):
            await until(lambda: len(set(hook.taken)) == 30, "all but the two")
            await until(lambda: undelivered(tmp_path).keys() == bad, "the two on record")


async def test_nats_gets_the_symbols_on_which_it_hangs_up(tmp_path):
    symbols, topics = ["BRK.B", "IBM", "BRK B", "SPY"], {}
    with nats(tmp_path) as server:
        output = OutputConfig(kind="mqtt", url=server.url)
        async with aiomqtt.Client("127.0.0.1", server.port) as client, asyncio.timeout(90):
            await client.subscribe("jumpmon/#", 1)
            async with Monitor(make_config(tmp_path, output)) as monitor:
                monitor.pipeline.publish([jump(n, symbol=name) for n, name in enumerate(symbols)])
                async for message in client.messages:
                    topics[json.loads(message.payload)["symbol"]] = message.topic.value
                    if len(topics) == len(symbols):
                        break
    assert (topics["BRK B"], topics["IBM"]) == ("jumpmon/jump/BRK%20B", "jumpmon/jump/IBM")
    assert unquote(topics["BRK.B"]) == "jumpmon/jump/BRK.B"


async def test_mosquitto_over_websockets_sees_the_client_id_and_the_plain_topic(tmp_path):
    port = free_port()
    output = OutputConfig(kind="mqtt", url=f"ws://127.0.0.1:{port}", client_id="desk-7")
    lines = f"listener {port} 127.0.0.1", "protocol websockets", "socket_domain ipv4"
    with mosquitto(tmp_path, *lines) as broker:
        async with aiomqtt.Client("127.0.0.1", broker.port) as client, asyncio.timeout(90):
            await client.subscribe("jumpmon/#", 1)
            async with Monitor(make_config(tmp_path, output)) as monitor:
                monitor.pipeline.publish([jump(0, symbol="BRK.B")])
                message = await anext(client.messages)
    assert message.topic.value == "jumpmon/jump/BRK.B"
    assert " as desk-7 " in broker.log.read_text()


async def test_mqtt_has_an_alert_before_the_loop_turns_and_each_event_once_in_order(
    tmp_path, broker
):
    output = OutputConfig(kind="mqtt", url=broker.url)
    with Desk(broker, "jumpmon/#") as desk:
        async with Monitor(make_config(tmp_path, output)) as monitor:
            [box] = [x for x in monitor._publisher.outboxes if x.name == "mqtt"]
            monitor.pipeline.publish([jump(0)])
            await until(lambda: not box.waiting(), "the connection")
            monitor.pipeline.publish([jump(1)])
            wait_for(lambda: len(desk.arrivals) == 2, "an alert, with the event loop stopped")
            rng, count = random.Random(0), 2
            for size in rng.choices([1, 1, 2, 30, 150], k=60):  # some are too many to go ahead
                monitor.pipeline.publish([jump(count + x) for x in range(size)])
                count += size
                await asyncio.sleep(rng.choice([0, 0, 0.001, 0.02]))
            await until(lambda: not box.waiting() and len(desk.arrivals) >= count, "all")
        ids = [json.loads(payload)["id"] for _, payload in desk.arrivals]
    assert ids == [f"j{number}" for number in range(count)]
