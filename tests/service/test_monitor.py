"""The whole monitor in this process, fed by hand."""

import asyncio
import shutil
import socket
import time
from dataclasses import replace

import pytest
from structlog.testing import capture_logs

from connectors.batch import TradeBatch
from connectors.errors import OperationalError
from connectors.source import Delivery
from connectors.sources import SourceConfig
from monitor.config import HttpConfig
from monitor.engine import Engine, Market
from monitor.runtime.driver import JournalDriver
from monitor.service.monitor import Monitor
from monitor.store import Advance, JournalReplay, RetentionConfig, Store, Trades, read_journal
from monitor.times import DAY_NS
from tests.service.harness import (
    IdleSource,
    as_dicts,
    expected,
    feed,
    get,
    in_order,
    make_config,
    read_lines,
    sample,
    tape,
    until,
)

pytestmark = pytest.mark.usefixtures("idle_sources")
WALL = (SourceConfig(kind="mqtt"),)


class Crash(Exception):
    """Leaves the monitor without its clean stop."""


async def run(config, batches, crash=False, **changes):
    try:
        async with Monitor(config) as monitor:
            await feed(monitor, batches, **changes)
            if crash:
                raise Crash
            await settle(monitor)
    except Crash:
        pass


async def settle(monitor):
    """A stop waits only so long for the closes, and a busy machine may need longer."""
    await until(lambda: not any(depth(monitor, queue) for queue in ("store", "closes")), "closes")


def depth(monitor, queue):
    return monitor.metrics.registry.get_sample_value("jumpmon_queue_items", {"queue": queue})


def written(folder):
    return in_order(read_lines(folder / "events.jsonl"))


def replayed(folder):
    results = [result for _, results in JournalReplay(folder / "state") for result in results]
    return in_order(as_dicts(results))


async def test_crashes_with_closes_pending_change_nothing(tmp_path):
    config, batches = make_config(tmp_path), tape()
    for start in range(0, len(batches), 90):
        await run(config, batches[start : start + 90], crash=True)
    with Store(config.state) as store:
        assert store.count_closing(0) > 0
    await run(config, [])
    assert written(tmp_path) == replayed(tmp_path) == in_order(expected(batches))


async def test_a_changed_config_applies_only_to_what_comes_after_it(tmp_path):
    before, after = Market(), Market(mode="textbook", interval="1m")
    first, second = tape()[:250], tape()[250:]
    await run(make_config(tmp_path, market=(before,)), first, crash=True)
    await run(make_config(tmp_path, market=(after,)), second, crash=True)
    await run(make_config(tmp_path, market=(before,)), [])

    old, new = Engine(before), Engine(after)
    results = [result for batch in first for result in old.process(batch)]
    new.restore_state(old.export_state())
    wanted = in_order(as_dicts(results + [each for b in second for each in new.process(b)]))
    assert wanted != in_order(expected(tape()))
    assert written(tmp_path) == replayed(tmp_path) == wanted


async def test_the_journal_replays_a_run_that_a_replay_warmed(tmp_path):
    config, past, live = make_config(tmp_path), tape()[:200], tape()[200:]
    with Store(config.state, write=True) as store:
        engine = store.load_engine(config.market)
        store.add(each for b in past for each in engine.process(replace(b, source="replay")))
        store.save_engine()
    await run(config, live)
    alerts = [event for event in written(tmp_path) if event["source"] == "mqtt"]
    assert alerts == replayed(tmp_path)
    assert {event["type"] for event in alerts} >= {"jump", "session"}
    assert "warmup" not in {event["type"] for event in alerts}


async def test_the_journal_stays_bounded_and_what_is_left_replays(tmp_path):
    config = make_config(tmp_path, retention=RetentionConfig(journal_megabytes=1.5))
    async with Monitor(config) as monitor:
        for start in range(0, len(tape()), 25):
            await feed(monitor, tape()[start : start + 25])
            await monitor.maintenance.checkpoint()
        await settle(monitor)
    assert sum(path.stat().st_size for path in (config.state / "journal").iterdir()) <= 1.5e6
    kept = sum(isinstance(record, Trades) for record in read_journal(config.state))
    assert 0 < kept < len(tape()) / 2
    retired = {event["id"] for event in expected(tape()[:-kept])}
    rest = [event for event in written(tmp_path) if event["id"] not in retired]
    assert replayed(tmp_path) == rest != []


async def test_checkpoints_come_by_themselves_and_carry_the_receipts(tmp_path):
    config = make_config(tmp_path, retention=RetentionConfig(checkpoint_every="100ms"))
    async with Monitor(config) as monitor:
        await monitor.pipeline.deliver(Delivery(tape()[0], (7, 8)))
        await until(lambda: list(config.state.glob("journal/*.checkpoint")), "a checkpoint")
        await monitor.pipeline.deliver(Delivery(tape()[1], (9,)))
        shutil.copytree(config.state / "journal", tmp_path / "copy" / "journal")
    (tmp_path / "copy" / "journal" / "0000000001.journal").unlink()
    async with Monitor(make_config(tmp_path, state=tmp_path / "copy")) as monitor:
        assert await until(lambda: getattr(monitor.sources[0], "receipts", 0), "it") == (7, 8, 9)


async def test_a_close_missed_while_down_waits_for_the_backlog(tmp_path):
    config, day = make_config(tmp_path, source=WALL), tape(1)
    await run(config, day[:100], crash=True, received_ns=int(day[99].time_ns[-1]))
    async with Monitor(config) as monitor:
        for start in range(100, len(day), 10):  # for longer than a tick of the clock
            await feed(monitor, day[start : start + 10], received_ns=time.time_ns())
            await asyncio.sleep(0.2)
        await until(lambda: sum("verdicts" in e for e in written(tmp_path)) == 5, "the closes")
    closes = [event for event in written(tmp_path) if event["type"] == "session"]
    assert sum(event["trades"] for event in closes) == sum(map(len, day))
    assert replayed(tmp_path) == written(tmp_path)


async def test_a_recorded_day_under_the_wall_clock_is_explained_in_the_log(tmp_path):
    with capture_logs() as logs:
        async with Monitor(make_config(tmp_path, source=WALL)) as monitor:
            monitor.pipeline.apply(Advance("mqtt", time.time_ns()))
            await feed(monitor, tape()[:1], received_ns=time.time_ns())
            (line,) = await until(lambda: [line for line in logs if "advice" in line], "advice")
    assert (line["source"], line["reason"]) == ("mqtt", "late")
    assert 'clock = "feed"' in line["advice"]


async def test_a_failing_source_stops_no_other_and_is_restarted(tmp_path, monkeypatch):
    class Flaky(IdleSource):
        async def run(self, deliver, receipts=()):
            self.health.connects += 1
            if self.name == "bad" and self.health.connects == 1:
                raise RuntimeError("the key is hunter2")
            await super().run(deliver, receipts)

    monkeypatch.setattr("monitor.service.live_sources.open_feed", Flaky)
    sources = tuple(SourceConfig(kind="mqtt", name=name, clock="feed") for name in ("bad", "mqtt"))
    with capture_logs() as logs:
        async with Monitor(make_config(tmp_path, source=sources)) as monitor:
            await feed(monitor, tape()[:50])
            await until(lambda: all(source.health.subscribed for source in monitor.sources), "both")
    assert written(tmp_path) == in_order(expected(tape()[:50]))
    assert "RuntimeError" in str(logs) and "hunter2" not in str(logs)


async def test_two_monitors_in_one_process_keep_their_own_counts(tmp_path):
    one, two = Monitor(make_config(tmp_path / "1")), Monitor(make_config(tmp_path / "2"))
    async with one, two:
        await feed(one, tape()[:3])
        await feed(two, tape()[:1])
        for monitor, trades in ((one, 300), (two, 100)):
            _, text = await asyncio.to_thread(get, f"{monitor.url}/metrics")
            assert sample(text, 'jumpmon_trades_total{source="mqtt"}') == trades
            for probe in ("healthz", "readyz"):
                assert (await asyncio.to_thread(get, f"{monitor.url}/{probe}"))[0] == 200


async def test_a_second_monitor_or_a_taken_port_is_refused_and_harms_nothing(tmp_path):
    config = make_config(tmp_path)
    async with Monitor(config) as monitor:
        await feed(monitor, tape()[:20])
        with pytest.raises(OperationalError, match="in use by another jumpmon"):
            await run(config, [])
        await feed(monitor, tape()[20:40])
    with socket.create_server(("127.0.0.1", 0)) as taken:
        http = HttpConfig(listen=f"127.0.0.1:{taken.getsockname()[1]}")
        with pytest.raises(OperationalError, match=r"cannot listen on .*already in use"):
            await run(make_config(tmp_path, http=http), [])
    await run(config, tape()[40:60])
    assert written(tmp_path) == in_order(expected(tape()[:60]))


async def test_no_checkpoint_passes_events_that_could_not_be_stored(tmp_path, monkeypatch):
    def full(*_):
        raise OperationalError("the disk is full")

    config = make_config(tmp_path)
    with monkeypatch.context() as patch, pytest.raises(OperationalError, match="full"):
        patch.setattr(Store, "commit", full)
        async with Monitor(config) as monitor:
            await feed(monitor, tape()[:2])
            await monitor.maintenance.checkpoint()
    assert not list(config.state.glob("journal/*.checkpoint"))
    await run(config, [])
    assert written(tmp_path) == in_order(expected(tape()[:2])) != []


@pytest.fixture(params=["thread", "fork"])
def either_writer(request, monkeypatch):
    if request.param == "fork":
        monkeypatch.setattr("monitor.service.maintenance.FORK_SYMBOLS", 0)


async def test_a_checkpoint_holds_its_moment_while_trades_go_on(tmp_path, either_writer):
    config, batches = make_config(tmp_path), tape(1)
    async with Monitor(config) as monitor:
        await feed(monitor, batches[:50])
        state = monitor.pipeline.driver.engine.export_state()
        await asyncio.gather(monitor.maintenance.checkpoint(), feed(monitor, batches[50:]))
        saved = JournalDriver.restore(config.state / "journal" / "0000000002.checkpoint")
    assert saved.engine.export_state() == state


async def test_a_failed_checkpoint_shows_in_the_health_and_stops_nothing(tmp_path, either_writer):
    config = make_config(tmp_path)
    async with Monitor(config) as monitor:
        await feed(monitor, tape()[:5])
        (config.state / "journal" / "0000000002.draft").symlink_to(tmp_path / "no" / "folder")
        await monitor.maintenance.checkpoint()
        status, text = await asyncio.to_thread(get, f"{monitor.url}/healthz")
        assert status == 503 and "checkpoint failed" in text and "No such file" in text
        await monitor.maintenance.checkpoint()
        assert (await asyncio.to_thread(get, f"{monitor.url}/healthz"))[0] == 200


async def test_a_killed_worker_is_replaced_and_no_day_is_lost(tmp_path):
    async with Monitor(make_config(tmp_path)) as monitor:
        await feed(monitor, tape(2))
        (await until(lambda: monitor._closes._workers, "the worker"))[0].kill()
        await settle(monitor)
    assert written(tmp_path) == in_order(expected(tape(2)))


async def test_idle_symbols_are_forgotten_for_good(tmp_path):
    config = make_config(tmp_path, retention=RetentionConfig(idle_symbol_days=1))
    two = tape()[0].take(tape()[0].symbol < 2)
    later = [replace(two, time_ns=two.time_ns + days * DAY_NS) for days in (1, 2)]
    with pytest.raises(Crash):
        async with Monitor(config) as monitor:
            await feed(monitor, [tape()[0], *later])
            await monitor.maintenance.retire_idle_symbols()
            raise Crash
    with Store(config.state, write=True) as store:
        assert {name for _, name in store.load_engine(config.market).symbols()} == {"AAA", "BBB"}


async def test_the_symbols_of_a_source_no_longer_configured_are_not_shown(tmp_path):
    await run(make_config(tmp_path), tape()[:5])
    other = (SourceConfig(kind="mqtt", name="other", topic="other/#", clock="feed"),)
    for config, shown in ((make_config(tmp_path, source=other), 0), (make_config(tmp_path), 1)):
        async with Monitor(config) as monitor:
            assert ('symbol="AAA"' in monitor.metrics.render()) == shown


async def test_a_large_close_is_spread_out_and_survives_a_crash(tmp_path):
    config, start_ns = make_config(tmp_path), 1_741_098_600 * 10**9
    names = [f"S{number}" for number in range(60)]
    times = [start_ns] * 60 + [start_ns + DAY_NS] * 3
    batch = TradeBatch.from_columns(times, [*names, "S1", "S0", "S0"], [100.0] * 63, source="mqtt")
    with pytest.raises(Crash):
        async with Monitor(config) as monitor:
            await asyncio.sleep(0)
            await monitor.pipeline.deliver(Delivery(batch))
            assert monitor.pipeline.driver.engine.has_overdue
            await monitor.maintenance.checkpoint()
            raise Crash
    async with Monitor(config) as monitor:
        await until(lambda: not monitor.pipeline.driver.engine.has_overdue, "the closes")
        await settle(monitor)
    assert in_order(read_lines(tmp_path / "events.jsonl")) == in_order(expected([batch]))
