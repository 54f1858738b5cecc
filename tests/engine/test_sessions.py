"""Calendars, grids and closes."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from connectors.batch import TradeBatch
from connectors.errors import InputError
from connectors.files import read_trades
from monitor.engine import DaySnapshot
from monitor.events import Gap, Jump, Warmup
from monitor.verdicts import close_day
from tests.engine.tapes import DAY, OPEN, SECOND, at, engine, merged, moved, only, run, walk
from tests.support.needs import shared_file


@pytest.mark.parametrize("mode", ["textbook", "desk"])
@pytest.mark.parametrize(("name", "step"), [("1min", "60s"), ("5min", "300s")])
def test_grids_and_measures_equal_r_highfrequency(mode, name, step):
    expected = json.loads(shared_file("reference/highfrequency.json").read_text())["days"]
    trades = read_trades(shared_file("data/taq/clean-2018-01-02-03.csv.gz"))
    days = only(DaySnapshot, run(*trades, mode=mode, interval=step, grid=step))
    assert [day.session for day in days] == list(expected)
    for day in days:
        reference = expected[day.session][name]
        assert day.prices.tolist() == reference["grid_price"]
        assert day.measures["realized_variance"] == pytest.approx(reference["rRVar"], rel=1e-9)
        assert day.measures["bipower_variation"] == pytest.approx(reference["rBPCov"], rel=1e-9)


@pytest.mark.parametrize(
    ("first", "returns"),
    [("2025-01-15T14:30Z", 390), ("2025-07-15T13:30Z", 390), ("2025-11-28T14:30Z", 210)],
    ids=["winter", "summer", "half day"],
)
def test_minutes_in_a_new_york_day(first, returns):
    [day] = only(DaySnapshot, run(walk(DAY + 7200, at(first) - 3600 * SECOND), interval="60s"))
    assert (day.measures["returns"], day.partial) == (returns, False)
    assert day.trades == 60 * returns + 1
    assert day.regular_ns == DAY * SECOND


def test_a_trade_exactly_at_the_close_ends_the_last_interval():
    tape = walk(DAY + 1)
    [day] = only(DaySnapshot, run(tape, interval="60s", grid="60s"))
    assert (len(day.prices), day.prices[-1]) == (391, tape.price[-1])


def test_a_round_the_clock_day_from_midnight_to_midnight_is_one_session():
    tape = walk(86_410, at("2025-03-04T00:00Z"), every=10)
    [day] = only(DaySnapshot, run(tape, calendar="24/7"))
    assert (day.session, day.trades, day.prices[-1]) == ("2025-03-04", 8641, tape.price[-1])


def test_a_holiday_has_no_session():
    watcher = engine()
    assert watcher.process(walk(600, at("2025-07-04T14:00Z"))) + watcher.finish() == []
    assert watcher.counts()["replay"].rejected["out_of_hours"] == 600


def test_a_lunch_break_is_a_gap_and_no_return():
    tape = moved(walk(DAY, at("2025-03-04T01:30Z"), volatility=0.1), 30, 10_000)
    results = run(tape, calendar="XHKG", interval="60s")
    [day], [gap] = only(DaySnapshot, results), only(Gap, results)
    assert (day.measures["returns"], day.rejected) == (330, {"out_of_hours": 3599})
    assert (gap.reason, gap.start[11:19], gap.end[11:19]) == ("break", "04:00:00", "05:00:00")
    logs = np.log(tape.price)
    afternoon = np.append(logs[12_600::60], logs[-1])
    expected = (np.diff(logs[:9001:60]) ** 2).sum() + (np.diff(afternoon) ** 2).sum()
    assert day.measures["realized_variance"] == pytest.approx(expected)
    assert not only(Jump, results)


@pytest.mark.parametrize("mode", ["desk", "textbook"])
def test_midnight_counts_each_trade_once_and_keeps_warm(mode):
    results = run(walk(8 * 3600, at("2025-03-04T17:00Z")), calendar="24/7", mode=mode)
    assert [day.trades for day in only(DaySnapshot, results)] == [7 * 3600 + 1, 3599]
    assert [event.state for event in only(Warmup, results)] == ["warming", "ready"]
    assert not only(Gap, results)


@pytest.mark.parametrize("row", [3598, 3599, 3600, 3601])
def test_a_jump_at_midnight_is_caught_and_measured_once(row):
    results = run(moved(walk(7200, at("2025-03-04T23:00Z")), 200, row), calendar="24/7")
    [jump] = only(Jump, results)
    assert jump.return_bp == pytest.approx(200, abs=20)
    variance = sum(day.measures["realized_variance"] for day in only(DaySnapshot, results))
    assert variance == pytest.approx(0.02**2 + 0.3**2 / 252 * 7200 / DAY, rel=0.15)


def test_a_five_day_week_skips_the_weekend():
    results = run(walk(4 * 86_400, at("2025-03-07T00:00Z"), every=30), calendar="24/5")
    assert [day.session for day in only(DaySnapshot, results)] == ["2025-03-07", "2025-03-10"]


def test_the_close_comes_without_a_further_trade_and_only_once():
    watcher, close = engine(), OPEN + DAY * SECOND
    watcher.process(walk(DAY))
    assert watcher.advance(close + 4 * SECOND) == []
    [day] = watcher.advance(close + 6 * SECOND)
    assert day.to_bytes() == only(DaySnapshot, run(walk(DAY)))[0].to_bytes()
    assert watcher.advance(close + 10**15) + watcher.finish() == []


def test_another_symbols_trades_close_a_silent_one():
    results = engine().process(merged(walk(600), walk(DAY + 60, symbol="B")))
    assert {day.symbol: day.partial for day in only(DaySnapshot, results)} == {
        "A": True,
        "B": False,
    }


def test_closes_can_be_taken_a_few_at_a_time():
    watcher, later = engine(), OPEN + 2 * DAY * SECOND
    watcher.process(merged(*(walk(60, symbol=name) for name in "ABC")))
    watcher.ration_closes(1)
    assert [day.symbol for day in watcher.advance(later)] == ["A"]
    assert [day.symbol for day in watcher.close_overdue(1)] == ["B"]
    assert watcher.has_overdue
    assert [day.symbol for day in watcher.close_overdue()] == ["C"]
    assert not watcher.has_overdue


@pytest.mark.parametrize("mode", ["desk", "textbook"])
@pytest.mark.parametrize(
    "tape",
    [walk(1), walk(DAY, every=DAY / 5), walk(DAY, volatility=0)],
    ids=["one trade", "five trades", "flat"],
)
def test_a_poor_day_is_undecided_with_reasons(tape, mode):
    results = run(tape, mode=mode)
    [day] = only(DaySnapshot, results)
    session = close_day(day)
    assert session.trades == len(tape)
    assert set(session.verdicts.values()) == {"undecided"}
    assert all(session.reasons[name] for name in session.verdicts)
    assert mode == "textbook" or not only(Jump, results)


def test_a_halt_is_a_hole_in_a_day_that_still_has_verdicts():
    tape = walk(DAY)
    [day] = only(DaySnapshot, run(tape.take(np.r_[:9000, 9000 + 17 * 60 : DAY])))
    assert day.holes == ((OPEN + 8999 * SECOND, OPEN + 10_020 * SECOND),)
    assert close_day(day).verdicts["brownian"] == "present"


def test_bars_set_the_interval_and_open_at_the_first_bars_open():
    closes = walk(DAY, OPEN + 300 * SECOND, every=300)
    opens = np.append(99.9, closes.price[:-1])
    [day] = only(DaySnapshot, run(replace(closes, bar_ns=300 * SECOND, bar_open=opens)))
    assert day.prices.tolist() == [99.9, *closes.price]
    assert (day.trades, day.measures["returns"], day.measures["interval_seconds"]) == (78, 78, 300)


def test_settings_from_python_are_checked_like_a_files():
    assert run(walk(60), symbols=["A"]) != []
    for wrong in ({"window": 50.0}, {"calendar": None}, {"alpha": 0.9}, {"cutoff": "1"}):
        with pytest.raises(InputError, match=next(iter(wrong))):
            engine(**wrong)


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Tokyo"])
def test_datetimes_of_any_unit_become_nanoseconds(zone):
    times = pd.Series(pd.to_datetime(["2025-03-04T14:30:00Z"]).as_unit("us").tz_convert(zone))
    assert TradeBatch.from_columns(times, "A", [1.0]).time_ns.tolist() == [OPEN]


def test_a_batch_with_ragged_columns_or_a_wrong_index_is_refused():
    with pytest.raises(InputError, match="column price"):
        TradeBatch.from_columns([1, 2], "A", [1.0])
    with pytest.raises(InputError, match="symbol index 7"):
        run(replace(walk(3), symbol=np.array([0, 7, 0], np.int32)))
