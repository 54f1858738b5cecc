"""Twenty days of minute bars, none of which can decide alone."""

import functools

import msgspec
import numpy as np
import pytest

from monitor.simulate import clean_returns
from monitor.verdicts import close_day, standing_verdicts
from tests.verdicts.days import day_of_returns


def close(returns, number):
    date = str(np.datetime64("2025-03-01") + number)
    return close_day(day_of_returns(returns, 60, bars=True, session=date))


@functools.cache
def sessions(kind, **settings):
    rng = np.random.default_rng(4)
    minutes = (clean_returns(kind, rng, **settings)[0].reshape(-1, 60).sum(1) for _ in range(21))
    return [close(returns, number) for number, returns in enumerate(minutes)]


def days_of(kind, source, symbol="IBM"):
    return [msgspec.structs.replace(day, source=source, symbol=symbol) for day in sessions(kind)]


@pytest.mark.parametrize(
    ("kind", "settings", "expected"),
    [
        ("brownian", {}, ("absent", "undecided", "present")),
        ("jumps", {}, ("present", "finite", "present")),
        ("cauchy", {"tail_probability": 0.003}, ("present", "infinite", "present")),
        ("cauchy", {}, ("present", "infinite", "undecided")),
        ("stable", {}, ("present", "infinite", "absent")),
    ],
)
def test_days_add_up(kind, settings, expected):
    assert tuple(standing_verdicts(sessions(kind, **settings)).verdicts.values()) == expected


def test_bursts_of_volatility_are_no_stream_of_jumps():
    rng = np.random.default_rng(0)
    volatility = np.exp(0.55 * np.repeat(rng.normal(size=(20, 360)), 4, axis=1))
    days = [close(1e-4 * v * rng.normal(size=1440), i) for i, v in enumerate(volatility)]
    assert sum(day.verdicts["activity"] == "undecided" for day in days) > 10
    standing = standing_verdicts(days)
    assert tuple(standing.verdicts.values()) == ("undecided", "undecided", "present")
    assert "no stream" in standing.reasons["activity"]


def test_a_stream_too_faint_for_one_day_says_so():
    counts = {"moves_4_to_8": 4, "moves_8_to_16": 1, "moves_over_16": 1}
    days = [msgspec.structs.replace(x, measures=x.measures | counts) for x in sessions("jumps")]
    assert "One day has too few" in standing_verdicts(days).reasons["activity"]


def test_lone_large_jumps_among_bursts_are_finite():
    counts = {"moves_4_to_8": 3, "moves_8_to_16": 0, "moves_over_16": 3}
    days = [msgspec.structs.replace(x, measures=x.measures | counts) for x in sessions("jumps")]
    assert standing_verdicts(days).verdicts["activity"] == "finite"


@pytest.mark.parametrize(
    ("over_8", "over_16", "expected"), [(1, 0, "undecided"), (3, 0, "present"), (0, 1, "present")]
)
def test_no_more_large_moves_than_bursts_make_are_no_proof_of_jumps(over_8, over_16, expected):
    counts = {"moves_4_to_8": 12, "moves_8_to_16": over_8, "moves_over_16": over_16}
    days = [msgspec.structs.replace(x, measures=x.measures | counts) for x in sessions("jumps")]
    assert standing_verdicts(days).verdicts["jumps"] == expected


def test_the_interval_holds_the_index_of_a_continuous_price():
    low, high = standing_verdicts(sessions("brownian")).activity_interval
    assert 1.8 < low < 2 < high < 2.2
    assert standing_verdicts(sessions("stable")).activity_index == pytest.approx(1.3, abs=0.13)


def test_only_the_fullest_of_the_latest_twenty_dates_count():
    days = sessions("jumps")
    thinner = [msgspec.structs.replace(day, trades=9) for day in sessions("stable")]
    standing = standing_verdicts([*thinner[:9], *reversed(days), *thinner[9:]])
    assert standing == standing_verdicts(days[1:])
    assert (standing.first, standing.last, standing.sessions) == ("2025-03-02", "2025-03-21", 20)


@pytest.mark.parametrize("count", [0, 4, 20])
def test_few_days_or_days_without_counts_are_too_little(count):
    days = sessions("jumps")[:count]
    if count == 20:  # as earlier versions closed them
        days = [msgspec.structs.replace(day, measures={}, tests={}) for day in days]
    standing = standing_verdicts(days)
    assert standing.reasons["brownian"].startswith("Too little to add up")
    assert standing.activity_index is None
