"""The file of actions is read again at SIGHUP, and travels in the journal."""

import signal

from monitor.events import Jump
from monitor.store import JournalReplay
from tests.engine.tapes import DAY, OPEN, SECOND, merged, moved, only, walk, with_ids
from tests.service.harness import Peer, Run, payload, read_lines

CONFIG = """
[[source]]
kind = "mqtt"
url = "{broker}"
clock = "feed"
[[market]]
calendar = "XNYS"
hours = "extended"
actions = "actions.csv"
[[output]]
kind = "jsonl"
path = "events.jsonl"
"""


def test_a_split_listed_during_the_night(tmp_path, broker):
    stocks = [walk(DAY + 600, every=20, symbol=name) for name in ("LISTED", "NOT")]
    next_day = [
        moved(
            walk(600, OPEN + 86_400 * SECOND, every=20, symbol=x.symbols[0], price=x.price[-1]),
            -6931,
            0,
        )
        for x in stocks
    ]
    tape, first_day = with_ids(merged(*stocks, *next_day)), 2 * len(stocks[0])
    (actions := tmp_path / "actions.csv").write_text("date,symbol,action,value\n")

    def send(rows):
        peer.publish(payload(tape.take(rows)))
        series = 'jumpmon_trades_total{source="mqtt"}'
        run.wait(lambda: run.metric(series) == rows.stop, "the trades")

    with Peer(broker) as peer, Run(tmp_path, CONFIG.format(broker=broker.url)) as run:
        run.ready()
        send(slice(0, first_day))
        actions.write_text("2025-03-05,LISTED,split,2\n")
        run.process.send_signal(signal.SIGHUP)
        run.wait(lambda: "config reloaded" in run.log.read_text(), "the reload")
        send(slice(first_day, len(tape)))
        assert run.end(signal.SIGTERM) == 0
    actions.unlink()
    live = [event for event in read_lines(tmp_path / "events.jsonl") if event["type"] == "jump"]
    assert [(jump["symbol"], "2-for-1" in jump["message"]) for jump in live] == [("NOT", True)]
    replayed = [result for _, results in JournalReplay(tmp_path / "state") for result in results]
    assert [jump.id for jump in only(Jump, replayed)] == [live[0]["id"]]
