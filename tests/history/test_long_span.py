import msgspec
import numpy as np
import pytest

from connectors.errors import InputError
from monitor import stats
from monitor.engine import DaySnapshot, Engine, Market
from monitor.history import cross_excitations, digest, long_span
from monitor.history.text_tables import report_lines
from monitor.simulate import clean_days
from monitor.validate.models import hawkes_times
from monitor.verdicts import close_day
from tests.history.days import make_day, market_returns


def report_of(pairs):
    return long_span(*zip(*pairs, strict=True))


def noise(*shape, seed=0):
    return 1e-3 * np.random.default_rng(seed).standard_normal(shape)


def says(report, words):
    return any(words in sentence for sentence in report.sentences)


def test_minute_bars_in_any_order_are_tested_as_five_minute_returns():
    returns = noise(200, 390)
    report = report_of([make_day(i, r, step=1) for i, r in enumerate(returns)][::-1])
    r = returns.reshape(-1, 5).sum(axis=1)
    expected = {
        "jump_intensity": stats.jump_intensity(r, days=20, per_day=78),
        "zero_mean_jumps": stats.zero_mean_jumps(r, days=20, per_day=78),
        "self_excitation": stats.self_excitation(r),
        "self_excitation_squared": stats.self_excitation(r, squared=True),
    }
    for name, result in expected.items():
        assert report.tests[name].z == pytest.approx(result.z, abs=1e-6)
    assert (report.days_missing, report.first, report.last) == (0, "2025-01-01", "2025-07-19")


def test_a_half_day_counts_as_its_fraction_of_the_missing_days():
    report = report_of([make_day(i, noise(39 if i < 4 else 78, seed=i)) for i in range(20)])
    assert (report.days, report.full_days, report.days_missing) == (20, 18, 182)
    assert report.tests["self_excitation"].days_missing == 2
    assert says(report, "need 2 more full days")
    assert says(report, "need 182 more full days")


def test_the_move_across_a_hole_is_left_out():
    returns = noise(390)
    returns[119] = 0.05
    kept = digest(*make_day(0, returns, step=1, holes=[(102, 120)]))
    assert sorted(set(range(78)) - set(kept.slots)) == [20, 21, 22, 23]
    assert np.abs(kept.returns).max() < 0.02


def test_a_date_counts_once_and_odd_bar_sizes_stay_out_of_the_grid():
    days = [make_day(i, noise(78, seed=i)) for i in range(3)]
    days += [make_day(2, noise(20), source="live"), make_day(3, noise(26), step=15)]
    report = report_of(days)
    assert (report.days, report.full_days, report.grid_seconds) == (4, 3, 300)


def test_changing_volatility_alone_is_not_called_jumps_or_excitation():
    returns = market_returns(np.random.default_rng(1), 200)
    report = report_of([make_day(i, r) for i, r in enumerate(returns)])
    assert report.tests["self_excitation_squared"].p_value < 0.001
    assert says(report, "not skewed enough")
    assert not says(report, "Alerts cluster")


def test_falls_are_found_and_their_direction_named():
    returns = noise(200, 78)
    returns[:, 40] -= 0.015 * (np.arange(200) % 2)
    returns[:, 20] -= 0.015 * (np.arange(200) % 3 == 0)
    days = [np.roll(r, 7 * i) for i, r in enumerate(returns)]
    report = report_of([make_day(i, r) for i, r in enumerate(days)])
    assert says(report, "Jumps occur")
    assert says(report, "lean down")


def with_alerts(times, count):
    minutes = [390 * (times[times // 1 == i] % 1) for i in range(count)]
    return report_of([make_day(i, noise(390), step=1, alerts=m) for i, m in enumerate(minutes)])


def test_excited_alerts_give_their_branching_ratio_and_half_life_in_minutes():
    decay = np.log(2) / (20 / 390)
    report = with_alerts(hawkes_times(np.random.default_rng(2), 150, 1.5, decay, decay / 2), 150)
    assert says(report, "Alerts cluster, more than busy days explain")
    assert report.hawkes.branching_ratio == pytest.approx(0.5, abs=0.12)
    assert report.hawkes.half_life_minutes == pytest.approx(20, rel=0.3)


def test_busy_weeks_are_not_read_as_excitation():
    rng = np.random.default_rng(4)
    report = with_alerts(np.append(rng.uniform(0, 60, 20), rng.uniform(45, 60, 90)), 60)
    assert says(report, "as busy days could explain")
    assert not says(report, "Hawkes")
    assert "do not rely" in list(report_lines(report))[-1]


@pytest.mark.parametrize("unlike", [{"bars": False}, {"mode": "textbook"}, {"calendar": "24/7"}])
def test_days_watched_in_another_way_stay_out_of_the_tests_on_alerts(unlike):
    rng = np.random.default_rng(5)
    usual = [make_day(i, noise(78), alerts=[5 * rng.integers(1, 78)]) for i in range(30)]
    others = [make_day(i, noise(78), alerts=range(5, 390, 20)) for i in range(30, 35)]
    report = report_of(usual + [(msgspec.structs.replace(d, **unlike), s) for d, s in others])
    assert says(report, "The tests on alerts leave out 5 days")
    assert report.hawkes == report_of(usual).hawkes
    assert report.full_days == (30 if "calendar" in unlike else 35)


def test_a_move_that_alerts_twice_is_not_a_cluster():
    times = np.random.default_rng(3).integers(60, size=120) + np.linspace(0, 0.99, 120)
    report = with_alerts(np.append(times, times + 0.3 / 390), 60)
    assert says(report, "no clustering")
    assert report.hawkes.branching_ratio < 0.1


@pytest.mark.parametrize("returns", [np.zeros(78), np.zeros(0), np.full(78, np.nan), noise(3)])
def test_dead_days_give_reasons(returns):
    report = long_span(make_day(i, returns, alerts=[0])[0] for i in range(25))
    assert all(test.reason and test.z is None for test in report.tests.values())
    assert (report.hawkes, bool(report.hawkes_reason)) == (None, True)
    assert b"nan" not in msgspec.json.encode(report).lower()


def test_no_days_and_mixed_symbols():
    assert long_span([]).days_missing == 200
    with pytest.raises(InputError, match="one symbol"):
        report_of([make_day(0, noise(78)), make_day(1, noise(78), symbol="XYZ")])


@pytest.mark.parametrize(
    ("kind", "activity", "rejected"),
    [("jumps", "finite", "infinite_activity"), ("cauchy", "infinite", "finite_activity")],
)
def test_pooled_activity_of_days_from_the_engine(kind, activity, rejected):
    engine = Engine([Market(calendar="XNYS")])
    results = [x for stretch in clean_days(kind, days=5) for x in engine.process(stretch.batch)]
    days = [x for x in results + engine.finish() if isinstance(x, DaySnapshot)]
    report = long_span(days)
    assert report.standing.verdicts["activity"] == activity
    assert report.tests[rejected].p_value < 0.01
    assert report.full_days == 5
    # Earlier versions' sessions lack the counts that are added up.
    older = [msgspec.structs.replace(close_day(day), measures={}) for day in days]
    assert long_span(days, older).standing == report.standing
    assert all(day.big >= 3 and day.small is not None for day in report.intensities)


def test_cross_excitation_aligns_symbols_by_time():
    leader, follower = noise(2, 40, 78)
    follower[:, 1:] += 0.2 * leader[:, :-1]
    symbols = {
        "A": [digest(*make_day(i, leader[i])) for i in range(40)],
        "B": [digest(*make_day(i, follower[i])) for i in range(7, 40) if i != 20],
        "C": [digest(*make_day(i, follower[i])) for i in range(5)],
    }
    pairs = {(pair.leader, pair.follower): pair.returns for pair in cross_excitations(symbols)}
    assert pairs["A", "B"].p_value < 1e-6
    assert pairs["B", "A"].p_value > 0.01
    assert (pairs["A", "C"].days_missing, pairs["B", "C"].days_missing) == (15, 20)
