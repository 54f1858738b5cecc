"""Alerts from the closing auction and from extended hours belong to their own day."""

from pathlib import Path

import pandas as pd

from monitor.history.selection import Selection
from monitor.replay.command import run_replay
from monitor.replay.request import Request
from monitor.report.summary import summarize
from monitor.store import Store
from tests.engine.tapes import merged
from tests.engine.test_extended_hours import two_days


def pages_by_day(path, folder, **flags):
    run_replay(Request(files=[path], calendar="XNYS", state=folder / "state", **flags))
    with Store(folder / "state") as store:
        [symbol] = summarize(store, Selection()).symbols
    return [day.pages for day in symbol.days]


def test_the_last_days_auction_is_reported(tmp_path):
    path = Path(__file__).parents[1] / "replay/cases/close_auction.csv.gz"
    assert pages_by_day(path, tmp_path) == [1]


def test_an_evenings_earnings_are_not_the_next_days(tmp_path):
    tape = merged(*two_days(500))
    pd.DataFrame({"timestamp": tape.time_ns, "price": tape.price}).to_csv(tmp_path / "A.csv")
    assert pages_by_day(tmp_path / "A.csv", tmp_path, hours="extended") == [1, 0]
