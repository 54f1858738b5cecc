"""The desk page in a real browser."""

import asyncio
from dataclasses import replace
from types import SimpleNamespace

import pytest
import pytest_asyncio
from aiohttp import web
from aiohttp.test_utils import TestServer as RawServer
from playwright.async_api import async_playwright, expect

from connectors.source import FeedHealth
from monitor.engine import DaySnapshot, Engine, Market
from monitor.outputs.prometheus import Metrics
from monitor.store import Store
from monitor.times import HOUR_NS, MINUTE_NS, format_time
from monitor.web import Desk, WebServer
from tests.support.alerts import HALVED_BP, feed_event, move, summary
from tests.support.markets import (
    OPEN_NS,
    as_events,
    first_hours,
    gap,
    jump,
    market_move,
    retraction,
    session,
    trades,
    two_mornings,
)
from tests.support.needs import program
from tests.verdicts.test_standing import days_of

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
async def site(browser, tmp_path):
    """A monitor and a tab. No test may cause a script error, or a request to anywhere else."""
    site = SimpleNamespace(engine=Engine(Market(calendar="XNYS")), simulated=set())
    site.feeds = {"mqtt": FeedHealth(subscribed=True)}
    site.store = Store(tmp_path, write=True)
    site.metrics = Metrics(site.engine, site.feeds)
    settings = {"store": site.store, "standings": site.metrics.standings}
    site.desk = Desk(site.engine, site.feeds, simulated=site.simulated, **settings)
    site.server = WebServer("127.0.0.1:0", site.metrics, site.desk)
    await site.server.start()
    site.page, errors, requests = await browser.new_page(timezone_id="UTC"), [], []
    site.page.on("pageerror", lambda error: errors.append(error))
    site.page.on("console", lambda line: "Policy" in line.text and errors.append(line.text))
    site.page.on("request", lambda request: requests.append(request.url))
    yield site
    await site.page.close()
    await site.server.stop()
    site.store.close()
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
    await expect(page.locator(".alert.critical")).to_contain_text(
        planted.message.partition(" at ")[0]
    )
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


async def test_the_last_close_and_the_standing_verdicts(site):
    site.engine.process(trades(["IBM"], range(30)))
    days = days_of("stable", "mqtt")
    site.desk.observe_events(days[-1:])
    site.metrics.observe_events(days)
    await site.page.goto(site.server.url)
    await expect(site.page.locator("#close-summary")).to_have_text(days[-1].summary)
    await expect(site.page.locator("#standing-heading")).to_contain_text("Last 20 sessions")
    await expect(site.page.locator("#standing-index")).to_contain_text("activity index 1.")
    await expect(site.page.locator("#standing b")).to_have_text(["present", "infinite", "absent"])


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


async def test_a_move_is_shaded_and_every_time_is_in_the_chosen_zone(site):
    page = site.page
    site.desk.observe_events(site.engine.process(first_hours(2.5)))
    crash = move("crash", HALVED_BP, symbol="AAA", start_ns=OPEN_NS + HOUR_NS, minutes=30)
    earlier = move(symbol="AAA", start_ns=OPEN_NS + HOUR_NS)
    close = session("AAA", OPEN_NS - HOUR_NS, reasons={"jumps": "by 15:59:00 EST, it was"})
    site.desk.observe_events([close, earlier, crash, summary(crash), feed_event()])
    await page.goto(site.server.url)
    largest = page.locator("#chart .move").first
    await expect(largest.locator("text")).to_have_text("−50%")
    line = await page.locator("#chart .line").bounding_box()
    shade = await largest.locator("rect").bounding_box()
    shares = (shade["x"] - line["x"]) / line["width"], shade["width"] / line["width"]
    assert shares == pytest.approx((1 / 2.5, 0.5 / 2.5), abs=0.02)
    await expect(page.locator("#feeds .critical")).to_contain_text("silent")
    await expect(page.locator(".alert")).to_contain_text(["mqtt is silent", "−50%over", "−50%"])

    await page.select_option("#zone", "Asia/Tokyo")
    await page.reload()
    card = page.locator(".alert", has_text="usual move")  # its sentence says 11:30 EST
    await expect(page.locator(".verdict").first).to_contain_text("by 05:59:00, it was")
    await expect(card.locator("time")).to_contain_text("01:30:0")
    await expect(card.locator(".message")).to_contain_text("at 2025-03-05 01:30:00")
    await expect(largest.locator("title")).to_contain_text("00:30:00 to 01:00:00")
    await expect(page.locator("#chart svg > text", has_text="00:00")).to_have_count(1)


async def test_a_past_alert_opens_on_its_own_day(site):
    page = site.page
    results = site.engine.process(replace(two_mornings(), source="mqtt"))
    days = [each for each in results if isinstance(each, DaySnapshot) and each.symbol == "AAA"]
    slide = move(symbol="AAA", start_ns=OPEN_NS + 10 * MINUTE_NS)
    site.store.add([*days, *as_events(days), slide])
    await page.goto(site.server.url)
    await expect(page.locator("#session")).to_contain_text("2025-03-05")
    await page.fill("#date", "2025-03-04")
    await page.locator(".alert", has_text="slid").locator("button").first.click()
    await expect(page.locator("#session")).to_contain_text("2025-03-04")
    await expect(page.locator("#chart .move, #chart .chosen")).to_have_count(2)
    assert page.url.endswith(format_time(OPEN_NS + 20 * MINUTE_NS).replace(":", "%3A"))
    await page.click("#older")
    await expect(page.locator("#alerts")).to_have_text("No alerts.")
    await page.click("#today")
    await expect(page.locator("#session")).to_contain_text("2025-03-05")


async def test_muting_acknowledging_sound_and_notifications(site):
    page, paging = site.page, site.store.paging
    await page.context.grant_permissions(["notifications"])
    await page.add_init_script("""
        window.tones = 0; window.notes = [];
        const start = OscillatorNode.prototype.start;
        OscillatorNode.prototype.start = function (at) { tones++; start.call(this, at); };
        window.Notification = class extends Notification {
            constructor(title, options) { super(title, options); notes.push(options.body); }
        };""")
    site.desk.observe_events([move("old")])
    await page.goto(site.server.url)
    await page.check("#sound")  # one tone, as a sample
    await page.check("#notify")
    await page.fill("#pattern", "S*")
    await page.click("#mute button")
    await expect(page.locator("#mutes")).to_contain_text("S* is muted until")
    assert [mute.pattern for mute in paging.active_mutes()] == ["S*"]

    site.desk.observe_events([move("muted", symbol="SPY"), move("small", 9, "notice"), move("new")])
    await expect(page.locator(".alert", has_text="slid muted").locator("> .tag")).to_have_text(
        "muted"
    )
    assert await page.evaluate("() => [tones, notes]") == [1 + 3, ["slid new"]]
    await page.locator(".alert", has_text="slid new").get_by_text("Acknowledge").click()
    await expect(page.locator(".alert", has_text="slid new")).to_contain_text("acknowledged")
    assert paging.acknowledged(["old", "new"]) == {"new"}
    paging.acknowledge(["old"])  # as the command does
    await expect(page.locator("#acknowledge")).to_be_disabled()
    await page.get_by_text("Unmute").click()
    await expect(page.locator("#mutes li")).to_have_count(0)


async def empty_page(_):
    return web.Response(text="<p>", content_type="text/html")


async def test_the_token_is_the_password_and_another_site_cannot_use_it(site, browser):
    guarded = WebServer("127.0.0.1:0", site.metrics, site.desk, token="s3cret")
    page = await browser.new_page(http_credentials={"username": "me", "password": "s3cret"})
    other = web.Application()
    other.router.add_get("/", empty_page)
    async with guarded, RawServer(other) as elsewhere:
        await page.goto(guarded.url)
        await page.fill("#pattern", "IBM")
        await page.click("#mute button")
        await expect(page.locator("#mutes")).to_contain_text("IBM is muted")
        await page.goto(str(elsewhere.make_url("/")))
        async with page.expect_response("**/api/mute") as answer:
            await page.evaluate(
                """url => fetch(url, {method: "POST", mode: "no-cors", credentials: "include",
                                      body: '{"pattern": "*"}'})""",
                f"{guarded.url}/api/mute",
            )
        assert (await answer.value).status == 403
        await page.close()
    assert [mute.pattern for mute in site.store.paging.active_mutes()] == ["IBM"]
