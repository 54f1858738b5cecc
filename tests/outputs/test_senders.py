"""Each kind of output behind its outbox, against real receivers."""

import asyncio
import json
import os
import socket
import time
from dataclasses import replace
from urllib.parse import unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st
from structlog.testing import capture_logs

from connectors.errors import InputError, OperationalError
from monitor.events import Gap, MarketMove, Retraction, encode_event
from monitor.outputs import event_queue
from monitor.outputs.config import OutputConfig, output_names
from monitor.outputs.jsonl import JsonLinesSender
from monitor.outputs.mqtt import event_topic
from monitor.outputs.send_now import send_events
from monitor.service.monitor import Monitor
from monitor.store import Trades
from monitor.store.reader import Entry
from monitor.times import SECOND_NS
from tests.service.harness import Peer, Receiver, jump, make_config, read_lines, tape, until
from tests.support.processes import free_port, wait_for

pytestmark = pytest.mark.usefixtures("idle_sources")
COMMON = {"source": "mqtt", "message": ""}
TIME = jump(0).time
EVENTS = [
    jump(1, severity="notice"),
    jump(2),
    jump(3, symbol="SPY", severity="critical"),
    *(
        Retraction(
            id=f"r{n}", symbol="IBM", time=TIME, jump=f"j{n}", reason="", severity=s, **COMMON
        )
        for n, s in ((1, "notice"), (2, "warning"))
    ),
    MarketMove(
        id="m", time=TIME, detected=TIME, symbols=("A", "SPY"), severity="warning", **COMMON
    ),
    Gap(id="g", symbol="IBM", start=TIME, end=TIME, reason="silence", **COMMON),
]


def hook(receiver, kind="webhook", **keys):
    return OutputConfig(kind=kind, url=receiver.url, **keys)


def ids(events):
    return [event["id"] for event in events]


def deliveries(monitor, output, result):
    labels = {"output": output, "result": result}
    return monitor.metrics.registry.get_sample_value("jumpmon_deliveries_total", labels)


@pytest.mark.parametrize(
    ("keys", "wanted"),
    [
        ({"kind": "jsonl", "path": "x"}, "j1 j2 j3 r1 r2 m g"),
        ({"kind": "mqtt", "url_env": "X"}, "j1 j2 j3 r1 r2 m g"),
        ({"kind": "webhook", "url_env": "X"}, "j2 j3 r2 m"),
        ({"kind": "slack", "url_env": "X"}, "j2 j3 r2 m"),
        ({"kind": "slack", "url_env": "X", "min_severity": "critical"}, "j3"),
        ({"kind": "slack", "url_env": "X", "symbols": ("S*",)}, "j3 m"),
        ({"kind": "slack", "url_env": "X", "types": ("gap", "market")}, "m g"),
    ],
)
def test_filters(keys, wanted):
    assert [event.id for event in EVENTS if OutputConfig(**keys).wants(event)] == wanted.split()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "jsonl"}, "needs a path"),
        ({"kind": "slack"}, "either url or url_env"),
        ({"kind": "webhook", "url": "example/SECRET"}, "must be an address"),
        ({"kind": "webhook", "url": "http://h:SECRET/"}, "must be an address"),
        ({"kind": "mqtt", "url": "mqtt://user:SECRET@h"}, "no credentials"),
        ({"kind": "mqtt", "url": "mqtt://h", "topic": "events/#"}, "without"),
        ({"kind": "mqtt", "url": "mqtt://h", "topic": "{ticker}"}, "its fields are"),
        ({"kind": "console", "path": "x"}, "belongs to jsonl"),
        ({"kind": "console", "late_after": "soon"}, "not a duration"),
        ({"kind": "console", "types": ()}, "would get nothing"),
    ],
)
def test_a_wrong_output_is_named_without_its_secret(keys, message):
    with pytest.raises(InputError, match=message) as caught:
        OutputConfig(**keys)
    assert "SECRET" not in str(caught.value)


def test_outputs_get_distinct_names():
    outputs = [OutputConfig(kind="console", name=name) for name in (None, "console-2", None)]
    assert output_names(outputs) == ["console", "console-2", "console-3"]


async def test_a_webhook_is_retried_in_order_and_a_refusal_is_counted(tmp_path, monkeypatch):
    monkeypatch.setenv("TOKEN", "s3cret")
    answers = (500, {}, ""), (429, {"Retry-After": 1}, ""), (200, {}, ""), (400, {}, "")
    with Receiver(*answers) as receiver:
        async with Monitor(make_config(tmp_path, hook(receiver, token_env="TOKEN"))) as monitor:
            monitor.pipeline.publish(EVENTS)
            await until(lambda: deliveries(monitor, "webhook", "delivered") == 3, "deliveries")
    assert ids(receiver.bodies) == ["j2", "r2", "m"]
    assert [deliveries(monitor, "webhook", result) for result in ("retried", "failed")] == [2, 1]
    (_, headers), (limited_at, _), (retried_at, _) = receiver.requests[:3]
    assert retried_at - limited_at >= 1
    assert (headers["Authorization"], headers["Idempotency-Key"]) == ("Bearer s3cret", "j2")


async def test_a_silent_receiver_delays_no_other(tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.outputs.webhook.TIMEOUT_SECONDS", 3600)
    monkeypatch.setattr("monitor.service.monitor.DELIVERIES_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent, Receiver() as receiver:
        dead = OutputConfig(kind="webhook", url=f"http://127.0.0.1:{silent.getsockname()[1]}")
        async with Monitor(make_config(tmp_path, dead, hook(receiver))) as monitor:
            monitor.pipeline.publish(EVENTS)
            await until(lambda: len(receiver.bodies) == 4, "the live receiver")
            await until(lambda: len(read_lines(tmp_path / "events.jsonl")) == 7, "the file")
    assert receiver.bodies[0] == json.loads(encode_event(jump(2)))


async def test_a_backlog_outlives_a_restart_stays_on_disk_and_says_it_is_late(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(event_queue, "MAX_QUEUED", 10)
    with Receiver() as receiver:
        receiver.status, config = 503, make_config(tmp_path, hook(receiver, late_after="1ms"))
        async with Monitor(config) as monitor:
            for number in range(120):
                monitor.pipeline.publish([jump(number)])
            await until(lambda: deliveries(monitor, "webhook", "retried") >= 2, "retries")
            assert len(monitor._publisher.outboxes[1]._queue.entries) < 70
            assert monitor._publisher.outboxes[1].waiting() == 120
        receiver.status = 200
        async with Monitor(config) as monitor:
            monitor.pipeline.publish([jump(120)])
            await until(lambda: deliveries(monitor, "webhook", "delivered") == 121, "the backlog")
        async with Monitor(config) as monitor:
            monitor.pipeline.publish([jump(121)])
            await until(lambda: len(receiver.bodies) > 121, "one more")
    assert ids(receiver.bodies) == [f"j{number}" for number in range(122)]
    assert receiver.bodies[0]["late"] and receiver.bodies[0]["late_seconds"] > 0


async def test_an_alert_is_late_by_its_trades_only_under_the_wall_clock(tmp_path):
    now_ns, batch = time.time_ns(), tape()[0]
    with Receiver() as receiver:
        async with Monitor(make_config(tmp_path, hook(receiver, late_after="1h"))) as monitor:
            monitor.pipeline.publish([jump(1)], Trades(batch, (), now_ns))
            monitor.pipeline.publish([jump(2)], Trades(replace(batch, received_ns=1), (), now_ns))
            two_days_ago_ns = now_ns - 2 * 86400 * SECOND_NS
            monitor.pipeline.publish([jump(3)], Trades(batch, (), two_days_ago_ns))
            await until(lambda: deliveries(monitor, "webhook", "failed"), "the expiry")
    assert [(body["id"], "late" in body) for body in receiver.bodies] == [
        ("j1", False),
        ("j2", True),
    ]


async def test_slack_gets_escaped_text_in_few_messages(tmp_path):
    events = [jump(n, message="<!channel> & " + "&" * 900 * (n == 3)) for n in range(12)]
    events[0] = jump(0, source="simulated", message="SIM-A fell")
    with Receiver() as receiver:
        async with Monitor(make_config(tmp_path, hook(receiver, "slack", late_after=0))) as monitor:
            monitor.pipeline.publish(events)
            await until(lambda: deliveries(monitor, "slack", "delivered") == 12, "two messages")
    first, second = (body["text"].split("\n") for body in receiver.bodies)
    assert (len(first), len(second)) == (10, 2)
    assert first[0].startswith("[SIMULATED] [delivered ") and first[0].endswith("] SIM-A fell")
    assert first[1].endswith(" s late] [warning] &lt;!channel&gt; &amp; ")
    assert first[3].endswith("&amp;…") and len(first[3]) < 400
    assert receiver.requests[1][0] - receiver.requests[0][0] >= 1


@pytest.mark.parametrize("kind", ["webhook", "slack"])
async def test_no_secret_reaches_a_log_a_metric_or_the_state(tmp_path, monkeypatch, kind):
    path = "/services/hunter_two?key=hunter_two"
    answers = (500, {}, path), (302, {"Location": path}, ""), (400, {}, "hunter_two")
    with Receiver(*answers, path=path) as receiver, capture_logs() as logs:
        monkeypatch.setenv("LIVE", receiver.url)
        monkeypatch.setenv("DEAD", f"http://user:hunter_two@127.0.0.1:{free_port()}{path}")
        monkeypatch.setenv("TLS", receiver.url.replace("http:", "https:"))
        outputs = [OutputConfig(kind=kind, url_env=v, name=v) for v in ("LIVE", "DEAD", "TLS")]
        async with Monitor(make_config(tmp_path, *outputs)) as monitor:
            for number in (1, 2):
                monitor.pipeline.publish([jump(number)])
                await until(lambda n=number: deliveries(monitor, "LIVE", "failed") == n, "refusal")
            await until(lambda: all(deliveries(monitor, o.name, "retried") for o in outputs), "all")
            text = monitor.metrics.render() + str(logs)
    assert "HTTP 500" in text and "Connection refused" in text and "TLS handshake" in text
    stored = b"".join(p.read_bytes() for p in (tmp_path / "state").rglob("*") if p.is_file())
    assert "hunter" not in text and b"hunter" not in stored


@given(st.text(min_size=1))
def test_any_symbol_is_one_level_of_a_topic(symbol):
    _, level = event_topic("{type}/{symbol}", jump(1, symbol=symbol)).split("/")
    assert unquote(level) == symbol and not set(level) & set("+#$")


async def test_mqtt_goes_on_after_the_broker_was_away(tmp_path, broker):
    with Peer(broker) as peer:
        async with Monitor(make_config(tmp_path, hook(broker, "mqtt"))) as monitor:
            monitor.pipeline.publish([jump(0, symbol="BTC/USD+#", source="simulated")])
            await until(lambda: peer.messages, "the first event")
            await asyncio.to_thread(broker.stop)
            monitor.pipeline.publish(EVENTS)
            await asyncio.to_thread(broker.start)
            await until(lambda: peer.messages[-1][1]["id"] == "g", "the rest")
    topics = {event["id"]: topic for topic, event in peer.messages}
    assert list(topics) == ["j0", *(event.id for event in EVENTS)]
    assert (topics["j0"], topics["m"]) == ("jumpmon/jump/BTC%2FUSD%2B%23", "jumpmon/market/all")
    assert [event.get("simulated") for _, event in peer.messages[:1]] == [True]


async def test_a_file_cut_at_any_byte_is_completed_exactly(tmp_path):
    path, entries = tmp_path / "events.jsonl", [Entry(n, jump(n), 0, 0) for n in (1, 2, 3)]
    whole = b"".join(encode_event(entry.event) + b"\n" for entry in entries)
    line = len(whole) // 3
    for length in {*range(0, len(whole), 41), line - 1, line, line + 1, len(whole) - 1, len(whole)}:
        path.write_bytes(whole[:length])
        sender = JsonLinesSender(OutputConfig(kind="jsonl", path=str(path)))
        sender.sequence_of = lambda event_id: int(event_id[1:] or 0)
        for entry in entries:
            await sender.send([entry])
        await sender.close()
        assert path.read_bytes() == whole


async def test_the_file_may_be_moved_deleted_or_emptied(tmp_path):
    path = tmp_path / "events.jsonl"
    path.write_text("a note without a line end")
    async with Monitor(make_config(tmp_path)) as monitor:
        monitor.pipeline.publish([jump(0)])
        await until(lambda: path.read_text().endswith("\n"), "a line")
        assert path.read_bytes() == b"a note without a line end\n" + encode_event(jump(0)) + b"\n"
        changes = lambda: path.rename(tmp_path / "old"), path.unlink, lambda: os.truncate(path, 0)
        for number, change in enumerate(changes, 1):
            change()
            monitor.pipeline.publish([jump(number)])
            assert ids(await until(lambda: read_lines(path), "a line")) == [f"j{number}"]
    path.unlink()
    async with Monitor(make_config(tmp_path)) as monitor:
        monitor.pipeline.publish([jump(4)])
        assert ids(await until(lambda: read_lines(path), "a line")) == ["j4"]


def test_a_file_with_a_limit_rotates(tmp_path):
    path = tmp_path / "events.jsonl"
    config = OutputConfig(kind="jsonl", path=str(path), rotate_megabytes=0.1)
    send_events([config], map(jump, range(1200)))
    kept = read_lines(tmp_path / "events.jsonl.1") + read_lines(path)
    assert ids(kept) == [f"j{number}" for number in range(500, 1200)]


def test_direct_sending_names_the_output_that_failed_and_serves_the_others(broker, capsys):
    with Receiver((400, {}, "invalid_payload")) as slack, Peer(broker) as peer:
        outputs = [hook(slack, "slack"), hook(broker, "mqtt"), OutputConfig(kind="console")]
        with pytest.raises(
            OperationalError, match=r"slack: HTTP 400 Bad Request: invalid_payload$"
        ):
            send_events(outputs, EVENTS)
        wait_for(lambda: len(peer.messages) == len(EVENTS), "the events")
    assert "IBM fell, number 2" in capsys.readouterr().out
