"""Quotes through a real Mosquitto give what their file gives, through kills too."""

import json
import random
import signal
import time

import numpy as np
import pandas as pd

from connectors.files import read_trades
from monitor.engine import Market
from monitor.store import JournalReplay
from tests.engine.tapes import at, moved, walk
from tests.service.fork_server import fork_server
from tests.service.harness import Peer, Run, as_dicts, expected, in_order, read_lines

CONFIG = """
[retention]
checkpoint_every = "300ms"
[[source]]
kind = "mqtt"
url = "{broker}"
clock = "feed"
[[market]]
calendar = "FX"
[[output]]
kind = "jsonl"
path = "events.jsonl"
"""


def quotes():
    """Two hours across the day's end, with one jump, and a bid that is pulled again and again."""
    tape = moved(walk(7200, at("2025-03-04T21:00Z"), volatility=0.1, price=1.1), 80, 5000)
    bid = tape.price.round(5)
    ask = bid + 0.0001
    bid[np.arange(7200) % 600 > 580] -= 0.02
    return pd.DataFrame({"timestamp": tape.time_ns, "symbol": "EURUSD", "bid": bid, "ask": ask})


def test_live_quotes_equal_their_replay(tmp_path, broker):
    table, rng = quotes(), random.Random(1)
    table.to_csv(path := tmp_path / "quotes.csv", index=False)
    wanted = expected(read_trades(path), Market(calendar="FX"))
    wanted = in_order([event | {"source": "mqtt"} for event in wanted])
    pages = [event for event in wanted if event["type"] == "jump" and event["severity"] != "notice"]
    assert [round(page["return_bp"], -1) for page in pages] == [80]
    assert sum(event["type"] == "session" for event in wanted) == 1
    rows = table.to_dict("records")
    messages = [json.dumps(rows[start : start + 60]) for start in range(0, len(rows), 60)]

    with Peer(broker) as peer, fork_server() as spawn:
        run = Run(tmp_path, CONFIG.format(broker=broker.url), spawn=spawn)
        with run:
            run.ready()
        for start in range(0, len(messages), 30):
            killed_at = start + rng.randrange(5, 25)
            with run:  # leaving it is a kill -9, with quotes on their way
                run.ready()
                for text in messages[start:killed_at]:
                    peer.publish(text)
                    time.sleep(rng.choice((0, 0.002, 0.1)))
            for text in messages[killed_at : start + 30]:
                peer.publish(text)
        with run:
            run.wait(
                lambda: run.metric('jumpmon_trades_total{source="mqtt"}') == len(rows), "quotes"
            )
            run.wait(lambda: len(read_lines(tmp_path / "events.jsonl")) >= len(wanted), "events")
            assert run.end(signal.SIGTERM) == 0

    assert in_order(read_lines(tmp_path / "events.jsonl")) == wanted
    replayed = [result for _, results in JournalReplay(tmp_path / "state") for result in results]
    assert in_order(as_dicts(replayed)) == wanted
