"""Files with the shapes of real ones, and made-up values, through the command."""

import json
import math
from pathlib import Path

import pytest

from monitor.replay.command import run_replay
from monitor.replay.request import Request
from tests.support.needs import shared_file

CASES = Path(__file__).parent / "cases"


class Replayed:
    def __init__(self, out, err):
        self.events, self.said = [json.loads(line) for line in out.splitlines()], err
        self.alerts, self.days = self.of("jump", "move"), self.of("session")
        self.jumps = [(x["time"][:16], round(x["return_bp"])) for x in self.of("jump")]
        self.accepted = sum(day["trades"] for day in self.days)
        self.warnings = [line for line in err.splitlines() if line.startswith("warning")]

    def of(self, *types):
        return [event for event in self.events if event["type"] in types]


@pytest.fixture
def replay(capsys):
    def run(name, **flags):
        run_replay(Request(files=[CASES / name], events=Path("-"), **flags))
        return Replayed(*capsys.readouterr())

    return run


def test_a_days_last_short_bar(replay):
    found = replay("hourly_last_bar.csv", calendar="XNYS")
    assert found.accepted == 35
    assert found.jumps[-1] == ("2025-03-07T20:30", round(1e4 * math.log(92.44 / 100.14)))


def test_sunday_evening_is_watched_under_fx_and_named_under_24_5(replay):
    found = replay("fx_sunday.csv.gz", calendar="FX")
    assert (found.accepted, found.jumps, found.warnings) == (1141, [("2025-03-09T22:40", -200)], [])
    [warning] = replay("fx_sunday.csv.gz", calendar="24/5").warnings
    assert "FX" in warning and "2025-03-09" in warning


@pytest.mark.parametrize("name", ["6EH4.XCME_1min_bars_20240101_20240131", "gbpusd-m1-bid-2012"])
def test_real_currency_bars_lose_no_row(replay, name):
    found = replay(shared_file(f"data/bars/{name}.csv.gz"), calendar="FX")
    assert found.accepted > 25_000 and "rejected" not in found.said


@pytest.mark.parametrize(
    ("name", "calendar", "jump"),
    [
        ("close_auction.csv.gz", "XNYS", ("2026-03-03T21:00", -408)),
        ("asx_auction.csv", "XASX", ("2025-03-04T05:10", -300)),
    ],
)
def test_a_closing_auction(replay, name, calendar, jump):
    found = replay(name, calendar=calendar)
    [day] = found.days
    assert (found.jumps, day["rejected"], day["verdicts"]["jumps"]) == ([jump], {}, "present")
    assert sum(alert["severity"] != "notice" for alert in found.alerts) == 1


def test_a_session_that_the_calendar_lacks_is_named_and_can_be_added(replay, tmp_path):
    found = replay("cme_good_friday.csv.gz", calendar="CMES")
    assert any("2026-04-03" in line and "sessions" in line for line in found.warnings)
    assert "--hours" not in found.said
    config = tmp_path / "config.toml"
    config.write_text('[[market]]\ncalendar = "CME"\nsessions = ["2026-04-03 17:00-08:15"]')
    found = replay("cme_good_friday.csv.gz", config=config)
    assert (found.accepted, found.warnings) == (459, [])
    assert ("2026-04-03T12:30", -100) in found.jumps


def test_a_futures_roll(replay):
    found = replay("futures_roll.csv", calendar="CMES")
    assert (found.alerts, [gap["reason"] for gap in found.of("gap")]) == ([], ["roll"])


def test_a_price_limit(replay):
    found = replay("limit_lock.csv.gz", calendar="XSHG")
    assert found.alerts == []
    assert found.days[0]["verdicts"]["jumps"] != "present"


def test_a_bar_in_pounds(replay):
    found = replay("pence_bar.csv", calendar="XLON")
    assert found.alerts == []
    assert found.days[0]["measures"]["realized_variance"] ** 0.5 == pytest.approx(0.0027, rel=0.03)


def test_a_replay_that_drops_extended_hours_names_the_flag(replay):
    path = shared_file("data/taq/raw-2018-01-02-03.csv.gz")
    assert "--hours extended" in replay(path).said
    assert "out_of_hours" not in replay(path, hours="extended").said


def test_a_configs_actions_are_found_beside_it(replay, tmp_path):
    rows = [
        f"2025-03-0{day}T{14 + n // 60}:{n % 60:02}:00Z,{(100 + n % 2 / 10) / (day - 3)}"
        for day in (4, 5)
        for n in range(30, 90)
    ]
    (path := tmp_path / "ABC.csv").write_text("\n".join(["timestamp,price", *rows]))
    (actions := tmp_path / "actions.csv").write_text("2025-03-05,ABC,split,2")
    (config := tmp_path / "config.toml").write_text('[[market]]\nactions = "actions.csv"')
    assert "2-for-1 split" in replay(path, calendar="XNYS").alerts[0]["message"]
    assert replay(path, calendar="XNYS", config=config).alerts == []
    assert replay(path, calendar="XNYS", actions=actions).alerts == []
