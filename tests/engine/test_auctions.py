"""The day's last price: closing auctions, and a last bar that is cut short."""

from dataclasses import replace

import numpy as np
import pytest

from connectors.batch import AUCTION, ODD_LOT
from connectors.files import read_trades
from monitor.engine import DaySnapshot
from tests.engine.tapes import (
    DAY,
    OPEN,
    SECOND,
    at,
    changed,
    engine,
    merged,
    only,
    pages,
    run,
    walk,
)
from tests.support.needs import shared_file

CLOSE, MINUTE = OPEN + DAY * SECOND, 60 * SECOND
LAST_HOUR = walk(3600, CLOSE - 3600 * SECOND)
WITH_CONDITIONS = changed(LAST_HOUR, "flags", 100, ODD_LOT)
FALLEN = 0.96 * LAST_HOUR.price[-1]


def trade(time_ns, price=FALLEN, flags=0):
    return changed(walk(1, time_ns, 0, price=price), "flags", 0, flags)


@pytest.mark.parametrize("after_seconds", [0, 7, 400])
def test_a_marked_auction_is_tested_alone_and_closes_the_day(after_seconds):
    time_ns, watcher = CLOSE + after_seconds * SECOND, engine()
    late_trade = trade(CLOSE + 6 * SECOND, 120.0)
    tape = merged(WITH_CONDITIONS, late_trade, trade(time_ns, flags=AUCTION))
    results = watcher.process(tape) + watcher.advance(
        max(time_ns + 5 * SECOND, CLOSE + 2 * MINUTE) + 1
    )
    [page], [day] = pages(results), only(DaySnapshot, results)
    assert page.price_after == day.prices[-1] == FALLEN
    assert (day.trades, day.measures["returns"]) == (3601, 241)
    assert day.measures["realized_variance"] > np.log(0.96) ** 2


@pytest.mark.parametrize(
    ("tape", "wait_ns"), [(LAST_HOUR, 5 * SECOND), (WITH_CONDITIONS, 10 * MINUTE)]
)
def test_only_a_feed_that_marks_conditions_is_waited_for(tape, wait_ns):
    watcher = engine()
    assert only(DaySnapshot, watcher.process(tape) + watcher.advance(CLOSE + wait_ns)) == []
    assert len(only(DaySnapshot, watcher.advance(CLOSE + wait_ns + 1))) == 1
    watcher.process(trade(CLOSE + wait_ns + 2, flags=AUCTION))
    assert watcher.counts()["replay"].rejected["out_of_hours"] == 1


def test_another_exchanges_cross_does_not_shut_out_the_main_auction():
    """As for BAC on 2013-10-09: 130 shares on Nasdaq at the bell, and two million on NYSE later."""
    cross = trade(CLOSE + SECOND, LAST_HOUR.price[-1], AUCTION)
    results = run(merged(WITH_CONDITIONS, cross, trade(CLOSE + 90 * SECOND, flags=AUCTION)))
    [page], [day] = pages(results), only(DaySnapshot, results)
    assert page.price_after == day.prices[-1] == FALLEN


@pytest.mark.parametrize(
    ("calendar", "bell", "auction"),
    [
        ("XJSE", "2025-02-04T16:50+02:00", "2025-02-04T17:00:14+02:00"),
        ("XIST", "2025-02-04T18:00+03:00", "2025-02-04T18:05:20+03:00"),
        ("XASX", "2025-12-24T14:00+11:00", "2025-12-24T14:10:40+11:00"),  # a half day
    ],
)
def test_other_auctions_count(calendar, bell, auction):
    results = run(merged(walk(600, at(bell) - 600 * SECOND), trade(at(auction))), calendar=calendar)
    assert only(DaySnapshot, results)[0].prices[-1] == FALLEN


def test_londons_auction_is_known_by_its_time():
    close_ns = at("2025-03-04T16:30Z")
    day = walk(3600, close_ns - 3600 * SECOND)
    reported, auction = trade(close_ns + 2 * MINUTE, 120.0), trade(close_ns + 315 * SECOND)
    results = run(merged(day, reported, auction), calendar="XLON")
    [page], [day] = pages(results), only(DaySnapshot, results)
    assert page.price_after == day.prices[-1] == FALLEN
    assert day.rejected == {"out_of_hours": 1}


def test_the_real_auctions_are_the_days_last_prices():
    days = only(DaySnapshot, run(*read_trades(shared_file("data/taq/raw-2018-01-02-03.csv.gz"))))
    assert [day.prices[-1] for day in days] == [157.04, 157.28]  # the rows with condition 6


def test_a_bar_cut_short_by_lunch_or_the_close_counts_and_the_next_one_does_not():
    ends = [
        at(f"2025-03-04T{clock}+08:00")
        for clock in ("10:30", "11:30", "12:30", "14:30", "16:30", "17:30")
    ]
    bars = replace(walk(6), time_ns=np.array(ends), bar_ns=3600 * SECOND)
    [day] = only(DaySnapshot, run(bars, calendar="XHKG"))
    assert (day.trades, day.prices[-1]) == (5, bars.price[4])


def test_a_short_bars_fall_is_told_as_ending_at_the_bell():
    days = [OPEN + day * 24 * 60 * MINUTE for day in range(4)]
    ends = np.add.outer(days, 60 * MINUTE * np.arange(1, 8)).ravel()
    bars = replace(walk(28), time_ns=ends, bar_ns=60 * MINUTE)
    results = run(changed(bars, "price", 27, 0.8 * bars.price[26]))
    told = [x.message for x in results if "fell 20%" in getattr(x, "message", "")]
    assert told and all("in 30 min" in words and "16:00:00" in words for words in told)
