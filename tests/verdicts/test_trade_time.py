"""Bursty days, on which the clock alone cannot decide."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest

from benchmarks.verdicts import BURSTY_TRUTH
from monitor.engine import DaySnapshot, Engine, Market
from monitor.simulate import bursty_days, clean_days
from monitor.times import MINUTE_NS
from monitor.verdicts import close_day
from monitor.verdicts.series import trade_series


def snapshots(stretches):
    engine = Engine(Market(calendar="XNYS"))
    items = [item for day in stretches for item in engine.process(day.batch)] + engine.finish()
    return [item for item in items if isinstance(item, DaySnapshot)]


def first_close(kind):
    return close_day(snapshots(bursty_days(kind, seed=1))[0])


@pytest.mark.parametrize("kind", BURSTY_TRUTH)
def test_bursty_days_are_mostly_decided_and_seldom_wrong(kind):
    days = [close_day(day) for day in snapshots(bursty_days(kind, days=16, seed=1))]
    for question, right in BURSTY_TRUTH[kind].items():
        answers = [day.verdicts[question] for day in days]
        assert answers.count(right) >= 8
        assert sum(answer not in (right, "undecided") for answer in answers) <= 1


def test_the_close_says_which_clock_decided():
    session = first_close("jumps")
    assert session.clocks == {"jumps": "clock", "activity": "trades", "brownian": "trades"}
    assert "bursts of trading" in session.reasons["brownian"]
    on_clock, in_trades = (session.tests[f"{x}characteristic_slopes"] for x in ("", "trade_time_"))
    assert on_clock["statistic"] < 1.6 < in_trades["statistic"]
    assert in_trades["grid_trades"] % 8 == 0


def test_bursts_account_for_live_alerts_and_never_deny_a_strong_one():
    days = snapshots(bursty_days("brownian", days=3, seed=1))
    day = next(day for day in days if close_day(day).verdicts["jumps"] == "absent")
    assert f"explain the {len(day.jumps)} live alerts" in close_day(day).reasons["jumps"]
    day.statistic[:] = 1.3 * day.threshold
    session = close_day(day)
    assert session.verdicts["jumps"] == "undecided"
    assert f"the {len(day.jumps)} live alerts may be either" in session.reasons["jumps"]


def test_jumps_that_bring_their_own_trades_are_judged_on_the_clock():
    session = first_close("sweeps")
    assert session.tests["trade_time_characteristic_slopes"]["statistic"] > 1.8
    assert (session.verdicts["brownian"], session.clocks["brownian"]) == ("absent", "clock")
    assert "trade time hides them" in session.reasons["brownian"]


def test_even_trading_needs_no_second_clock():
    session = close_day(snapshots(clean_days("cauchy"))[0])
    assert set(session.clocks.values()) == {"clock"}
    assert not any(name.startswith("trade_time") for name in session.tests)


def test_a_day_stored_without_trade_time_is_judged_on_the_clock():
    version, fields = msgspec.msgpack.decode(snapshots(bursty_days("jumps"))[0].to_bytes())
    older = {name: value for name, value in fields.items() if not name.startswith("trade_")}
    session = close_day(DaySnapshot.from_bytes(msgspec.msgpack.encode((version, older))))
    assert session.verdicts == {
        "jumps": "present",
        "activity": "undecided",
        "brownian": "undecided",
    }
    assert "Bursts of volatility look like this" in session.reasons["activity"]


def test_the_move_across_a_halt_is_left_out():
    stretch = next(bursty_days("brownian"))
    minutes = (stretch.batch.time_ns - stretch.start_ns) / MINUTE_NS
    moved = replace(stretch.batch, price=stretch.batch.price * np.where(minutes > 100, 1.05, 1))
    (day,) = snapshots([replace(stretch, batch=moved.take((minutes < 90) | (minutes > 110)))])
    assert np.abs(np.diff(np.log(day.trade_prices))).max() > 0.04
    assert np.abs(trade_series(day).returns).max() < 0.01


@pytest.mark.parametrize("damage", [0, np.nan, np.inf])
def test_damaged_prices_in_trade_time_are_passed_over(damage):
    (day,) = snapshots(bursty_days("jumps"))
    for count in (1, len(day.trade_prices)):
        day.trade_prices[:count] = damage
        assert close_day(day).verdicts["jumps"] == "present"
