from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.engine import DaySnapshot
from monitor.verdicts import close_day
from monitor.verdicts.day_range import day_range
from tests.engine.tapes import moved, only, run, walk
from tests.verdicts.days import day_of_prices, day_of_returns


def test_the_close_tells_the_range_and_the_largest_move():
    prices = np.interp(np.arange(391), [0, 60, 80, 390], [100, 101, 96, 102])
    session = close_day(day_of_prices(prices, 60, timezone="America/New_York"))
    assert session.summary == (
        "Closed at 102, +2.00% from the open, in a range of 96 to 102. The largest move within "
        "30 minutes was -5.0%, from 10:30:00 EST to 10:50:00 EST."
    )
    assert session.measures["range_bp"] == pytest.approx(1e4 * np.log(102 / 96))


@given(st.integers(1, 120), st.sampled_from([60, 100, 300, 3600]))
def test_the_largest_move_equals_a_search_of_every_pair(n, step_s):
    day = day_of_returns(np.random.default_rng(n).normal(0, 1e-3, n), step_s)
    logs, reach = np.log(day.prices), max(1800 // step_s, 1)
    moves = [b - a for i, a in enumerate(logs) for b in logs[i : i + reach + 1]]
    assert day_range(day)[0]["largest_move_bp"] == pytest.approx(1e4 * max(moves, key=abs))


def test_a_change_of_contract_is_no_move():
    tape = walk(3600)
    rolled = replace(moved(tape, 500, 1800), contract=1 + (np.arange(len(tape)) >= 1800))
    plain, spliced = (close_day(only(DaySnapshot, run(x))[0]).measures for x in (tape, rolled))
    for name in ("jump_share", "skewness", "kurtosis"):
        assert spliced[name] == pytest.approx(plain[name], abs=0.1)
    for name in ("range_bp", "largest_move_bp"):
        assert spliced[name] == pytest.approx(plain[name], abs=5)


def test_the_hours_after_a_file_ends_are_no_returns():
    [day] = only(DaySnapshot, run(walk(3600)))
    assert close_day(day).measures["kurtosis"] == pytest.approx(3, abs=1)  # a normal variable's


def test_a_long_bar_is_not_called_half_an_hour():
    assert "within 60 minutes" in day_range(day_of_returns(np.full(6, 1e-3), 3600))[1]
