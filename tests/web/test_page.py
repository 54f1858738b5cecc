"""The desk page in a real browser."""

import asyncio
from types import SimpleNamespace

import pytest
import pytest_asyncio
from playwright.async_api import async_playwright, expect

from connectors.source import FeedHealth
from monitor.engine import Engine, Market
from monitor.outputs.prometheus import Metrics
from monitor.times import HOUR_NS
from monitor.web import Desk, WebServer
from tests.support.markets import (
    OPEN_NS,
    first_hours,
    gap,
    jump,
    market_move,
    retraction,
    session,
    trades,
)
from tests.support.needs import program

pytestmark = pytest.mark.asyncio(loop_scope="module")
expect.set_options(timeout=60_000)

MARKUP = ("<script>", "<script>window.ran=1</script>", '"><img src=x onerror=ran=1>')
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    path = program("chromium", "chromium")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=path, args=QUIET)
        yield browser
        await browser.close()


@pytest_asyncio.fixture(loop_scope="module")
async def site(browser):
    """A monitor and a tab. No test may cause a script error, or a request to anywhere else."""
    site = SimpleNamespace(engine=Engine(Market(calendar="XNYS")), simulated=set())
    site.feeds = {"mqtt": FeedHealth(subscribed=True)}
    site.desk = Desk(site.engine, site.feeds, simulated=site.simulated)
    site.metrics = Metrics(site.engine, site.feeds)
    site.server = WebServer("127.0.0.1:0", site.metrics, site.desk)
    await site.server.start()
    site.page, errors, requests = await browser.new_page(), [], []
    site.page.on("pageerror", lambda error: errors.append(error))
    site.page.on("console", lambda line: "Policy" in line.text and errors.append(line.text))
    site.page.on("request", lambda request: requests.append(request.url))
    yield site
    await site.page.close()
    await site.server.stop()
    assert not errors
    assert all(url.startswith(site.server.url) for url in requests)


async def test_an_alert_and_its_retraction_arrive_without_a_reload(site):
    page, loads = site.page, []
    page.on("load", lambda _: loads.append(1))
    await page.goto(site.server.url)
    await expect(page.locator("#alerts")).to_have_text("No alerts.")
    await expect(page.locator("#symbols")).to_have_text("Symbols appear as they trade.")

    events = site.engine.process(first_hours(2.5))
    site.desk.observe_events(events)
    (planted,) = [event for event in events if event.type == "jump"]
    await expect(page.locator(".alert.critical")).to_contain_text(planted.message)
    await expect(page.locator("#chart .mark.critical")).to_contain_text("16:30:00")
    # Two hours into two and a half.
    line = await page.locator("#chart .line").bounding_box()
    dot = await page.locator("#chart .mark circle").bounding_box()
    assert (dot["x"] + dot["width"] / 2 - line["x"]) / line["width"] == pytest.approx(0.8, abs=0.02)

    site.desk.observe_events([retraction(planted), gap("BBB"), market_move()])
    await expect(page.locator(".alert.struck")).to_contain_text("retracted")
    await expect(page.locator("#chart .mark.retracted")).to_have_count(1)
    await expect(page.locator(".alert")).to_contain_text(["6 symbols", "bad prints", "AAA"])
    await page.select_option("#level", "all")
    await expect(page.locator(".alert")).to_have_count(4)
    await page.locator(".alert", has_text="silent").click()
    await expect(page.locator("#name")).to_have_text("BBB")
    await expect(page.locator("#simulated")).to_be_hidden()
    assert loads == [1]


async def test_markup_in_names_errors_and_reasons_stays_text(site):
    page = site.page
    site.engine.process(trades(MARKUP, range(30)))
    site.feeds["venue"] = FeedHealth(error=MARKUP[2])
    for number, name in enumerate(MARKUP):
        made = jump(name, id=str(number), at_ns=OPEN_NS + HOUR_NS)
        site.desk.observe_events([made, session(name, reasons={"jumps": name})])
    await page.goto(site.server.url)
    await expect(page.locator("#symbols bdi")).to_have_text(MARKUP[::-1])
    await expect(page.locator("#alerts bdi")).to_have_text(MARKUP[::-1])
    await expect(page.locator("#feeds .critical")).to_contain_text(f"down: {MARKUP[2]}")
    await page.locator("#symbols button").last.click()
    await expect(page.locator("#name bdi")).to_have_text("<script>")
    await expect(page.locator(".verdict").first).to_have_text("Jumpspresent<script>")
    assert await page.locator("main script, main img, #feeds img").count() == 0
    assert await page.evaluate("() => window.ran") is None


async def test_marks_for_simulated_stale_and_warming_up_among_many_symbols(site):
    page = site.page
    site.simulated.add("mqtt")
    site.engine.process(trades(["BUSY", "SILENT"], range(600)))
    site.engine.process(trades(["BUSY"], range(600, 3600)))
    site.engine.process(trades([f"NEW{number}" for number in range(500)], [3600]))
    await page.goto(site.server.url)
    await expect(page.locator("#simulated")).to_have_text("SIMULATEDThese prices are made up.")
    await expect(page.locator("#more")).to_contain_text("The first 100 of 502")
    await page.select_option("#order", "stale")
    await expect(page.locator("#symbols button").first).to_contain_text("SILENTstale 50 min")
    await page.fill("#search", "new499")
    await expect(page.locator("#symbols button")).to_have_count(1)
    await expect(page.locator("#symbols button")).to_contain_text("NEW499warming up")


async def test_the_page_says_when_the_monitor_is_gone_and_follows_its_restart(site):
    page = site.page
    site.desk.observe_events([jump("OLD")])
    await page.goto(site.server.url)
    await expect(page.locator("#alerts bdi")).to_have_text("OLD")
    await asyncio.wait_for(site.server.stop(), 15)
    await expect(page.locator("#offline")).to_contain_text("The monitor does not answer")

    desk = Desk(site.engine, site.feeds)
    desk.observe_events([jump("NEW", id="j2")])
    site.server = WebServer(site.server.url.removeprefix("http://"), site.metrics, desk)
    await site.server.start()
    await expect(page.locator("#offline")).to_be_hidden()
    await expect(page.locator("#alerts bdi")).to_have_text("NEW")
