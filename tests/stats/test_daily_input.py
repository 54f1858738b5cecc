"""What every daily statistic does with unfit data, other containers and other units."""

import dataclasses
import functools
import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.errors import InputError
from monitor import stats

pytestmark = pytest.mark.filterwarnings("error")

TESTS = [
    stats.activity_index,
    stats.ait_sahalia_jacod_2009,
    stats.barndorff_nielsen_shephard,
    functools.partial(stats.drift_burst, bandwidth=20),
    stats.jiang_oomen,
    stats.lee_mykland_test,
    stats.big_jump_test,
    stats.characteristic_slopes,
    stats.finite_activity,
    stats.gaussian_part,
    stats.infinite_activity,
    stats.kong_liu_jing,
    stats.preaveraged_jumps,
    stats.preaveraged_no_jumps,
    stats.qq_test,
    stats.qq_test_of_statistics,
]
OTHERS = [
    stats.belief,
    stats.drift_burst_statistics,
    stats.lee_hannig,
    stats.lee_mykland,
    stats.realized_kernel,
    stats.two_scale_variance,
    stats.levy_jumps,
    stats.noise_robust_variance,
    stats.realized_measures,
]
R = 1e-4 * np.random.default_rng(1).standard_t(4, 1000)
UNFIT = {
    "empty": [],
    "too_short": [1e-4, -2e-4],
    "constant": np.zeros(1000),
    "non_finite": np.r_[R, np.nan, np.inf],
}


def assert_finite(outcome):
    values = dataclasses.astuple(outcome) if dataclasses.is_dataclass(outcome) else [outcome]
    for value in values:
        if isinstance(value, float | np.ndarray):
            assert np.isfinite(value).all()


@pytest.mark.parametrize("cause", UNFIT)
@pytest.mark.parametrize("function", TESTS + OTHERS)
def test_unfit_data_gives_a_named_reason(function, cause):
    outcome = function(UNFIT[cause])
    assert outcome.reason.startswith(f"{cause}: ")
    assert_finite(outcome)
    if function in TESTS:
        assert (outcome.statistic, outcome.z, outcome.p_value) == (None, None, None)
        assert not outcome.rejects()


@pytest.mark.parametrize("test", TESTS)
def test_a_steady_drift_is_constant_and_a_masked_return_is_missing(test):
    assert test(np.diff(np.log(100 * 1.0001 ** np.arange(1000)))).reason.startswith("constant")
    assert test(np.ma.masked_greater(np.r_[R, 5.0], 1)).reason.startswith("non_finite")


@given(
    sizes=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5),
    zero_share=st.sampled_from([0, 0.3, 0.6, 0.99]),
    count=st.sampled_from([3, 21, 60, 400]),
    ordinary=st.booleans(),
)
def test_any_finite_input_gives_finite_numbers_or_a_reason(sizes, zero_share, count, ordinary):
    rng = np.random.default_rng(count)
    r = rng.choice(sizes, count) * rng.choice([-1, 1], count)
    if ordinary:
        r = np.where(rng.random(count) < 0.9, R[:count], r)
    r[rng.random(count) < zero_share] = 0
    for function in TESTS + OTHERS:
        assert_finite(function(r))
    for result in (test(r) for test in TESTS):
        assert (result.reason is None) == (result.z is not None)
        assert result.reason or 0 <= result.p_value <= 1
        json.dumps(result.as_dict(), allow_nan=False)


@pytest.mark.parametrize("test", TESTS)
def test_lists_series_and_frames_equal_arrays(test):
    series = pd.Series(R, index=pd.date_range("2025-01-01", periods=len(R), freq="s"))
    assert test(R).reason is None
    assert test(R.tolist()) == test(series) == test(series.to_frame()) == test(R)


@pytest.mark.parametrize("factor", [1e-100, 37.0, 1e100])
def test_units_do_not_matter(factor):
    with_units = (stats.jiang_oomen, stats.kong_liu_jing, stats.qq_test_of_statistics)
    for test in (test for test in TESTS if test not in with_units):
        assert test(factor * R).z == pytest.approx(test(R).z, rel=1e-5)
    rescaled = stats.kong_liu_jing(R, rescale=True).z
    assert stats.kong_liu_jing(factor * R, rescale=True).z == pytest.approx(rescaled)


def test_results_are_frozen_and_state_their_hypotheses():
    result = stats.finite_activity(R)
    assert "finitely many" in result.null
    assert result.alternative == "infinitely many jumps"
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.z = 0


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: stats.finite_activity(R, p=2), "p must"),
        (lambda: stats.finite_activity(R, k=2.5), "k must"),
        (lambda: stats.finite_activity(R, cutoff=math.nan), "cutoff"),
        (lambda: stats.infinite_activity(R, gamma=1), "gamma"),
        (lambda: stats.pooled_finite_activity([R, R, R], cutoff=[1, 2]), "one for each day"),
        (lambda: stats.lee_hannig(R, window=0), "window"),
        (lambda: stats.lee_mykland(R, window=2), "window"),
        (lambda: stats.jiang_oomen(R, power=5), "power"),
        (lambda: stats.two_scale_variance(R, slow=3, fast=3), "slow"),
        (lambda: stats.realized_kernel(R, bandwidth=0), "bandwidth"),
        (lambda: stats.drift_burst(R, bandwidth=math.nan), "bandwidth"),
        (lambda: stats.drift_burst(R, every=0), "every"),
        (lambda: stats.drift_burst_critical_value(390, 1), "correlation"),
        (lambda: stats.kong_liu_jing(R, span=0), "span"),
        (lambda: stats.preaveraged_no_jumps(R, step=-1), "step"),
        (lambda: stats.barndorff_nielsen_shephard(R, "other"), "ratio_max"),
        (lambda: stats.activity_index(["a", "b"]), "numbers"),
        (lambda: stats.activity_index(R.reshape(2, -1)), "one series"),
        (lambda: stats.lee_hannig_threshold(1), "2 or more"),
        (lambda: stats.lee_hannig_threshold(math.inf), "finite"),
        (lambda: stats.qq_band(100, degrees=0), "degrees"),
        (lambda: stats.qq_band(100, ranks=[0, 101]), "ranks"),
        (lambda: stats.qq_test_of_statistics(R, degrees=math.inf), "degrees"),
    ],
)
def test_a_wrong_parameter_is_named(call, named):
    with pytest.raises(InputError, match=named):
        call()


def test_windows_without_variance_are_masked():
    r = np.r_[R[:20], np.zeros(15), R[20:40]]
    t = stats.lee_hannig(r, window=10, cutoff=1)
    assert np.flatnonzero(t.mask).tolist() == [20, 21, 22, 23, 24, 25]
    assert t[0] == pytest.approx(r[10] / np.sqrt(np.mean(r[:10] ** 2)))


def test_pure_bounce_has_no_activity_index():
    assert stats.activity_index([1e-4, -1e-4] * 50).reason.startswith("all_noise")
