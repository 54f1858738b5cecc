"""Standing verdicts in the metrics, as closes come in."""

import msgspec
import pytest

from monitor.outputs.standings import Standings
from monitor.service.monitor import Monitor
from monitor.store import Store
from monitor.verdicts import standing_verdicts
from tests.outputs.test_prometheus import scrape, watching
from tests.service.harness import IdleSource, make_config, until
from tests.verdicts.days import day_of_prices
from tests.verdicts.test_standing import days_of


def test_the_metrics_follow_each_close():
    _, metrics = watching("IBM")
    days = days_of("stable", "mqtt")
    metrics.observe_events(days[:3])
    assert scrape(metrics).value("standing_verdict", question="brownian") == -1
    metrics.observe_events(days[3:])
    found, expected = scrape(metrics), standing_verdicts(days)
    assert [found.value("standing_verdict", question=q) for q in expected.verdicts] == [1, 1, 0]
    bounds = [found.value("standing_activity_index", bound=end) for end in ("low", "high")]
    assert bounds == pytest.approx(expected.activity_interval)


def test_replayed_days_fill_in_and_other_sources_do_not():
    standings = Standings()
    live, replayed = days_of("jumps", "mqtt"), days_of("jumps", "replay")
    for day in (*replayed[:15], *live[15:] * 20, *days_of("stable", "other")):
        standings.add(day)
    assert standings.get("mqtt", "IBM") == standing_verdicts(live)
    standings.keep_only({("mqtt", "SPY")})
    assert standings.get("mqtt", "IBM").sessions == 15
    assert standings.get("mqtt", "SPY") is None


async def test_a_restarted_monitor_recalls_the_stored_sessions(tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.service.live_sources.open_feed", IdleSource)
    config, days = make_config(tmp_path), days_of("stable", "replay")
    with Store(config.state, write=True) as store:
        for day in days:
            session = msgspec.structs.replace(day, id=day.session)
            names = {name: getattr(session, name) for name in ("id", "source", "symbol", "session")}
            store.add([day_of_prices([1, 1], **names), session])
    async with Monitor(config) as monitor:
        await until(lambda: monitor.metrics.standings.get("mqtt", "IBM"), "the standing verdicts")
        assert monitor.metrics.standings.get("mqtt", "IBM") == standing_verdicts(days)
