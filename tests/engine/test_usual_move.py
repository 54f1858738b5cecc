"""The yardsticks of an alert, against what the price's own model implies."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import t as student

from connectors.batch import TradeBatch
from monitor.events import Jump
from tests.engine.tapes import DAY, OPEN, SECOND, at, engine, moved, only, run, walk

MIDNIGHT = at("2025-03-04T00:00Z")  # a round-the-clock day expects no busy open
SECOND_BP = 1e4 * 0.3 / math.sqrt(252 * DAY)  # the deviation of `walk` over one second


def jump_after(tape, seconds, calendar="24/7"):
    """The alert on a move that comes this long after the tape's last trade."""
    times = tape.time_ns[-1] + seconds * SECOND + np.arange(3)
    leap = TradeBatch.from_columns(times, "A", [tape.price[-1] * 1.5] * 3)
    return only(Jump, run(tape, leap, calendar=calendar))[-1]


def usual_bp(jump):
    return jump.return_bp / jump.statistic


@pytest.mark.parametrize("bounce_share", [0, 0.6])
def test_bid_ask_bounce_does_not_grow_with_the_wait_for_a_trade(bounce_share):
    # Roll (1984): a return over t seconds has the variance σ²t + 2c², for a half-spread c.
    half_spread_bp = SECOND_BP * math.sqrt(15 * bounce_share / (1 - bounce_share) / 2)
    sides = np.random.default_rng(1).choice([-1, 1], 72_001)
    tape = moved(walk(72_001, MIDNIGHT), half_spread_bp * sides, 0)
    short, long = (SECOND_BP**2 * wait + 2 * half_spread_bp**2 for wait in (15, 59))
    growth = (usual_bp(jump_after(tape, 59)) / usual_bp(jump_after(tape, 15))) ** 2
    assert growth == pytest.approx(long / short, rel=0.15)


def test_the_time_of_a_hole_in_the_feed_counts_double():
    jump = jump_after(walk(72_001, MIDNIGHT), 600)
    assert usual_bp(jump) == pytest.approx(SECOND_BP * math.sqrt(2 * 600), rel=0.15)


def test_a_closed_hour_counts_as_two_fifths_of_a_trading_hour():
    night = 86_400 - DAY
    jump = jump_after(walk(DAY + 1), night, "XNYS")
    assert usual_bp(jump) == pytest.approx(SECOND_BP * math.sqrt(0.4 * night), rel=0.2)


def test_importance_is_measured_by_an_ordinary_hour_even_in_a_lull():
    busy = walk(72_000, MIDNIGHT)
    lull = walk(2401, MIDNIGHT + 72_000 * SECOND, 0.1, seed=1, price=busy.price[-1])
    tape = replace(walk(74_401, MIDNIGHT), price=np.concatenate([busy.price, lull.price]))
    jump = jump_after(tape, 1)
    assert usual_bp(jump) == pytest.approx(SECOND_BP / 3 * math.sqrt(15), rel=0.2)
    assert jump.return_bp / jump.importance == pytest.approx(SECOND_BP * 60, rel=0.1)


@pytest.mark.parametrize(("returns", "degrees"), [(16, 16), (60, 60), (200, 120)])
def test_the_threshold_is_students_for_the_returns_in_the_window(returns, degrees):
    watcher = engine()
    watcher.process(walk(15 * returns + 5, OPEN))
    [status] = watcher.status()
    tail = 0.05 / (DAY / 15) / 4 / 2  # a day's false alerts, four chances an interval, two sides
    assert status.threshold == pytest.approx(student.isf(tail, degrees))
