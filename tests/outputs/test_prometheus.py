import math
import re
import subprocess
import time
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.source import FeedHealth
from monitor.engine import Engine, Market
from monitor.outputs.prometheus import Metrics
from monitor.store.paging import Mute
from monitor.times import DAY_NS, HOUR_NS, SECOND_NS
from tests.support.alerts import feed_event, move
from tests.support.markets import (
    CLOSE_NS,
    OPEN_NS,
    Scrape,
    as_events,
    first_hours,
    gap,
    jump,
    market_move,
    retraction,
    session,
    trades,
)
from tests.support.needs import ROOT, program
from tests.verdicts.test_standing import days_of

RAISED = "last_jump_timestamp_seconds"


def watching(*symbols):
    engine = Engine(Market(calendar="XNYS"))
    engine.process(trades(symbols))
    return engine, Metrics(engine, {"mqtt": FeedHealth(subscribed=True)})


def scrape(metrics):
    return Scrape(metrics.render())


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    """The exposition of a monitor to which everything has happened."""
    engine, metrics = watching('a"b\\c', "BTC/USD", "日経")
    metrics.observe_events(as_events(engine.process(first_hours(25))))
    metrics.observe_events([gap(), retraction(jump("AAA")), move(symbol="AAA"), feed_event()])
    metrics.observe_events(days_of("jumps", "mqtt", "AAA"))
    metrics.watch_mutes(lambda: [Mute("AAA", 0, 0)])
    metrics.watch_output("slack")
    metrics.watch_queue("store")
    metrics.watch_state(tmp_path_factory.mktemp("state"))
    return metrics.render()


def test_promtool_finds_nothing_to_say(everything):
    command = [program("promtool", "prometheus"), "check", "metrics"]
    result = subprocess.run(command, input=everything.encode(), capture_output=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, b"")


def test_no_series_is_repeated_misnamed_or_not_a_number(everything):
    samples = Scrape(everything).samples
    assert len({(sample.name, *sample.labels.items()) for sample in samples}) == len(samples)
    assert all(sample.name.startswith("jumpmon_") for sample in samples)
    assert all(math.isfinite(sample.value) for sample in samples)


def test_the_manual_lists_exactly_the_metrics(everything):
    manual = (ROOT / "docs/operations.md").read_text()
    rows = dict(re.findall(r"^\| `(jumpmon_\w+)` \|([^|]*)\|", manual, re.MULTILINE))
    documented = {name: set(re.findall(r"\w+", labels)) for name, labels in rows.items()}
    exposed = {name: set() for name in re.findall(r"^# TYPE (\w+)", everything, re.MULTILINE)}
    for sample in Scrape(everything).samples:
        family = sample.name if sample.name in exposed else sample.name.rpartition("_")[0]
        exposed[family] |= sample.labels.keys() - {"le"}
    standard = {name for name in exposed if name.startswith("jumpmon_process_")}
    assert documented == {name: exposed[name] for name in exposed.keys() - standard}


def test_the_rules_use_only_metrics_that_exist(everything):
    used = set(re.findall(r"jumpmon_\w+", (ROOT / "deploy/prometheus/rules.yml").read_text()))
    assert len(used) > 10
    assert used <= Scrape(everything).names()


def test_gauges_tell_what_the_engine_knows():
    engine, metrics = watching()
    batch = first_hours(1.5)
    engine.process(batch)
    found, last = scrape(metrics), {"source": "mqtt", "symbol": "FFF"}
    assert found.value("price", **last) == pytest.approx(batch.price[-1], rel=5e-4)
    assert found.value("last_trade_timestamp_seconds", **last) == batch.time_ns[-1] / 1e9
    assert found.value("session_trades", **last) == 2700
    assert found.value("warming_up", **last) == 0
    # 1.15 bp every two seconds is 20% a year.
    assert found.value("volatility_ratio", **last) == pytest.approx(0.2, rel=0.4)
    variance = found.value("variation", measure="realized_variance", **last)
    assert variance == pytest.approx(2700 * 1.15e-4**2, rel=0.25)
    assert abs(found.value("statistic", **last)) < found.value("threshold", **last)


def test_a_warming_symbol_has_no_volatility_rather_than_zero():
    found = scrape(watching("IBM")[1])
    assert found.value("warming_up") == 1
    assert not found.find("volatility_ratio") + found.find("statistic")


def test_counters_start_at_zero_with_the_promised_labels():
    metrics = Metrics(watching("IBM")[0], {"mqtt": FeedHealth(), "idle": FeedHealth()})
    found = scrape(metrics)
    assert [(sample.labels, sample.value) for sample in found.find("trades_total")] == [
        ({"source": "mqtt"}, 3),
        ({"source": "idle"}, 0),
    ]
    assert [(sample.labels, sample.value) for sample in found.find("jumps_total")] == [
        ({"symbol": "IBM", "severity": severity}, 0)
        for severity in ("notice", "warning", "critical")
    ]


def test_rejected_trades_count_as_received():
    engine, metrics = watching("IBM")
    engine.process(trades(["IBM"], [3, 4]))
    free = trades(["IBM"], [5])
    engine.process(replace(free, price=free.price * 0))
    found = scrape(metrics)
    assert found.value("trades_total") == 6
    assert found.value("rejected_trades_total", reason="non_positive") == 1


def test_a_new_jump_is_dated_now_whatever_its_stamps_say():
    _, metrics = watching("IBM")
    before = time.time()
    metrics.observe_events([jump(), market_move()])
    found = scrape(metrics)
    assert before <= found.value(RAISED, severity="warning") <= time.time()
    assert before <= found.value("last_market_move_timestamp_seconds")
    assert found.value("last_jump_return_bp") == -41.2
    assert found.value("last_market_move_symbols") == 6
    assert found.value("jumps_total", severity="warning") == 1


def test_a_stored_jump_keeps_its_own_time_and_is_not_counted_again():
    _, metrics = watching("IBM", "SPY")
    metrics.recall([jump(), jump("SPY", at_ns=time.time_ns() + DAY_NS), session()])
    found = scrape(metrics)
    assert found.value(RAISED) == OPEN_NS / 1e9
    assert {sample.value for sample in found.find("jumps_total")} == {0}
    assert found.value("close_verdict", question="jumps") == 1


def test_a_retraction_uncovers_the_jump_before_and_then_leaves_zero():
    _, metrics = watching("IBM")
    first, second = jump(id="1", bp=30), jump(id="2", bp=-80)
    metrics.observe_events([first], 100 * SECOND_NS)
    metrics.observe_events([second, retraction(second)], 200 * SECOND_NS)
    found = scrape(metrics)
    assert (found.value(RAISED), found.value("last_jump_return_bp")) == (100, 30)
    metrics.observe_events([retraction(first)])
    found = scrape(metrics)
    assert found.value(RAISED) == 0
    assert found.value("jumps_total", severity="warning") == found.value("retractions_total") == 2


def test_the_last_close_is_the_latest_not_the_last_to_arrive():
    _, metrics = watching("IBM")
    tests = {"good": {"statistic": 2.0, "p_value": 0.25}, "unable": {"p_value": None}}
    metrics.observe_events([session(tests=tests), session(close_ns=CLOSE_NS - DAY_NS)])
    found = scrape(metrics)
    assert found.value("close_timestamp_seconds") == CLOSE_NS / 1e9
    assert found.value("close_p_value") == 0.25
    verdicts = {each.labels["question"]: each.value for each in found.find("close_verdict")}
    assert verdicts == {"jumps": 1, "activity": 0, "brownian": -1}


def test_one_symbol_from_two_sources_has_two_gauges_and_one_counter():
    engine, metrics = watching("IBM")
    engine.process(trades(["IBM"], source="other"))
    metrics.observe_events([jump(bp=10), jump(source="other", bp=20)])
    found = scrape(metrics)
    assert found.value("last_jump_return_bp", source="mqtt") == 10
    assert found.value("last_jump_return_bp", source="other") == 20
    assert found.value("jumps_total", severity="warning") == 2


def test_a_retired_symbol_leaves_nothing_behind():
    engine, metrics = watching("IBM", "SPY")
    metrics.observe_events([jump(), session()])
    engine.retire("mqtt", "IBM")
    found = scrape(metrics)
    assert not found.names(symbol="IBM")
    assert "jumpmon_price" in found.names(symbol="SPY")
    engine.process(trades(["IBM"], [9]))
    assert not scrape(metrics).find(RAISED)


def test_a_silent_symbol_turns_stale_and_after_a_week_loses_its_gauges():
    engine, metrics = watching("IBM", "SPY")
    engine.process(trades(["IBM", "SPY"], range(3, 600)))
    engine.process(trades(["SPY"], range(600, 3600)))
    found = scrape(metrics)
    assert (found.value("stale", symbol="IBM"), found.value("stale", symbol="SPY")) == (1, 0)
    engine.advance(OPEN_NS + 6 * DAY_NS)
    assert "jumpmon_price" in scrape(metrics).names(symbol="IBM")
    engine.advance(OPEN_NS + 7 * DAY_NS + 2 * HOUR_NS)
    assert scrape(metrics).names(symbol="IBM") == {"jumpmon_jumps_total", "jumpmon_moves_total"}


def test_two_monitors_in_one_process_count_apart():
    first, second = watching("IBM")[1], watching("IBM")[1]
    first.observe_events([gap()])
    assert scrape(first).value("gaps_total", reason="silence") == 1
    assert scrape(second).value("gaps_total", reason="silence") == 0


def test_the_service_s_own_figures(tmp_path):
    _, metrics = watching("IBM")
    metrics.watch_output("slack", lambda: 7)
    metrics.watch_queue("store", lambda: 3)
    metrics.watch_state(tmp_path / "gone")
    metrics.count_delivery("slack", "delivered", 1.5)
    metrics.count_drop("store", 4)
    metrics.observe_batch(replace(trades(["IBM"]), received_ns=OPEN_NS + 5 * SECOND_NS), 0.002)
    found = scrape(metrics)
    assert found.value("feed_lag_seconds") == 3
    assert found.value("processing_latency_seconds_bucket", le="0.001") == 0
    assert found.value("processing_latency_seconds_bucket", le="0.0025") == 1
    assert found.value("delivery_latency_seconds_sum") == 1.5
    assert found.value("deliveries_total", result="failed") == 0
    assert (found.value("outbox_events"), found.value("queue_items")) == (7, 3)
    assert (found.value("dropped_total"), found.value("state_free_bytes")) == (4, 0)


def test_trades_and_retirements_during_a_scrape_leave_it_whole():
    engine, metrics = watching("A", "B", "C")
    pieces = metrics.pieces()
    text = next(pieces) + next(pieces)
    engine.retire("mqtt", "B")
    engine.process(trades(["D"], [5]))
    metrics.observe_events([jump("D")])
    prices = Scrape(text + "".join(pieces)).find("price")
    assert [sample.labels["symbol"] for sample in prices] == ["A", "C"]


@given(st.text(st.sampled_from('\\"\n{},=# nÅ日'), min_size=1, max_size=8))
def test_any_symbol_survives_as_a_label(symbol):
    _, metrics = watching(symbol)
    metrics.observe_events([jump(symbol), session(symbol)])
    labelled = [
        each.labels["symbol"] for each in scrape(metrics).samples if "symbol" in each.labels
    ]
    assert set(labelled) == {symbol}
