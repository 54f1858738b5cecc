"""A changed config, at SIGHUP or at a restart."""

import asyncio
import json
import signal

import pytest
from msgspec.structs import replace
from structlog.testing import capture_logs

from connectors.sources import SourceConfig
from monitor.config import HttpConfig
from monitor.engine import Market
from monitor.outputs.config import OutputConfig
from monitor.service.flags import RunFlags, resolve
from monitor.service.monitor import Monitor
from monitor.store.source_names import SourceNames
from monitor.times import format_time
from tests.connectors.live.venue_server import binance_trade, venue
from tests.service.harness import (
    Peer,
    Receiver,
    Run,
    expected,
    feed,
    get,
    in_order,
    make_config,
    payload,
    tape,
    until,
)
from tests.service.test_monitor import replayed, settle, written

CONFIG = """
[[source]]
kind = "mqtt"
url = "{broker}"
clock = "feed"
{name}
[[output]]
kind = "jsonl"
path = "events.jsonl"
"""


def test_sighup_and_new_names_lose_no_trade_and_a_wrong_file_is_refused(tmp_path, broker):
    batches, path = tape()[:120], tmp_path / "config.toml"

    def send(first, last):
        for batch in batches[first:last]:
            peer.publish(payload(batch))

    def has(source, count):
        return (run.metric(f'jumpmon_trades_total{{source="{source}"}}') or 0) >= 100 * count

    def hang_up(text, answer):
        path.write_text(text)
        run.process.send_signal(signal.SIGHUP)
        run.wait(lambda: answer in run.log.read_text(), answer)

    run = Run(tmp_path, CONFIG.format(broker=broker.url, name=""))
    with Peer(broker) as peer:
        with run:
            run.ready()
            send(0, 30)
            hang_up(path.read_text() + "[[market]]\ncalendar = 'XNYZ'\n", "unknown calendar")
            send(30, 60)
            unwritable = CONFIG.replace("events.jsonl", "config.toml/events.jsonl")
            hang_up(unwritable.format(broker=broker.url, name=""), "is not a folder")
            hang_up(CONFIG.format(broker=broker.url, name='name = "one"'), "config reloaded")
            send(60, 90)
            run.wait(lambda: has("one", 90), "the trades")
        send(90, 120)  # they wait at the broker
        path.write_text(CONFIG.format(broker=broker.url, name='name = "two"'))
        with run:
            run.wait(lambda: has("two", 120), "the queued trades")
            assert run.end(signal.SIGTERM) == 0
    found = [event | {"source": "mqtt"} for event in written(tmp_path)]
    assert found == in_order(expected(batches))
    assert replayed(tmp_path) == written(tmp_path)


def test_a_source_is_known_by_its_name_and_else_by_what_it_reads(tmp_path):
    def start(*tables, seen=()):
        names = SourceNames(tmp_path, [SourceConfig(kind="mqtt", **x) for x in tables], seen)
        names.save()
        return names

    released = SourceNames(tmp_path, [SourceConfig(kind="mqtt")], ()).client_id("mqtt")
    names = start({"name": "a"}, seen=["mqtt", "replay"])  # a folder that has no list yet
    assert (names.renamed, names.client_id("a")) == ({"a": "mqtt"}, released)
    names = start({"name": "a", "topic": "x"}, {"topic": "y"})
    assert not names.renamed and names.client_id("a") == released != names.client_id("mqtt")
    with capture_logs() as logs:
        assert start({"name": "b", "topic": "y"}, {"name": "c", "topic": "z"}).renamed == {
            "b": "mqtt"
        }
    assert [(x["source"], x["no_longer_configured"]) for x in logs] == [("c", ["a"])]


async def test_a_renamed_source_keeps_its_fault_and_its_alerts_charts(tmp_path, idle_sources):
    def is_silent(name):
        return f'jumpmon_feed_fault{{source="{name}",state="silent"}} 1' in monitor.metrics.render()

    old = SourceConfig(kind="mqtt", clock="feed", silent_after="200ms")
    config = make_config(tmp_path, source=(old,))
    async with Monitor(config) as monitor:
        await feed(monitor, tape()[:20])
        await until(lambda: is_silent("mqtt"), "the fault")
        await monitor.reload(lambda: replace(config, source=(replace(old, name="new"),)))
        await until(lambda: is_silent("new"), "the fault under the new name")
        query = f"source=mqtt&symbol=AAA&at={format_time(int(tape()[10].time_ns[0]))}"
        _, chart = await asyncio.to_thread(get, f"{monitor.url}/api/symbol?{query}")
    assert json.loads(chart)["source"] == "new"


async def test_outputs_change_over_with_nothing_lost_or_repeated(tmp_path, idle_sources):
    everything = {"kind": "webhook", "min_severity": "notice", "types": ("jump",)}
    with Receiver() as kept, Receiver() as broken, Receiver() as mended, Receiver() as added:
        broken.status = 503
        first = (
            OutputConfig(url=x.url, name=n, **everything)
            for n, x in zip("ab", (kept, broken), strict=True)
        )
        config = make_config(tmp_path, *first)
        async with Monitor(config) as monitor:
            await feed(monitor, tape()[:100])
            outputs = (
                *config.output[:2],
                replace(config.output[2], url=mended.url),
                OutputConfig(url=added.url, name="c", **everything),
            )
            await monitor.reload(lambda: replace(config, output=outputs))
            await feed(monitor, tape()[100:200])
            before, jumps = (
                [x["id"] for x in expected(tape()[:n]) if x["type"] == "jump"] for n in (100, 200)
            )
            await until(lambda: len(mended.bodies) >= len(jumps), "the backlog")
    assert 0 < len(before) < len(jumps)
    assert [x["id"] for x in kept.bodies] == [x["id"] for x in mended.bodies] == jumps
    assert [x["id"] for x in added.bodies] == jumps[len(before) :]


@pytest.mark.parametrize(
    "wrong",
    [
        {"source": ()},
        {"source": (SourceConfig(kind="mqtt", username_env="NO_SUCH_NAME"),)},
        {"output": (OutputConfig(kind="webhook", url_env="NO_SUCH_NAME"),)},
    ],
)
async def test_a_refused_config_changes_nothing(tmp_path, broker, wrong):
    source = SourceConfig(kind="mqtt", url=broker.url, clock="feed")
    config = make_config(tmp_path, source=(source,))
    async with Monitor(config) as monitor:
        sources = monitor.sources
        with capture_logs() as logs:
            await monitor.reload(lambda: replace(config, market=(Market(symbols=("Z",)),), **wrong))
        await feed(monitor, tape()[:20])
        assert monitor.sources == sources
    assert "refused" in logs[-1]["event"]
    assert written(tmp_path) == in_order(expected(tape()[:20]))


async def test_what_must_wait_is_named(tmp_path, idle_sources):
    config = make_config(tmp_path)
    async with Monitor(config) as monitor:
        await feed(monitor, tape()[:20])
        markets = (Market(symbols=("AAA", "BBB"), interval="1m"), Market())
        with capture_logs() as logs:
            await monitor.reload(lambda: replace(config, http=HttpConfig(), market=markets))
    said = {line["event"].rpartition(" ")[2]: line for line in logs}
    assert (said["start"]["keys"], said["open"]["symbols"]) == (["http"], 2)


async def test_a_changed_market_is_recovered_and_replayed_as_it_ran(tmp_path, idle_sources):
    config = make_config(tmp_path)
    markets = (Market(symbols=("AAA", "BBB"), calendar="XNYS"),)
    async with Monitor(config) as monitor:
        await feed(monitor, tape()[:30])
        await monitor.reload(lambda: replace(config, market=markets))
        await monitor.maintenance.checkpoint()
        await feed(monitor, tape()[30:])
        await settle(monitor)
        assert 'jumpmon_price{source="mqtt",symbol="CCC"' not in monitor.metrics.render()
    assert replayed(tmp_path) == written(tmp_path)
    earlier = {event["id"] for event in expected(tape()[:30])}
    later = [x for x in written(tmp_path) if x["id"] not in earlier and x["type"] == "jump"]
    assert {event["symbol"] for event in later} == {"AAA", "BBB"}


async def test_a_venue_stays_connected_while_its_symbols_change(tmp_path):
    sent = []

    async def script(visit):
        for number in range(len(sent), 150):
            await until(lambda: number < len(sent), "a trade")  # noqa: B023
            await visit.say(sent[number])

    async with venue("binance", ("BTCUSDT",), script) as (source, visits):
        table = replace(source.config, clock="feed")
        config = make_config(tmp_path, source=(table,))
        async with Monitor(config) as monitor:
            await until(lambda: visits, "the connection")
            wider = replace(config, source=(replace(table, symbols=("BTCUSDT", "ETHUSDT")),))
            reloading = asyncio.create_task(monitor.reload(lambda: wider))
            for number in range(150):
                sent.append(binance_trade(number + 1, time_ms=1741100400000 + number))
                await asyncio.sleep(0.002)
            await reloading
            engine = monitor.pipeline.driver.engine
            await until(lambda: engine.status()[0].trades == 150, "every trade", 10)
    assert len(visits) == 2 and "ethusdt" in visits[1].path


def test_listen_keeps_the_configs_token(tmp_path):
    (tmp_path / "c.toml").write_text('[http]\ntoken_env = "DESK_TOKEN"\n')
    http = resolve(RunFlags(config=tmp_path / "c.toml", listen="0.0.0.0:1")).http
    assert http == HttpConfig(listen="0.0.0.0:1", token_env="DESK_TOKEN")
