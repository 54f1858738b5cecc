"""When a source pages, on a clock that the test moves."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
from structlog.testing import capture_logs

from connectors.batch import OFF_MARKET, TradeBatch
from connectors.source import FeedHealth
from connectors.sources import SourceConfig
from monitor.engine import Market
from monitor.runtime import feed_watch
from monitor.runtime.driver import JournalDriver
from monitor.store import Settings, Trades
from tests.engine.tapes import DAY, OPEN, SECOND

STOCKS = (Market(symbols=("A",), calendar="XNYS"),)
MIXED = (Market(symbols=("BTC",)), *STOCKS)


class Watched:
    def __init__(self, start_ns, markets, state, **keys):
        self.now_ns, self.start_ns, self.said = start_ns, start_ns, []
        self.health, self.driver = FeedHealth(subscribed=True), JournalDriver(Settings(markets))
        self.table = SourceConfig(kind="mqtt", **keys)
        self.watch = feed_watch.FeedWatch(self.table, self.health, self.driver, state)

    def run(self, seconds, symbols=(), behind=0, price=100.0, flags=0):
        """Each second, a trade of each of the symbols. Returns the new (state, second) pairs."""
        before, count = len(self.said), len(symbols)
        for _ in range(seconds):
            self.now_ns += SECOND
            if symbols:
                times = [self.now_ns - behind * SECOND] * count
                batch = TradeBatch.from_columns(
                    times, list(symbols), [price] * count, flags=[flags] * count, source="mqtt"
                )
                received_ns = self.now_ns * (self.table.clock == "wall")
                self.driver.apply(Trades(replace(batch, received_ns=received_ns), (), 0))
                self.health.last_message_ns = self.now_ns
            if event := self.watch.look(self.now_ns):
                self.said.append(event)
        return [event.state for event in self.said[before:]]


@pytest.fixture
def watched(monkeypatch):
    def make(start_ns=OPEN + 3600 * SECOND, markets=STOCKS, state="back", **keys):
        monkeypatch.setattr(feed_watch, "time", SimpleNamespace(time_ns=lambda: start_ns))
        return Watched(start_ns, markets, state, **keys)

    return make


@pytest.mark.parametrize("clock", ["wall", "feed"])
@pytest.mark.parametrize("ever_started", [True, False])
def test_silence_pages_once_and_then_its_end(watched, clock, ever_started):
    source = watched(clock=clock)
    assert source.run(100 * ever_started, "A") + source.run(60) == []
    assert source.run(3) == ["silent"]
    assert source.run(600) == []
    assert source.run(3, "A") == ["back"]
    assert {event.severity for event in source.said} == {"critical"}


@pytest.mark.parametrize("markets", [STOCKS, MIXED])
@pytest.mark.parametrize(("subscribed", "state", "wait"), [(1, "silent", 60), (0, "down", 15)])
def test_nothing_pages_while_its_own_markets_are_shut(watched, markets, subscribed, state, wait):
    source = watched(OPEN + (DAY - 10) * SECOND, markets)
    source.run(10, "A")
    source.health.subscribed = subscribed
    assert source.run(120) == []
    source.now_ns = OPEN + (86_400 - 10) * SECOND
    assert source.run(9 + wait) == []
    assert source.run(4) == [state]


def test_a_delayed_feed_is_judged_by_its_own_hours(watched):
    source = watched(OPEN + (DAY + 300) * SECOND, clock="feed")
    source.run(10, "A", behind=900)
    assert source.run(70) == ["silent"]


def test_midnight_is_no_excuse(watched):
    source = watched(OPEN + (34_200 - 30) * SECOND, (Market(),))
    assert source.run(63) == ["silent"]


def test_a_reconnection_is_not_an_outage_but_a_longer_one_is(watched):
    source = watched()
    for seconds, states in ((10, []), (20, ["down"])):
        source.run(5, "A")
        source.health.subscribed, source.health.error = False, "the connection was lost"
        assert source.run(seconds) == states
        source.health.subscribed, source.health.error = True, ""
    assert source.run(100, "A") == ["back"]
    assert "the connection was lost" in source.said[0].message


def test_a_suspended_process_reads_its_backlog_first(watched):
    source = watched()
    source.run(5, "A")
    source.now_ns += 600 * SECOND
    assert source.run(1) + source.run(5, "A") == []


@pytest.mark.parametrize("state", ["silent", "rejecting", "failing"])
def test_a_restart_neither_repeats_a_page_nor_ends_it(watched, state):
    source = watched(state=state)
    assert source.run(30) == []
    assert source.run(30, "A") == ["back"]


@pytest.mark.parametrize(
    ("reason", "bad"),
    [
        ("late", {"symbols": "A", "behind": 900}),
        ("future", {"symbols": "A", "behind": -900}),
        ("non_positive", {"symbols": "A", "price": 0.0}),
        ("unwatched", {"symbols": "Z"}),
        ("condition", {"symbols": "A", "flags": OFF_MARKET}),
    ],
)
def test_rejecting_most_trades_pages_with_the_reason(watched, reason, bad):
    source = watched()
    assert source.run(30, "A") + source.run(100, **bad) + source.run(40, "A") == [
        "rejecting",
        "back",
    ]
    assert f"rejected as {reason}" in source.said[0].message


def test_unreadable_messages_page(watched):
    source, states = watched(), []
    for _ in range(20):
        source.health.malformed += 3
        states += source.run(1, "A")
    assert states == ["rejecting"]


def test_a_wide_subscription_gets_advice_once_and_no_page(watched):
    source = watched()
    with capture_logs() as logs:
        assert source.run(5, "AAZ") == logs == []
        assert source.run(200, "AXYZ") == []
    assert [line["reason"] for line in logs] == ["unwatched"]


def test_trades_before_the_open_do_not_page(watched):
    assert watched(OPEN - 302 * SECOND).run(400, "A") == []
