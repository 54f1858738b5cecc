"""A small seeded part of benchmarks/size_and_power.py, and what it does not cover."""

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.size_and_power import TESTS, day, rejection_rate, variance_ratios
from monitor import stats


@pytest.mark.parametrize("test", TESTS)
def test_quiet_days_are_seldom_rejected(test):
    assert rejection_rate(test, "brownian", 100) <= 0.12  # three standard errors above 5%


@pytest.mark.parametrize("test", TESTS[:3])
def test_a_jump_is_found(test):
    assert rejection_rate(test, "jump", 30) >= 0.9


def test_a_drift_burst_is_a_crash_and_not_a_jump():
    assert rejection_rate(stats.drift_burst, "jump", 40) <= 0.1
    assert rejection_rate(stats.drift_burst, "crash", 40) >= 0.7
    r = day("brownian", np.random.default_rng(0))
    r[3000:3500] -= 0.7 * r.std()
    result = stats.drift_burst(r)
    assert result.statistic < -4
    assert 3150 < result.details["position"] < 3650
    size = stats.drift_burst_critical_value(390, 0.8, 0.01)
    assert 4 < size < -norm.ppf(0.01 / 780)


def test_returns_too_coarse_to_show_a_crash_get_a_reason_and_no_p_value():
    r = day("crash", np.random.default_rng(0))
    assert stats.drift_burst(r).rejects()
    assert stats.drift_burst(r.reshape(-1, 60).sum(axis=1)).reason.startswith("too_short")


def test_the_drift_burst_statistic_is_standard_early_in_the_day():
    days = np.random.default_rng(0).normal(size=(400, 400))
    early = [stats.drift_burst_statistics(r, 200)[200] for r in days]
    assert np.std(early) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("tests", [1, 50])
def test_independent_tests_have_sidaks_critical_value(tests):
    expected = -norm.ppf((1 - 0.95 ** (1 / tests)) / 2)
    assert stats.drift_burst_critical_value(tests, 0) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("estimator", [stats.two_scale_variance, stats.realized_kernel])
def test_noise_leaves_the_variance_alone(estimator):
    assert variance_ratios(estimator, "noise", 60).mean() == pytest.approx(1, abs=0.04)
    assert estimator(day("noise", np.random.default_rng(0))).noise_share == pytest.approx(
        2 / 3, abs=0.05
    )
