"""The real command says when it has stopped seeing, and an outside heartbeat when it is gone."""

import asyncio
import signal

import pytest
from structlog.testing import capture_logs

from connectors.errors import OperationalError
from connectors.sources import SourceConfig
from monitor.config import HeartbeatConfig
from monitor.engine import Engine
from monitor.service.monitor import Monitor
from monitor.store import JournalReplay
from tests.service.harness import (
    Peer,
    Receiver,
    Run,
    as_dicts,
    feed,
    get,
    make_config,
    payload,
    read_lines,
    tape,
    until,
)
from tests.support.processes import free_port

CONFIG = """
[[source]]
kind = "mqtt"
url = "{broker}"
clock = "feed"
silent_after = "1s"
[[output]]
kind = "webhook"
url = "{webhook}"
"""


def test_a_publisher_that_never_starts_then_stops_and_a_broker_that_dies(tmp_path, broker):
    def said(*states):
        feeds = {x["id"]: x["state"] for x in webhook.bodies if x["type"] == "feed"}
        return tuple(feeds.values())[: len(states)] == states

    with Peer(broker) as peer, Receiver() as webhook:
        run = Run(tmp_path, CONFIG.format(broker=broker.url, webhook=webhook.url))
        with run:
            run.wait(lambda: said("silent"), "the first page")
            peer.publish(payload(tape()[0]))
            run.wait(lambda: said("silent", "back", "silent"), "the second")
            broker.stop()
            run.wait(lambda: said("silent", "back", "silent", "down"), "the third")
            broker.start()
            run.wait(lambda: said("silent", "back", "silent", "down", "back"), "its end")
            assert run.end(signal.SIGTERM) == 0
    replayed = as_dicts(x for _, results in JournalReplay(tmp_path / "state") for x in results)
    sent = [event for event in webhook.bodies if event["type"] == "feed"]
    assert [event for event in replayed if event["type"] == "feed"][:5] == sent[:5]


async def test_a_failing_engine_pages_fails_the_probes_and_stops_the_heartbeat(
    tmp_path, idle_sources, monkeypatch
):
    def states():
        return [x["state"] for x in read_lines(tmp_path / "events.jsonl") if x["type"] == "feed"]

    async def probes():
        paths = (f"{monitor.url}/{name}" for name in ("healthz", "readyz"))
        return [(await asyncio.to_thread(get, path))[0] for path in paths]

    source = SourceConfig(kind="mqtt", clock="feed", silent_after="400ms")
    with Receiver() as outside, pytest.raises(OperationalError, match="the engine fails"):
        heartbeat = HeartbeatConfig(url=outside.url, every="100ms")
        async with Monitor(make_config(tmp_path, source=(source,), heartbeat=heartbeat)) as monitor:
            monitor.sources[0].health.last_message_ns = 2**62
            await until(lambda: len(outside.requests) > 1, "heartbeats")
            with monkeypatch.context() as patch:
                patch.setattr(Engine, "process", lambda *_: 1 / 0)
                await feed(monitor, tape()[:3])
            assert await probes() == [503, 503]
            await until(lambda: states() == ["failing"], "the page")
            beats = len(outside.requests)
            await asyncio.sleep(0.4)
            assert len(outside.requests) == beats
            await feed(monitor, tape()[3:4])
            assert await probes() == [200, 200]
            await until(lambda: "back" in states() and len(outside.requests) > beats, "its end")
            monkeypatch.setattr(Engine, "process", lambda *_: 1 / 0)
            await feed(monitor, tape()[4:5])


async def test_a_failed_heartbeat_is_logged_without_its_address(
    tmp_path, idle_sources, monkeypatch
):
    monkeypatch.setenv("BEAT_URL", f"http://127.0.0.1:{free_port()}/hunter2")
    with capture_logs() as logs:
        async with Monitor(make_config(tmp_path, heartbeat=HeartbeatConfig(url_env="BEAT_URL"))):
            await until(lambda: "heartbeat failed" in str(logs), "the warning")
    assert "hunter2" not in str(logs)
