"""Moves, episodes and feed events on the console, in the metrics and in the tables."""

import io

import pandas as pd

from connectors.source import FeedHealth
from monitor.cli.history import View, history
from monitor.engine import Engine, Market
from monitor.notebook import Scan
from monitor.outputs.alert_text import legs
from monitor.outputs.console import ConsolePrinter
from monitor.outputs.export import export_events
from monitor.outputs.prometheus import Metrics
from monitor.store import Store
from monitor.times import MINUTE_NS, SECOND_NS
from tests.support.alerts import HALVED_BP, feed_event, move, summary
from tests.support.markets import OPEN_NS, Scrape, retraction, trades

CRASH = move("crash", HALVED_BP, minutes=40)
EVENTS = (move("first"), CRASH, summary(CRASH), feed_event(), feed_event("back"))


def test_the_console_shouts_pages_and_not_their_ends():
    ConsolePrinter(stream := io.StringIO()).show(EVENTS)
    labels = [line.split()[0] for line in stream.getvalue().splitlines()]
    assert labels == ["CRITICAL", "CRITICAL", "over", "CRITICAL", "back"]


def test_the_metrics_hold_the_last_standing_move_and_the_present_fault():
    engine = Engine(Market(calendar="XNYS"))
    engine.process(trades(["IBM"]))
    metrics = Metrics(engine, {"mqtt": FeedHealth()})
    metrics.observe_events(EVENTS[:4], 7 * SECOND_NS)
    scrape = Scrape(metrics.render())
    assert scrape.value("last_move_return_bp", severity="critical") == HALVED_BP
    assert scrape.value("last_move_timestamp_seconds", severity="critical") == 7
    assert [scrape.value(f"{x}_total", severity="critical") for x in ("moves", "jumps")] == [2, 0]
    assert scrape.value("episodes_total") == scrape.value("feed_fault", state="silent") == 1
    restarted = Metrics(engine, {"mqtt": FeedHealth()})
    restarted.recall(EVENTS[:4])
    assert Scrape(restarted.render()).value("feed_fault", state="silent") == 1
    metrics.observe_events([retraction(CRASH), EVENTS[4]])
    scrape = Scrape(metrics.render())
    assert scrape.value("last_move_return_bp", severity="critical") == -800
    assert not any(sample.value for sample in scrape.find("feed_fault"))


def test_history_gives_large_sizes_in_per_cent(tmp_path, capsys):
    with Store(tmp_path, write=True) as store:
        store.add(EVENTS)
    history(View.alerts, state=tmp_path)
    text = " ".join(capsys.readouterr().out.split())
    assert "critical -50% 100 50 in 40 min" in text
    assert "over -50% 100 50 in 40 min, 50% came back" in text
    assert "(feed) mqtt critical mqtt is silent" in text


def test_exports_and_scans_keep_every_field_in_its_unit(tmp_path):
    export_events(EVENTS, tmp_path / "events.parquet")
    table = pd.read_parquet(tmp_path / "events.parquet").set_index("id")
    found = Scan((*EVENTS, retraction(CRASH)), (), "XNYS", {}, 0)
    for row in (table.loc["over"], found.episodes.iloc[0]):
        assert (row.return_bp, row.recovered) == (HALVED_BP, 0.5)
        assert row.extreme_time - row.start == pd.Timedelta("40min")
    assert table.time["crash"] == table.start["over"] == found.moves.time[1]
    assert table.state["silent"] == "silent" and found.jumps.empty
    assert found.moves.retracted.tolist() == [False, True]


def test_a_crash_with_a_bounce_in_it_is_shaded_as_one_fall():
    def told(bp, start, end, severity="notice", **changes):
        times = {"start_ns": OPEN_NS + start * MINUTE_NS, "minutes": end - start}
        return move(f"{bp} bp", bp, severity, **times, **changes)

    moves = [
        told(-1500, 0, 30, folded="warning"),
        told(700, 30, 33, "critical"),
        told(-400, 35, 38),
    ]
    moves += [told(-2400, 0, 45), told(1600, 45, 55, "critical"), told(90, 45, 99, episode="next")]
    found = [(leg.return_bp, leg.severity) for leg in legs(moves)]
    assert found == [(-2400, "warning"), (1600, "critical"), (90, "notice")]
