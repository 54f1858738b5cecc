import numpy as np
import pytest
from scipy.stats import kurtosis

from connectors.errors import InputError
from monitor.simulate import bursty_days
from monitor.simulate.scenario import Scenario
from monitor.times import SECOND_NS


def test_fat_tails_on_the_clock_mostly_vanish_in_trade_time():
    figures = []
    for day in bursty_days("brownian", days=9):
        logs, grid_ns = np.log(day.batch.price), np.arange(day.start_ns, day.end_ns, 5 * SECOND_NS)
        on_clock = np.diff(logs[np.maximum(np.searchsorted(day.batch.time_ns, grid_ns) - 1, 0)])
        figures.append(
            (*(3 + kurtosis(r) for r in (on_clock, np.diff(logs[::11]))), on_clock @ on_clock)
        )
    clock, trades, variance = np.median(figures, axis=0)
    assert 9 < clock < 18
    assert 3 < trades < 5.6
    assert variance == pytest.approx(0.3**2 / 252, rel=0.1)


def test_planted_jumps_are_where_they_are_listed():
    day = next(Scenario(model="jumps", bursts=True, calendar="XHKG").stretches())
    assert np.all(np.diff(day.batch.time_ns) >= 0)
    rows = np.searchsorted(day.batch.time_ns, [jump.time_ns for jump in day.jumps])
    seen = 1e4 * np.log(day.batch.price[rows] / day.batch.price[rows - 1])
    assert seen == pytest.approx([jump.return_bp for jump in day.jumps], rel=0.1)


def test_bursts_need_a_path_of_a_known_kind():
    with pytest.raises(InputError, match="--model"):
        Scenario(bursts=True)
