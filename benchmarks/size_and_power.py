"""Size and power at 5% of the tests that `jumpmon validate` has no printed table for.

python -m benchmarks.size_and_power [--days 1000]
"""

import argparse

import numpy as np

from monitor import stats

RETURNS = 23_400  # a second each
DAY_DEVIATION = 0.02
TESTS = (stats.lee_mykland_test, stats.jiang_oomen, stats.ait_sahalia_jacod_2009, stats.drift_burst)
VARIANCES = (stats.two_scale_variance, stats.realized_kernel, stats.noise_robust_variance)
KINDS = ("brownian", "noise", "jump", "crash")


def day(kind, rng):
    """A jump is 30 deviations of a return. Noise is one, in each price.

    A crash is the paper's burst of drift, |τ − t|^−0.75 for ten minutes each side of its low,
    and is one day's deviation deep.
    """
    deviation = DAY_DEVIATION / RETURNS**0.5
    r = rng.normal(0, deviation, RETURNS)
    if kind == "noise":
        r += np.diff(rng.normal(0, deviation, RETURNS + 1))
    if kind == "jump":
        r[rng.integers(RETURNS // 4, RETURNS)] += 30 * deviation
    if kind == "crash":
        r[11_100:12_300] += np.diff(DAY_DEVIATION * np.abs(np.linspace(-1, 1, 1201)) ** 0.25)
    return r


def rejection_rate(test, kind, days):
    rng = np.random.default_rng(1)
    return np.mean([test(day(kind, rng)).rejects() for _ in range(days)])


def variance_ratios(estimator, kind, days):
    rng = np.random.default_rng(1)
    return np.array([estimator(day(kind, rng)).variance for _ in range(days)]) / DAY_DEVIATION**2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=1000)
    days = parser.parse_args().days
    print(f"| | {' | '.join(KINDS)} |\n|---|--:|--:|--:|--:|")
    for test in TESTS:
        rates = (f"{rejection_rate(test, kind, days):.1%}" for kind in KINDS)
        print(f"| {test.__name__} | {' | '.join(rates)} |")
    for estimator in VARIANCES:
        ratios = (variance_ratios(estimator, kind, days) for kind in KINDS[:2])
        cells = (f"{each.mean():.3f} ± {each.std():.3f}" for each in ratios)
        print(f"| {estimator.__name__} | {' | '.join(cells)} | | |")


if __name__ == "__main__":
    main()
