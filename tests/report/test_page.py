import dataclasses
import html
import re

import pandas as pd
import pytest
from msgspec.structs import replace

from connectors.batch import TradeBatch
from connectors.errors import InputError
from monitor import scan
from monitor.cli.report import report
from monitor.engine import DaySnapshot, Engine, Market
from monitor.events import Jump, Retraction
from monitor.report import Selection, page, sections, write_report
from monitor.report.summary import day_time, summarize
from monitor.simulate import KINDS, Planting, hard_tape
from monitor.store import Store
from monitor.times import SECOND_NS, parse_time
from monitor.verdicts import close_day
from tests.support.alerts import HALVED_BP, move, summary
from tests.support.markets import retraction
from tests.support.needs import program

CHARTS = [
    "Price, jumps and the jump statistic",
    "QQ plot",
    "Belief curve",
    "Activity against the cutoff",
    "Volatility against sampling step",
]


def words(path):
    text = re.sub(r"<style>.*?</style>", "", path.read_text(), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", "", text)).split())


def charts(path):
    return re.findall(r'role="img" aria-label="([^"]+)"><svg', path.read_text())


def renamed(item, symbol):
    named = replace(item, symbol=symbol, id=item.id + symbol)
    return replace(named, message=symbol) if hasattr(item, "message") else named


@pytest.fixture
def state(three_days, tmp_path):
    events, days = three_days
    with Store(tmp_path / "state", write=True) as store:
        store.add([*events, *(part for day in days for part in day)])
    return tmp_path / "state"


def test_a_browser_shows_every_chart_loads_nothing_and_runs_nothing(three_days, tmp_path):
    from playwright.sync_api import sync_playwright

    events, days = three_days
    name = "<script>alert(1)</script>$x^$"
    days = [(renamed(session, name), renamed(day, name)) for session, day in days]
    path = tmp_path / "report.html"
    write_report(path, days, [renamed(event, name) for event in events])
    assert charts(path) == [*CHARTS * 3, "Jump intensity"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium", "chromium"))
        tab, seen = browser.new_page(viewport={"width": 400, "height": 800}), []
        tab.on("request", lambda request: seen.append(request.url))
        tab.on("console", lambda message: seen.append(message.text))
        tab.goto(path.as_uri())
        assert seen == [path.as_uri()]
        assert tab.locator("script").count() == 0
        assert tab.locator("#symbol-1 h2").inner_text() == name
        assert tab.evaluate("document.documentElement.scrollWidth") <= 400
        assert all(svg.bounding_box()["height"] > 80 for svg in tab.locator("svg").all())
        for legend in ("big jump", "threshold", "no data"):
            assert legend in tab.locator("svg").first.text_content()
        browser.close()


def test_a_retracted_alert_is_shown_as_such_and_not_counted(three_days, tmp_path):
    events, days = three_days
    first, second = [event for event in events if isinstance(event, Jump)][:2]
    fields = {name: getattr(first, name) for name in ("source", "symbol", "time", "severity")}
    retraction = Retraction(id="r", jump=first.id, reason="bad prints", message="", **fields)
    write_report(tmp_path / "r.html", days[:1], [first, second, retraction])
    text = words(tmp_path / "r.html")
    assert "ACME, 1 day: 1 jump alert, 1 worth a page. 1 other alert taken back." in text
    assert f"The largest move: {second.message}" in text
    assert f"retracted {first.message}" in text
    assert days[0][0].reasons["jumps"] in text


def test_what_is_left_out_is_said_and_the_eventful_stays(three_days, tmp_path, monkeypatch):
    monkeypatch.setattr(sections, "CHARTED_SYMBOLS", 1)
    monkeypatch.setattr(sections, "CHARTED_DAYS", 1)
    monkeypatch.setattr(page, "LISTED_SYMBOLS", 2)
    events, days = three_days
    quiet = [(renamed(days[0][0], name), renamed(days[0][1], name)) for name in ("AA", "AB")]
    jump = next(e for e in events if isinstance(e, Jump) and e.time.startswith("2025-03-04"))
    unclosed = replace(jump, id="later", time=jump.time.replace("03-04", "03-06"))
    write_report(tmp_path / "r.html", [*quiet, *days], [jump, unclosed])
    text = words(tmp_path / "r.html")
    assert charts(tmp_path / "r.html") == ["Jump intensity", *CHARTS]
    assert re.findall(r"(2025-03-0\d) [\d.]+ →", text) == ["2025-03-04"]
    assert "only the 1 most eventful of 3 symbols have charts, and only 2 are listed" in text
    assert "the charts of 2 days" in text
    assert "Not counted: 1 alert" in text


@pytest.mark.parametrize("prices", [[100.0], [100.0] * 3000, [100, 101, 100.5, 99, 100]])
def test_a_day_too_thin_to_chart_says_why(tmp_path, prices):
    start_ns = parse_time("2025-03-04T15:00:00.000000000Z")
    times = [start_ns + 5 * SECOND_NS * step for step in range(len(prices))]
    engine = Engine((Market(calendar="XNYS"),))
    results = engine.process(TradeBatch.from_columns(times, "THIN", prices)) + engine.finish()
    (day,) = [result for result in results if isinstance(result, DaySnapshot)]
    write_report(tmp_path / "r.html", [(close_day(day), day)])
    text = words(tmp_path / "r.html")
    assert "No QQ, belief or activity chart for this day." in text
    assert not re.search(r"\b(nan|inf|None)\b", text)


def test_no_days_make_a_page_that_says_so(tmp_path):
    write_report(tmp_path / "r.html", [])
    assert "nothing to show" in words(tmp_path / "r.html")


def test_alerts_before_midnight_utc_count_in_their_own_trading_day(tmp_path):
    stock = dataclasses.replace(KINDS["MID"], calendar="XASX")  # opens at 23:00 UTC
    early = Planting(bp=300, earliest_s=1200, latest_s=3000)
    engine, results = Engine((Market(calendar="XASX"),)), []
    for day in hard_tape([stock], days=3, jumps=[early]):
        results += engine.process(day.batch)
    results += engine.finish()
    with Store(tmp_path, write=True) as store:
        store.add([close_day(x) if isinstance(x, DaySnapshot) else x for x in results])
        found = summarize(store, Selection(first_date="2025-03-04", last_date="2025-03-04"))
    assert day_time(found.largest).startswith("2025-03-03T23")
    assert (found.dates, found.total("pages"), found.unclosed_alerts) == (["2025-03-04"], 1, 0)


def test_the_command_reports_and_exports_the_chosen_day(state, tmp_path):
    out, days = tmp_path / "day.html", tmp_path / "days.csv"
    report(out=out, state=state, day="2025-03-04", symbol=["ACME"], days=days)
    assert "ACME, 1 day: 2 jump alerts" in words(out)
    assert pd.read_csv(days).session.tolist() == ["2025-03-04"]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"symbol": ["ACNE"]}, "ACME"),
        ({"day": "2025-04-01"}, "run from 2025-03-03 to 2025-03-05"),
        ({"first": "9999-12-31"}, "no stored day matches"),
        ({"day": "03/04/2025"}, "not a date"),
        ({"day": "2025-03-04", "last": "2025-03-05"}, "not both"),
    ],
)
def test_a_selection_that_finds_nothing_says_what_there_is(state, tmp_path, options, expected):
    with pytest.raises(InputError, match=expected):
        report(out=tmp_path / "r.html", state=state, **options)


def test_replayed_and_live_days_of_a_symbol_share_a_section(three_days, tmp_path):
    events, days = three_days
    session, day = days[-1]
    live = replace(session, source="mqtt"), replace(day, source="mqtt")
    write_report(tmp_path / "r.html", [*days[:-1], live], events)
    text, alerts = words(tmp_path / "r.html"), sum(isinstance(x, Jump) for x in events)
    assert f"ACME, 3 days: {alerts} jump alerts" in text
    assert "Over 3 days" in text
    assert "(replay)" not in text


def test_bars_are_not_called_trades(three_days, tmp_path):
    times = pd.date_range("2025-03-03 14:30Z", periods=78, freq="5min")
    closes = [100 + 0.01 * (number * number % 17) for number in range(78)]
    bars = pd.DataFrame({"time": times, "symbol": "BARS", "open": closes, "close": closes})
    days = [(close_day(day), day) for day in scan(bars, calendar="XNYS").snapshots]
    path = tmp_path / "report.html"
    write_report(path, days)
    assert "78 bars" in words(path)
    assert ">Bars</th>" in path.read_text()
    assert "trades" not in words(path).lower()
    write_report(path, [*days, three_days[1][0]])
    assert ">Trades or bars</th>" in path.read_text()


def test_alerts_rank_by_severity_and_then_importance(three_days, tmp_path):
    events, days = three_days
    jump = next(event for event in events if isinstance(event, Jump))
    ranked = [("warning", 1.1, 5.0), ("notice", 1.5, 6.0), ("notice", 0.4, 30.0)]
    jumps = [
        replace(jump, id=str(place), severity=level, importance=importance, statistic=statistic)
        for place, (level, importance, statistic) in enumerate(ranked)
    ]
    with Store(tmp_path / "state", write=True) as store:
        store.add([*reversed(jumps), *(part for day in days for part in day)])
        assert summarize(store, Selection()).top == jumps


def test_the_report_leads_with_the_largest_move_and_shades_it(three_days, tmp_path):
    events, days = three_days
    session, day = days[0]
    names = {"source": day.source, "symbol": day.symbol, "start_ns": day.open_ns + 3600 * SECOND_NS}
    crash = move("crash", HALVED_BP, minutes=39, **names)
    false = move("false", 9000, episode="other", **names)
    moves = [move(**names), crash, summary(crash), false, retraction(false), summary(false, "no")]
    write_report(path := tmp_path / "report.html", [(session, day)], [*events, *moves])
    assert f"{day.session} −50% The largest move: it is over." in words(path)
    assert "and 2 move alerts" in words(path)
    (outline,) = re.findall(r'<g id="move-\d+"> <path d="([^"]+)"', path.read_text())
    edges = [float(x) for x in re.findall(r"[ML] ([\d.]+)", outline)]
    # 39 of 390 minutes, on axes 0.92 of 12 inches wide.
    assert max(edges) - min(edges) == pytest.approx(0.1 * 0.92 * 12 * 72, rel=0.03)
