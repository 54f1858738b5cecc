"""The parts that no reference file covers, against independent calculations and known laws."""

import math

import numpy as np
import pytest
import scipy.stats
from scipy import special

from monitor import stats
from monitor.stats.ait_sahalia_jacod import variance_constant
from monitor.stats.ait_sahalia_jacod_li import VARIANCE_WEIGHTS, bias_weights
from monitor.stats.distributions import normal_score, normal_tail, rank_tail
from monitor.stats.qq import overall_level
from monitor.stats.result import normal_moment
from monitor.stats.smoothing import nadaraya_watson, plug_in_bandwidth


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def stable(rng, beta, n):
    return scipy.stats.levy_stable.rvs(beta, 0, size=n, random_state=rng)


def assert_standard_normal(z, centre=0.3, spread=0.2):
    assert abs(np.mean(z)) < centre
    assert abs(np.std(z) - 1) < spread


@pytest.mark.parametrize("k", [2, 3, 5])
def test_variance_constant_at_p_4_is_the_corrected_eq_49(k):
    assert variance_constant(4, k) == pytest.approx(16 * k * (2 * k * k - k - 1) / 35)


@pytest.mark.parametrize(("p", "k"), [(2.5, 2), (3, 3), (5, 4)])
def test_variance_constant_equals_eq_38_by_quadrature(p, k):
    u = np.linspace(-10, 10, 801)
    weights = scipy.stats.norm.pdf(u) * (u[1] - u[0])
    cross = (weights * np.abs(u) ** p) @ np.abs(u[:, None] + math.sqrt(k - 1) * u) ** p @ weights
    m_p, m_2p = weights @ np.abs(u) ** p, weights @ np.abs(u) ** (2 * p)
    printed = k ** (p - 2) * ((1 + k) * m_2p + (k - 1) * m_p**2) - 2 * k ** (p / 2 - 1) * cross
    assert variance_constant(p, k) == pytest.approx(printed / m_2p, rel=1e-4)


@pytest.mark.parametrize(("p", "k"), [(3, 2), (4, 3), (3.5, 4)])
def test_finite_activity_is_standard_normal_under_its_null(rng, p, k):
    days = rng.normal(size=(200, 6000))
    days[:, ::2000] += 50
    assert_standard_normal([stats.finite_activity(r, p=p, k=k).z for r in days])


@pytest.mark.parametrize(("p", "p_prime", "gamma"), [(3, 4, 2), (3, 5, 1.5), (4, 5, 3)])
def test_infinite_activity_is_standard_normal_under_its_null(rng, p, p_prime, gamma):
    days = rng.standard_cauchy((200, 10_000))
    z = [stats.infinite_activity(r, 30, p, p_prime, gamma).z for r in days]
    assert_standard_normal(z)


def test_pooling_equals_one_long_day_and_skips_unfit_ones(rng):
    days = list(rng.standard_cauchy((3, 500)))
    pairs = [
        (stats.pooled_finite_activity, stats.finite_activity),
        (stats.pooled_infinite_activity, stats.infinite_activity),
    ]
    for pooled, single in pairs:
        result = pooled([*days, [], np.zeros(500)], cutoff=9)
        assert result.z == pytest.approx(single(np.concatenate(days), 9).z)
        assert result.details["days"] == 3
        assert pooled(days, cutoff=[9, 9, 9]).z == result.z
        assert pooled([]).reason.startswith("empty")


def test_pooling_never_sums_across_a_night():
    day = np.r_[np.tile([1.0, -1.0], 10), 1.0]
    assert stats.pooled_finite_activity([day, day], cutoff=5).statistic == 0


def overlap(first, second):
    """a(φ, ψ)_t of eq. 3.16, for t from 0 to 2."""
    return np.r_[0, np.correlate(first, second, "full"), 0] / len(first)


def a_prime(first, second, w, v):
    own, other, mixed = (
        first @ first / len(first),
        second @ second / len(first),
        overlap(first, second),
    )
    return sum(
        math.comb(v, 2 * r)
        * normal_moment(2 * r)
        * normal_moment(2 * w - 2 * r)
        * own ** (w - v)
        * mixed ** (v - 2 * r)
        * (own * other - mixed**2) ** r
        for r in range(v // 2 + 1)
    )


def big_a_prime(g, dg, h, dh, w):
    """Eq. 3.17 at p = 4."""
    rho, total = (1, -3, 0.75), 0
    for i, j in ((i, j) for i in range(3) for j in range(3) if i + j <= 4 - w):
        for v in range(max(2 * w - 4 + 2 * i, 0), min(2 * w, 4 - 2 * j) + 1):
            factor = rho[i] * rho[j] * math.comb(4 - 2 * i, 2 * w - v) * math.comb(4 - 2 * j, v)
            factor *= (2 * np.mean(dg**2)) ** i * (2 * np.mean(dh**2)) ** j
            total += factor * a_prime(g, h, w, v) * a_prime(dg, dh, 4 - i - j - w, 4 - 2 * j - v)
    means = 18 * np.mean(g**2) ** 2 * np.mean(h**2) ** 2
    return np.trapezoid(total, dx=1 / len(g)) - means * (w == 4)


@pytest.mark.parametrize("w", range(5))
def test_preaveraging_constants_follow_from_the_corrected_eq_3_16(w):
    x = (np.arange(2000) + 0.5) / 2000
    g = np.minimum(x, 1 - x), np.sign(0.5 - x)
    h = np.maximum(np.minimum(2 * x, 1 - 2 * x), 0), 2 * np.sign(0.25 - x) * (x < 0.5)
    derived = big_a_prime(*g, *g, w) - 8 * big_a_prime(*g, *h, w) + 16 * big_a_prime(*h, *h, w)
    assert VARIANCE_WEIGHTS[w] == pytest.approx(derived, rel=2e-4)


@pytest.mark.parametrize("p", [2, 4, 6, 8])
def test_bias_weights_solve_eq_3_9(p):
    rho = bias_weights(p)
    for j in range(1, p // 2 + 1):
        terms = [
            2**i * normal_moment(2 * j - 2 * i) * math.comb(p - 2 * i, p - 2 * j) * rho[i]
            for i in range(j + 1)
        ]
        assert sum(terms) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("noise", [0, 15])
def test_preaveraged_jumps_is_standard_normal_under_a_dominant_jump(rng, noise):
    days = rng.normal(size=(200, 4000)) + np.diff(noise * rng.normal(size=(200, 4001)))
    days[:, 2000] += 400
    z = [stats.preaveraged_jumps(r, window=100, truncation=1.5).z for r in days]
    assert_standard_normal(z, centre=0.5, spread=0.25)


def test_noise_split_recovers_both_parts(rng):
    r = 1e-4 * rng.normal(size=100_000) + np.diff(2e-4 * rng.normal(size=100_001))
    split = stats.noise_robust_variance(r, window=20)
    assert split.variance == pytest.approx(1e-3, rel=0.05)
    assert split.noise_deviation == pytest.approx(2e-4, rel=0.01)
    assert split.noise_share == pytest.approx(8 / 9, abs=0.01)


def test_robust_quarticities_ignore_a_jump(rng):
    r = 1e-4 * rng.normal(size=200_000)
    r[1000] = 0.05
    measures = stats.realized_measures(r)
    truth = (len(r) * 1e-8) ** 2
    assert measures.median_quarticity == pytest.approx(truth, rel=0.03)
    assert measures.minimum_quarticity == pytest.approx(truth, rel=0.03)
    assert measures.jump_share == pytest.approx(0.0025 / 0.0045, abs=0.01)


def test_distribution_functions_equal_scipy():
    z = np.linspace(-30, 30, 997)
    assert np.vectorize(normal_tail)(z) == pytest.approx(special.ndtr(-np.abs(z)), rel=2e-6, abs=0)
    for degrees in (10, 60, 1000):
        exact = special.ndtri(special.stdtr(degrees, -np.abs(z)))
        assert np.vectorize(normal_score)(-np.abs(z), degrees) == pytest.approx(exact, abs=2e-4)
    ranks, values = (
        np.array([1, 1, 40, 40, 2500, 2500]),
        np.array([1e-9, 0.003, 0.004, 0.02, 0.47, 0.505]),
    )
    law = scipy.stats.beta(ranks, 5001 - ranks)
    exact = np.minimum(law.cdf(values), law.sf(values))
    assert np.vectorize(rank_tail)(5000, ranks, values) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(("n", "alpha"), [(78, 0.1), (390, 0.05), (1560, 0.01)])
def test_the_band_is_left_with_probability_alpha(n, alpha):
    # Exactly: follow a Poisson count through the band's edges, given that it ends at n.
    lower, _, upper = stats.qq_band(n, alpha)
    edges = np.r_[special.ndtr(lower), special.ndtr(upper), 1]
    order = np.argsort(edges)
    arrivals = scipy.stats.poisson.pmf(np.arange(40), n * np.diff(edges[order], prepend=0)[:, None])
    chances, fewest, most = np.ones(1), 0, 0
    for edge, step in zip(order, arrivals, strict=True):
        chances = np.convolve(chances, step)[: most - fewest + 1]
        if edge < n:
            most += 1
        elif edge < 2 * n:
            chances, fewest = chances[1:], fewest + 1
    assert 1 - chances[0] / scipy.stats.poisson.pmf(n, n) == pytest.approx(alpha, rel=0.04)


def test_qq_p_value_comes_from_the_worst_of_all_ranks(rng):
    ranks = np.arange(1, 501)
    for t in rng.standard_t(12, (20, 500)):
        below = special.betainc(ranks, 501 - ranks, special.stdtr(50, np.sort(t)))
        expected = overall_level(500, 2 * np.minimum(below, 1 - below).min())
        assert stats.qq_test_of_statistics(t, 50).p_value == pytest.approx(expected, rel=0.02)


def test_qq_test_keeps_its_size_with_a_short_window(rng):
    days = rng.normal(size=(200, 2000))
    assert np.mean([stats.qq_test(r, window=20).rejects() for r in days]) < 0.09


def test_big_jump_test_rejects_exactly_beyond_the_threshold(rng):
    r = rng.normal(size=1000)
    r[700] = 4.6
    result = stats.big_jump_test(r)
    assert stats.lee_hannig_threshold(1000, result.p_value) == pytest.approx(result.statistic)


def test_binned_smoothing_equals_the_direct_sum(rng):
    x = np.sort(rng.standard_cauchy(500))
    y = np.sin(x) + rng.normal(size=500)
    weights = np.exp(-0.5 * ((x[:, None] - x) / 0.4) ** 2)
    assert nadaraya_watson(x, y, 0.4) == pytest.approx(weights @ y / weights.sum(axis=1), abs=0.02)


def test_plug_in_bandwidth_is_near_the_optimum_of_a_known_curve(rng):
    x = np.sort(rng.uniform(0, 10, 20_000))
    optimum = (0.25 * 10 / (2 * math.sqrt(math.pi) * np.mean(np.sin(x) ** 2) * len(x))) ** 0.2
    found = plug_in_bandwidth(x, np.sin(x) + 0.5 * rng.normal(size=len(x)))
    assert found == pytest.approx(optimum, rel=0.08)


def test_belief_is_the_share_of_jumps_among_returns_of_that_size(rng):
    t = np.r_[rng.normal(size=19_000), 4 * rng.normal(size=1000)]
    mixed = 0.95 * scipy.stats.norm.pdf(t) + 0.05 * scipy.stats.norm.pdf(t, scale=4)
    truth = np.maximum(1 - scipy.stats.norm.pdf(t) / mixed, 0)
    assert np.abs(stats.belief(t) - truth)[np.abs(t) > 2].mean() < 0.06


def test_small_jumps_are_located_and_counted_by_day(rng):
    r = 0.3 * rng.normal(size=20_000)
    planted = np.arange(10_025, 20_000, 50)
    r[planted] = 0.3 * rng.uniform(4.0, 4.4, 200) * rng.choice([-1, 1], 200)
    r[5000] = 9
    found = stats.levy_jumps(r, window=4000, cutoff=1.1)
    assert found.big.tolist() == [5000]
    assert np.isin(planted, found.small).mean() > 0.8
    assert np.isin(found.small, planted).mean() > 0.9
    big, small = found.daily_intensities(per_day=10_000)
    assert big.tolist() == [1, 0]
    assert small[1] - small[0] == pytest.approx(200, abs=40)


def test_no_belief_without_a_rejection(rng):
    found = stats.levy_jumps(rng.normal(size=4680))
    assert not found.qq.rejects()
    assert (len(found.small), found.expected_small, found.belief.max()) == (0, 0, 0)


@pytest.mark.parametrize("test", [stats.characteristic_slopes, stats.gaussian_part])
def test_brownian_part_tests_are_standard_normal_on_a_stable_law(rng, test):
    assert_standard_normal([test(r).z for r in stable(rng, 1.3, (200, 4680))])


def test_gaussian_part_estimates_the_brownian_weight(rng):
    r = 0.6 * rng.normal(size=200_000) + rng.standard_cauchy(200_000)
    u = 0.6745 / np.median(np.abs(r))
    assert stats.gaussian_part(r).statistic == pytest.approx(0.18 * u, rel=0.3)


def test_the_two_part_rule_tells_pure_jumps_from_heavy_jumps(rng):
    def share(days):
        verdicts = [
            stats.looks_pure_jump(stats.activity_index(r), stats.characteristic_slopes(r))
            for r in days
        ]
        return np.mean(verdicts)

    assert share(stable(rng, 1.5, (60, 2340))) > 0.85
    assert share(rng.normal(size=(60, 2340)) + 0.25 * rng.standard_cauchy((60, 2340))) < 0.1
