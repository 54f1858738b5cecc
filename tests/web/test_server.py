import asyncio
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import aiohttp
import numpy as np
import pytest

from connectors.errors import InputError, OperationalError
from connectors.source import FeedHealth
from monitor.engine import DaySnapshot, Engine, Market
from monitor.outputs import engine_view
from monitor.outputs.prometheus import Metrics
from monitor.times import DAY_NS, HOUR_NS
from monitor.web import BlockingServer, Desk, WebServer
from monitor.web.server import parse_listen
from tests.support.markets import (
    CLOSE_NS,
    OPEN_NS,
    Scrape,
    first_hours,
    gap,
    jump,
    retraction,
    session,
    trades,
)


def make_site(listen="127.0.0.1:0"):
    site = SimpleNamespace(engine=Engine(Market(calendar="XNYS")), fault="", stored=None)
    site.feeds = {"mqtt": FeedHealth(), "kraken": FeedHealth()}
    site.metrics = Metrics(site.engine, site.feeds)
    site.desk = Desk(site.engine, site.feeds, last_day=lambda *_: site.stored)
    site.server = WebServer(listen, site.metrics, site.desk, fault=lambda: site.fault)
    return site


@pytest.fixture
async def site():
    site = make_site()
    async with site.server, aiohttp.ClientSession(site.server.url) as site.client:
        yield site


async def text(site, path, **options):
    async with site.client.get(path, **options) as response:
        return response.status, await response.text()


async def api(site, name, **query):
    async with site.client.get(f"/api/{name}", params=query, raise_for_status=True) as response:
        return await response.json()


async def test_a_malformed_request_is_refused_without_a_traceback(site, caplog):
    reader, writer = await asyncio.open_connection(*parse_listen(site.server.url[7:]))
    writer.write(b"GET / HTTP/1.1\r\nno colon\r\n\r\n")
    assert b" 400 " in await reader.readline()
    writer.close()
    assert caplog.text == ""


async def test_ready_once_subscribed_and_a_failing_source_holds_back_no_other(site):
    assert await text(site, "/healthz") == (200, "ok\n")
    assert await text(site, "/readyz") == (503, "mqtt: connecting\nkraken: connecting\n")
    site.feeds["mqtt"].subscribed = True
    assert (await text(site, "/readyz"))[0] == 503
    site.feeds["kraken"].error = "refused"
    assert await text(site, "/readyz") == (200, "mqtt: subscribed\nkraken: refused\n")
    site.feeds["mqtt"].subscribed, site.feeds["mqtt"].error = False, "lost"
    assert (await text(site, "/readyz"))[0] == 503
    assert (await text(site, "/healthz"))[0] == 200


async def test_a_fault_fails_both_probes(site):
    site.feeds["mqtt"].subscribed = site.feeds["kraken"].subscribed = True
    site.fault = "the disk is full"
    assert await text(site, "/healthz") == (503, "the disk is full\n")
    assert (await text(site, "/readyz"))[0] == 503


async def test_a_scrape_may_leave_out_the_symbols_and_nothing_else(site):
    site.engine.process(trades(["IBM", "SPY"]))
    whole, short = [(await text(site, f"/metrics?symbols={each}"))[1] for each in "10"]

    def series(page):
        return {x.rsplit(" ", 1)[0] for x in page.splitlines() if not x.startswith("#")}

    assert series(short) == {x for x in series(whole) if "symbol=" not in x} != series(whole)
    assert await text(site, "/metrics?symbols=IBM") == (400, "symbols must be 0 or 1\n")


async def test_other_work_runs_between_the_symbols_of_a_scrape(site, monkeypatch):
    monkeypatch.setattr(engine_view, "SHORTEST_TURN_SECONDS", -1)
    monkeypatch.setattr(engine_view, "LONGEST_TURN_SECONDS", -1)
    site.engine.process(trades([f"S{number}" for number in range(50)]))
    order, statuses = [], site.engine.iter_status

    def noting():
        for status in statuses():
            order.append("scrape")
            asyncio.get_running_loop().call_soon(order.append, "trade")
            yield status

    monkeypatch.setattr(site.engine, "iter_status", noting)
    assert len(Scrape((await text(site, "/metrics"))[1]).find("price")) == 50
    assert order == ["scrape", "trade"] * 50


@pytest.mark.parametrize(("others_take", "turns"), [(0, 250), (0.008, 25), (1, 10)])
async def test_turns_grow_on_a_busy_loop_up_to_a_limit(monkeypatch, others_take, turns):
    clock = SimpleNamespace(now=0.0, pauses=0)

    async def let_others_run(_):
        clock.now, clock.pauses = clock.now + others_take, clock.pauses + 1

    monkeypatch.setattr(engine_view, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    monkeypatch.setattr(engine_view, "asyncio", SimpleNamespace(sleep=let_others_run))
    async for _ in engine_view.in_turns(range(750)):
        clock.now += 0.00013
    assert clock.pauses == pytest.approx(turns, abs=1)


async def test_nothing_can_be_changed_and_nothing_else_is_served(site):
    for path in ("/", "/metrics", "/api/alerts"):
        async with site.client.post(path) as response:
            assert response.status == 405
            assert "default-src 'none'" in response.headers["Content-Security-Policy"]
    assert (await text(site, "/static/..%2Fserver.py"))[0] == 404
    assert await text(site, "/api/alerts?level=x") == (
        400,
        "level must be one of: pages, jumps, all\n",
    )


async def test_on_loopback_the_desk_answers_only_to_loopback_names(site):
    for host, status in (("localhost:9", 200), ("[::1]:9", 200), ("desk.invalid", 403)):
        assert (await text(site, "/api/overview", headers={"Host": host}))[0] == status
    assert (await text(site, "/metrics", headers={"Host": "desk.invalid"}))[0] == 200


async def test_a_port_in_use_is_named(site):
    address = site.server.url.removeprefix("http://")
    with pytest.raises(OperationalError, match=f"{address}: Address already in use"):
        await make_site(address).server.start()


@pytest.mark.parametrize(
    ("listen", "address"),
    [
        ("localhost:80", ("localhost", 80)),
        ("[::1]:8787", ("::1", 8787)),
        ("8787", ("127.0.0.1", 8787)),
        (":8787", ("127.0.0.1", 8787)),
    ],
)
def test_an_address_without_a_host_is_loopback(listen, address):
    assert parse_listen(listen) == address


@pytest.mark.parametrize(
    "listen", ["", "localhost", "a:65536", "a:-1", "http://localhost:80", "::1"]
)
def test_a_wrong_address_is_refused(listen):
    with pytest.raises(InputError, match=r"127\.0\.0\.1:8787"):
        parse_listen(listen)


def test_a_caller_without_an_event_loop_can_serve():
    with BlockingServer(make_site().server) as server, ThreadPoolExecutor() as pool:
        answer = pool.submit(lambda: urllib.request.urlopen(f"{server.url}/healthz").read())
        while not answer.done():
            server.serve_for(0)
    assert answer.result() == b"ok\n"


async def test_a_waiting_page_is_answered_by_the_next_alert(site):
    seen = (await api(site, "alerts"))["revision"]
    waiting = asyncio.create_task(site.desk.alerts("pages", seen, 3600))
    await asyncio.sleep(0)
    assert not waiting.done()
    site.desk.observe_events([jump()])
    assert [alert["id"] for alert in (await waiting)["alerts"]] == ["j1"]


async def test_a_flood_of_lesser_events_does_not_push_out_a_page(site):
    site.desk.observe_events([jump(id="page")])
    site.desk.observe_events(jump(severity="notice", id=f"n{n}") for n in range(500))
    site.desk.observe_events(gap(id=f"g{n}") for n in range(500))
    newest = {}
    for level in ("pages", "jumps", "all"):
        alerts = (await api(site, "alerts", level=level))["alerts"]
        newest[level] = alerts[0]["id"], len(alerts)
    assert newest == {"pages": ("page", 1), "jumps": ("n499", 100), "all": ("g499", 100)}


async def test_many_symbols_are_searched_and_ranked_by_the_monitor(site):
    site.engine.process(trades([f"S{number:03}" for number in range(300)]))
    taken_back = jump("S250", id="taken")
    site.desk.observe_events([taken_back, retraction(taken_back), jump("S299")])
    overview = await api(site, "overview")
    assert overview["counts"] == {"symbols": 300, "found": 300, "stale": 0, "warming_up": 300}
    assert len(overview["symbols"]) == 100
    top = [(row["symbol"], row["jumps"]) for row in overview["symbols"][:3]]
    assert top == [("S299", 1), ("S250", 0), ("S000", 0)]
    found = (await api(site, "overview", search=" s29", order="name"))["symbols"]
    assert [row["symbol"] for row in found] == [f"S29{digit}" for digit in range(10)]


async def test_a_thinned_chart_keeps_the_high_and_the_low(site):
    site.engine.process(first_hours(6))
    _, prices = site.engine.prices("mqtt", "BBB")
    chart = (await api(site, "symbol", source="mqtt", symbol="BBB"))["chart"]
    assert len(chart["prices"]) <= 1202 < len(prices)
    assert (min(chart["prices"]), max(chart["prices"])) == (prices.min(), prices.max())
    assert chart["prices"][-1] == prices[-1]
    assert np.all(np.diff(chart["times_ms"]) > 0)


async def test_after_the_close_the_stored_day_is_charted(site):
    site.engine.process(first_hours(7))
    results = site.engine.advance(CLOSE_NS + HOUR_NS)
    site.stored = next(each for each in results if isinstance(each, DaySnapshot))
    chart = (await api(site, "symbol", source="mqtt", symbol="AAA"))["chart"]
    assert (chart["session"], chart["live"]) == ("2025-03-04", False)
    assert chart["times_ms"][-1] == CLOSE_NS // 10**6


async def test_only_two_sessions_of_marks_are_kept(site):
    site.engine.process(trades(["IBM"]))
    for day in range(5):
        made = jump(id=f"day {day}", at_ns=OPEN_NS + day * DAY_NS)
        site.desk.observe_events([made, session(close_ns=CLOSE_NS + day * DAY_NS)])
    site.desk.observe_events([jump(id="today", at_ns=OPEN_NS + 5 * DAY_NS)])
    answer = await api(site, "symbol", source="mqtt", symbol="IBM")
    assert [mark["id"] for mark in answer["marks"]] == ["day 4", "today"]
    assert answer["jumps"] == 1


async def test_an_unknown_or_just_retired_symbol_is_nothing(site):
    site.engine.process(trades(["IBM"]))
    assert await api(site, "symbol", source="mqtt", symbol="nobody") is None
    site.engine.retire("mqtt", "IBM")
    assert await api(site, "symbol", source="mqtt", symbol="IBM") is None
