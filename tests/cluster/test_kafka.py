"""`forward`, `worker` and `desk` against a broker."""

import asyncio
import json
import signal
import time
from collections import defaultdict
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from types import SimpleNamespace

import aiomqtt
import pytest

from connectors.files import read_trades
from connectors.kafka import Publisher
from connectors.source import Delivery
from connectors.sources import SourceConfig
from monitor.cluster.kafka.forward import Forwarder, forward_files, forward_sources
from monitor.cluster.kafka.topics import FILES_KEY, LIVE_KEY, open_topics
from monitor.cluster.messages import decode_steps
from monitor.config import Config
from monitor.engine import DaySnapshot, Engine
from monitor.events import Jump, MarketMove, decode_event, encode_event
from monitor.outputs.config import OutputConfig
from monitor.replay import with_sessions
from monitor.replay.request import Request
from monitor.runtime.driver import Finish, apply_step
from monitor.store import Advance
from tests.cluster.kafka import Tail
from tests.cluster.tapes import (
    XNYS,
    batches,
    events_among,
    moves,
    per_symbol,
    read_events,
    unfolded,
)
from tests.deploy import stack
from tests.service.harness import get, sample
from tests.support.processes import JUMPMON, free_port, wait_for

PARTITIONS = 4
SCRAPE = """
global: {scrape_interval: 200ms}
scrape_configs: [{job_name: jumpmon, static_configs: [{targets: ["127.0.0.1:%d"]}]}]
"""


@pytest.fixture
def topics(kafka):
    return open_topics(kafka.url, PARTITIONS, "test")


def results_of(messages, market=XNYS):
    """What workers would make of the trades topic."""
    engines = defaultdict(lambda: Engine(market, fold_market=False))
    return [
        result
        for message in messages
        for step in decode_steps(message.value())
        for result in apply_step(engines[message.partition()], step)
    ]


def partitions_taken(process):
    lines = [json.loads(x) for x in process.log.read_text().splitlines() if "took a part" in x]
    return {line["partition"]: line["symbols"] for line in lines}


def test_a_worker_joins_and_one_is_killed(kafka, topics, tape, expected, tmp_path, start):
    config = tmp_path / "config.toml"
    config.write_text('[[market]]\ncalendar = "XNYS"\n')
    command = *JUMPMON, "worker", "--kafka", kafka.url, "--config", config, "--timeout", "6s"
    forwarder = Forwarder(topics, "replay", FILES_KEY)
    with read_trades(tape) as read:
        rows = [x.take(slice(n, n + 2000)) for x in read for n in range(0, len(x), 2000)]
    wanted, third = per_symbol(unfolded(expected)), len(rows) // 3

    def send(pieces):
        for piece in pieces:
            forwarder.send(piece)
            forwarder.tell_feed_time()
        assert forwarder.publisher.flush(60)

    def has_a_share(worker):
        forwarder.broadcast(Advance("replay", 1))
        time.sleep(0.2)
        return partitions_taken(worker)

    with Tail(topics, topics.events) as tail:

        def events():
            return [decode_event(message.value()) for message in tail()]

        def symbols_closed(date):
            return {x.symbol for x in events() if x.type == "session" and x.session == date}

        def owned(port):
            lines = get(f"http://127.0.0.1:{port}/metrics")[1].splitlines()
            return {
                x for x in lines if x.startswith("jumpmon_kafka_partition_") and x[-3:] == "1.0"
            }

        ports = free_port(), free_port()
        survivor = start(*command, "--checkpoint", "1s", "--listen", ports[0])
        send(rows[: third // 2])
        wait_for(lambda: len({event.symbol for event in events()}) == 7, "the first worker")

        # It never commits, so all that it does must be done again from the changelog.
        victim = start(*command, "--checkpoint", "10m", "--listen", ports[1])
        wait_for(lambda: len(has_a_share(victim)) >= PARTITIONS // 2, "the second worker")
        assert sum(partitions_taken(victim).values()) > 0  # symbols handed over mid-day
        shares = lambda: [len(owned(port)) for port in ports]  # noqa: E731
        wait_for(lambda: shares() == [PARTITIONS // 2] * 2, "each to report its partitions")
        assert not owned(ports[0]) & owned(ports[1])
        send(rows[third // 2 : third + third // 2])
        wait_for(lambda: len(symbols_closed("2025-03-03")) == 7, "the first close")
        send(rows[third + third // 2 : 2 * third])
        victim.kill()
        send(rows[2 * third :])

        forwarder.publisher.send(0, b"a stranger", b"{}")
        forwarder.publisher.send(1, FILES_KEY, b"damaged")
        forwarder.broadcast(Finish())
        count = sum(map(len, wanted.values()))
        wait_for(lambda: len({event.id for event in events()}) >= count, "every event", 150)
        assert per_symbol(events()) == wanted
        assert len(events()) > count  # some came twice

    scraped = tmp_path / "prometheus.yml"
    scraped.write_text(SCRAPE % ports[0])
    with stack.prometheus(tmp_path, scraped) as prometheus:

        def panels():
            answers = (stack.query(prometheus.port, each) for each in stack.CLUSTER_QUERIES)
            return [[int(row["value"][1]) for row in answer] for answer in answers]

        wait_for(lambda: panels() == [[0], [PARTITIONS], [0]], "no lag, and one owner for all")
    assert [get(f"http://127.0.0.1:{ports[0]}/{x}")[0] for x in ("healthz", "readyz")] == [200] * 2
    reasons = "not written by jumpmon forward", "not jumpmon's trades"
    wait_for(lambda: all(x in survivor.log.read_text() for x in reasons), "the warnings")
    assert "TTL" not in survivor.log.read_text()
    survivor.terminate()
    assert survivor.wait(60) == 0


def test_forwarded_files_hold_a_single_replays_events(topics, tape, expected):
    forward_files(topics, Request(files=[tape]))
    with Tail(topics, topics.trades, PARTITIONS) as tail:
        ends = lambda: sum(decode_steps(x.value()) == [Finish()] for x in tail())  # noqa: E731
        wait_for(lambda: ends() == PARTITIONS, "the end of each partition")
        events = events_among(with_sessions(results_of(tail())))
    assert per_symbol(events) == per_symbol(unfolded(expected))


@asynccontextmanager
async def running(job):
    task = asyncio.create_task(job)
    try:
        yield
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


async def until(condition, what):
    return await asyncio.to_thread(wait_for, condition, what)


@pytest.mark.parametrize("clock", ["wall", "feed"])
async def test_idle_partitions_close(topics, broker, tmp_path, clock):
    """Seven symbols stopped long ago; only another one trades, through MQTT, and only today."""
    old = batches()[0]
    received_ns = int(old.time_ns[-1]) if clock == "wall" else 0
    earlier = Forwarder(topics, "mqtt", LIVE_KEY)
    await earlier.deliver(Delivery(replace(old, source="mqtt", received_ns=received_ns)))
    source = SourceConfig(kind="mqtt", url=broker.url, clock=clock)

    def closed(tail):
        return {x.symbol for x in results_of(tail()) if isinstance(x, DaySnapshot)}

    with Tail(topics, topics.trades, PARTITIONS) as tail:
        async with (
            running(forward_sources(topics, Config(state=tmp_path, source=(source,)))),
            aiomqtt.Client("127.0.0.1", broker.port) as client,
            asyncio.timeout(90),
        ):
            while await asyncio.to_thread(closed, tail) != set(old.symbols):
                trade = {"timestamp": time.time_ns(), "symbol": "LIVE", "price": 10}
                await client.publish("trades/live", json.dumps(trade), 1)
                await asyncio.sleep(0.3)
    assert len({topics.partition_of(name) for name in old.symbols}) > 1


async def test_a_delivery_waits_for_kafka(kafka, topics):
    forwarder = Forwarder(topics, "replay")
    kafka.process.send_signal(signal.SIGSTOP)
    try:
        delivery = asyncio.create_task(forwarder.deliver(Delivery(batches()[0])))
        await asyncio.wait([delivery], timeout=1)
        assert not delivery.done()
    finally:
        kafka.process.send_signal(signal.SIGCONT)
    await asyncio.wait_for(delivery, 60)


@pytest.mark.parametrize("place_saved", [True, False])
async def test_the_desk_folds_and_sends_once_over_a_restart(
    topics, expected, tmp_path, monkeypatch, place_saved
):
    from monitor.cluster.kafka.consumer import run_desk

    path, publisher = tmp_path / "events.jsonl", Publisher(topics.kafka, topics.events)
    config = Config(
        state=tmp_path / "state",
        market=(XNYS,),
        output=(OutputConfig(kind="jsonl", path=str(path)),),
    )
    raw = [event for event in unfolded(expected) if not isinstance(event, MarketMove)]
    cut = next(n for n, x in enumerate(raw) if any(y.id == x.id for y in folded(expected))) + 1

    def send(events):
        for event in events:
            publisher.send(0, b"", encode_event(event), headers=[("watched", b"0 7")])
        assert publisher.flush(60)

    def has(count, marker=b"\n"):
        return lambda: path.read_bytes().count(marker) >= count

    def stop_the_clock_at(time_ns):  # or a busy machine would end a market-wide move early
        monkeypatch.setattr(
            "monitor.cluster.kafka.consumer.time", SimpleNamespace(time_ns=lambda: time_ns)
        )

    stop_the_clock_at(started_ns := time.time_ns())
    send(raw[:cut])  # stops inside a market-wide move
    async with running(run_desk(topics, config, from_start=False)):
        await until(has(cut), "the first events")
        await until((config.state / "desk").exists, "the desk's place")
    if not place_saved:
        (config.state / "desk").unlink()
    publisher.send(0, b"", b"not an event")
    send(raw[cut // 2 :])  # with repeats
    async with running(run_desk(topics, config, from_start=False)):
        await until(has(len(raw), b'"symbol":'), "the rest")
        stop_the_clock_at(started_ns + 120 * 10**9)
        await until(has(len(expected)), "the market-wide moves")
    events = read_events(path)
    assert len(events) == len(expected)
    assert per_symbol(events) == per_symbol(expected)
    assert sorted(moves(events), key=lambda move: move.detected) == moves(expected)


async def test_forward_and_the_desk_say_when_they_cannot_see(
    kafka, topics, broker, tmp_path, monkeypatch
):
    from monitor.cluster.kafka.consumer import run_desk

    monkeypatch.setattr("monitor.cluster.kafka.forward._SLOW_SECONDS", 2)
    source = SourceConfig(kind="mqtt", url=broker.url, silent_after="500ms")
    config, ports = Config(state=tmp_path, source=(source,), output=()), (free_port(), free_port())

    def status(port, path):
        return get(f"http://127.0.0.1:{port}/{path}")[0]

    async with (
        running(forward_sources(topics, config, str(ports[0]))),
        running(run_desk(topics, config, False, str(ports[1]))),
    ):
        await until(lambda: [status(port, "readyz") for port in ports] == [200, 200], "both")
        series = f'jumpmon_kafka_partition_owned{{partition="0",topic="{topics.events}"}}'
        await until(lambda: sample(get(f"http://127.0.0.1:{ports[1]}/metrics")[1], series), series)
        with Tail(topics, topics.trades, PARTITIONS) as tail:
            (event,) = await until(lambda: results_of(tail()), "the feed event")
        assert (event.type, event.state) == ("feed", "silent")
        kafka.process.send_signal(signal.SIGSTOP)
        try:
            await until(lambda: status(ports[0], "healthz") == 503, "forward to notice")
        finally:
            kafka.process.send_signal(signal.SIGCONT)
        await until(lambda: status(ports[0], "healthz") == 200, "forward to recover")


def test_lag_is_counted_for_owned_partitions_alone():
    from monitor.cluster.kafka.probes import ConsumerProbes

    probes = ConsumerProbes(Config(), "0", SimpleNamespace(trades="t", partitions=3), "t")
    offsets = {"hi_offset": 50, "committed_offset": 10, "lo_offset": 0}
    partitions = {
        "0": {"desired": True, "fetch_state": "active", "app_offset": 30, **offsets},
        "1": {"desired": True, "fetch_state": "active", "app_offset": -1001, **offsets},
        "2": {"desired": False, "fetch_state": "none", "app_offset": 30, **offsets},
    }
    statistics = {"brokers": {}, "topics": {"t": {"partitions": partitions}}}
    probes.client_settings()["stats_cb"](json.dumps(statistics))
    text, series = probes.metrics.render(), 'jumpmon_kafka_lag_messages{partition="%d",topic="t"}'
    assert [sample(text, series % number) for number in range(3)] == [20, 40, 0]
    assert sample(text, 'jumpmon_feed_up{source="kafka"}') == 0


def folded(events):
    return [event for event in events if isinstance(event, Jump) and event.folded]
