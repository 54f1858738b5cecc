import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

from connectors.errors import InputError
from monitor import stats

REFERENCE = Path(__file__).parent / "reference"

RETURN_TESTS = (
    stats.jump_intensity,
    stats.zero_mean_jumps,
    stats.self_excitation,
    lambda r: stats.self_excitation(r, squared=True),
    lambda r: stats.cross_excitation(r, r),
)


def test_the_reference_values():
    r = np.loadtxt(REFERENCE / "long_span.txt.gz")
    expected = json.loads((REFERENCE / "expected.json").read_text())["long_span"]
    found = {
        "jump_intensity(days=70, per_day=78)": stats.jump_intensity(r, days=70, per_day=78),
        "zero_mean_jumps(days=70, per_day=78)": stats.zero_mean_jumps(r, days=70, per_day=78),
        "self_excitation()": stats.self_excitation(r),
        "self_excitation(squared=True)": stats.self_excitation(r, squared=True),
    }
    assert {name: {"z": pytest.approx(x.z, rel=1e-8)} for name, x in found.items()} == expected


def test_the_statistics_equal_the_equations_written_out():
    days, m = 6, 20
    r = np.random.default_rng(0).standard_t(3, 10 * days * m) * 1e-3 + 1e-4
    short = r[: days * m]
    sigma = math.sqrt(sum((x - short.mean()) ** 2 for x in short) / days)
    tau = sigma * days**-0.251
    third = sum((x - short.mean()) ** 3 for x in short) / days
    third -= sum((x - r.mean()) ** 3 for x in r if abs(x) <= tau) / (10 * days)
    variance = sum((x - short.mean()) ** 6 for x in short if abs(x) <= tau) * m**2 / days
    mean = sum(short) / days - sum(x for x in r if abs(x) <= tau) / (10 * days)
    intensity = math.sqrt(days) * m * third / math.sqrt(variance)
    assert stats.jump_intensity(r, per_day=m).z == pytest.approx(intensity)
    assert stats.zero_mean_jumps(r, per_day=m).z == pytest.approx(math.sqrt(days) * mean / sigma)


# The tested tenth is part of the long span, which takes a tenth off the variance. Centred cubes
# have variance 6, where eq. 12 estimates the 15 of raw cubes.
@pytest.mark.parametrize(
    ("test", "variance"), list(zip(RETURN_TESTS, (0.9 * 6 / 15, 0.9, 1, 1, 1), strict=True))
)
def test_the_null_distribution_on_white_noise_and_freedom_from_units(test, variance):
    paths = np.random.default_rng(1).standard_normal((300, 4000))
    z = np.array([test(r).z for r in paths]) / math.sqrt(variance)
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.15)
    assert test(paths[0] * 1e-12).z == pytest.approx(test(paths[0] * 1e12).z)


def test_cross_excitation_has_a_direction():
    rng = np.random.default_rng(2)
    leader, follower = rng.standard_normal((2, 20_000))
    at = rng.integers(19_999, size=200)
    leader[at] += 8
    follower[at[:80] + 1] += 8
    for squared in (False, True):
        assert stats.cross_excitation(leader, follower, squared).rejects(0.001)
        assert not stats.cross_excitation(follower, leader, squared).rejects(0.05)


@pytest.mark.parametrize("test", RETURN_TESTS)
@pytest.mark.parametrize(
    ("r", "cause"),
    [
        ([], "empty"),
        ([0.1, -0.2], "too_short"),
        ([0.01] * 900, "constant"),
        ([0.01, math.nan, 0.0] * 300, "non_finite"),
        ([0.01, math.inf, 0.0] * 300, "non_finite"),
    ],
)
def test_unfit_returns_give_a_reason(test, r, cause):
    result = test(r)
    assert result.reason.startswith(cause)
    assert (result.statistic, result.z, result.p_value) == (None, None, None)


def test_spans_that_cannot_carry_the_test_give_a_reason():
    r = np.random.default_rng(3).standard_normal(780)
    assert "twice" in stats.jump_intensity(r, days=10).reason
    assert "tested days" in stats.zero_mean_jumps(np.append(np.zeros(780), r), days=10).reason
    assert "same size" in stats.self_excitation(np.sign(r), squared=True).reason


@pytest.mark.parametrize(
    "call",
    [
        lambda r: stats.jump_intensity(r, days=0),
        lambda r: stats.jump_intensity(r, per_day=math.nan),
        lambda r: stats.cross_excitation(r, r[1:]),
        lambda r: stats.jump_clustering(r, 5),
        lambda r: stats.jump_clustering(r, 100, window=2),
        lambda r: stats.jump_clustering(r, [(0.5, 1.0)] * 100),
        lambda r: stats.hawkes_fit(r, 100, bins=0),
    ],
)
def test_wrong_parameters_are_refused(call):
    with pytest.raises(InputError):
        call(np.linspace(0, 99, 900))


def busy_open(rng, days, per_day):
    """Independent jumps, half of them in the first twentieth of the day."""
    count = rng.poisson(days * per_day)
    return rng.integers(days, size=count) + rng.random(count) * rng.choice([0.05, 1], count)


def thinned_hawkes(rng, days, rate, branching, decay):
    """Ogata's thinning, a different algorithm from the one that `validate` uses."""
    times, now, excess = [], 0.0, 0.0
    while (now := now + (wait := rng.exponential(1 / (ceiling := rate + excess)))) < days:
        excess *= math.exp(-decay * wait)
        if rng.random() * ceiling < rate + excess:
            times.append(now)
            excess += branching * decay
    return np.array(times)


def rejection_rate(draw, days, paths=150, **options):
    rng = np.random.default_rng(4)
    results = [stats.jump_clustering(draw(rng), days, draws=39, **options) for _ in range(paths)]
    return np.mean([result.p_value <= 0.1 for result in results])


@pytest.mark.parametrize("within_days", [False, True])
def test_clustering_ignores_a_busy_open_and_sees_excitation(within_days):
    size = rejection_rate(lambda rng: busy_open(rng, 60, 2), 60, within_days=within_days)
    power = rejection_rate(
        lambda rng: thinned_hawkes(rng, 60, 1.5, 0.3, 40), 60, 40, within_days=within_days
    )
    assert 0.03 <= size <= 0.17
    assert power > 0.9


def test_busy_days_reject_only_the_null_that_lets_counts_move():
    def draw(rng):
        day = np.repeat(np.arange(60), rng.poisson(np.tile([0.3, 0.3, 8], 20)))
        return day + rng.random(len(day))

    assert rejection_rate(draw, 60, 30) > 0.9
    assert rejection_rate(draw, 60, within_days=True) <= 0.17


@pytest.mark.parametrize("within_days", [False, True])
def test_short_days_do_not_look_clustered(within_days):
    hours = np.array([(0, 1), (0, 0.2), (0.7, 1)] * 20)

    def draw(rng):
        times = rng.uniform(0, 60, rng.poisson(400))
        starts, ends = hours[times.astype(int)].T
        return times[(starts < times % 1) & (times % 1 < ends)]

    assert rejection_rate(draw, hours, within_days=within_days) <= 0.17


def test_pairs_and_their_expectation_equal_a_direct_count():
    times = busy_open(np.random.default_rng(5), 30, 4)
    lags = (times % 1)[:, None] - times % 1
    close = (lags > 0.01) & (lags <= 0.1)
    same_day = (times // 1)[:, None] == times // 1
    details = stats.jump_clustering(times, 30, 0.1, dead_time=0.01).details
    assert details["pairs"] == (close & same_day).sum()
    assert details["expected_pairs"] == pytest.approx(close.sum() / 30, rel=0.02)


def test_the_hawkes_fit_maximises_the_likelihood_written_out():
    times = thinned_hawkes(np.random.default_rng(6), 100, 1.0, 0.5, 8.0)
    ages = np.where(times[:, None] > times, times[:, None] - times, np.inf)

    def loss(logs):
        rate, branching, decay = np.exp(logs)
        intensity = rate + branching * decay * np.exp(-decay * ages).sum(axis=1)
        spent = 100 * rate + branching * (1 - np.exp(-decay * (100 - times))).sum()
        return spent - np.log(intensity).sum()

    best = optimize.minimize(loss, np.log([1.0, 0.5, 8.0]))
    fit = stats.hawkes_fit(times, 100, bins=1)
    found = fit.baseline, fit.branching_ratio, math.log(2) / fit.half_life
    assert found == pytest.approx(np.exp(best.x), rel=1e-3)
    assert fit.log_likelihood == pytest.approx(-best.fun)


def test_the_hawkes_fit_recovers_its_parameters_within_its_stated_error():
    rng = np.random.default_rng(7)
    fits = [stats.hawkes_fit(thinned_hawkes(rng, 300, 1.0, 0.5, 8.0), 300) for _ in range(25)]
    ratios = np.array([fit.branching_ratio for fit in fits])
    assert ratios.mean() == pytest.approx(0.5, abs=0.03)
    assert np.mean([fit.standard_error for fit in fits]) == pytest.approx(ratios.std(), rel=0.4)
    assert np.mean([fit.half_life for fit in fits]) == pytest.approx(math.log(2) / 8, rel=0.1)


def test_the_hawkes_fit_does_not_read_a_busy_open_as_excitation():
    times = busy_open(np.random.default_rng(8), 300, 2)
    assert stats.hawkes_fit(times, 300, bins=1).branching_ratio > 0.2
    assert stats.hawkes_fit(times, 300).branching_ratio < 0.08


def test_regular_jumps_have_no_half_life():
    fit = stats.hawkes_fit(np.arange(200) + 0.5, 200)
    assert (fit.branching_ratio, fit.half_life, fit.baseline) == (0, None, pytest.approx(1, 1e-3))


@pytest.mark.parametrize("method", [stats.jump_clustering, stats.hawkes_fit])
@pytest.mark.parametrize(
    ("times", "cause"),
    [([], "empty"), ([0.5] * 99, "too_short"), ([0.5, math.nan] * 50, "non_finite")],
)
def test_unfit_times_give_a_reason(method, times, cause):
    assert method(times, 10).reason.startswith(cause)


def test_one_day_cannot_show_clustering():
    assert stats.jump_clustering(np.linspace(0, 0.9, 40), 1).reason.startswith("degenerate")
