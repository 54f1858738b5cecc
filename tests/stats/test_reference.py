"""Every number in the reference files: an independent implementation's, and R highfrequency's."""

import json
from pathlib import Path

import numpy as np
import pytest

from monitor import stats
from tests.support.needs import shared_file

REFERENCE = Path(__file__).parent / "reference"  # our own simulated series
SERIES = ["brownian", "poisson", "cauchy", "pure_jump", "noisy"]
CALLS = {
    "finite_activity(cutoff)": lambda r, e: stats.finite_activity(r, cutoff=e["cutoff"]),
    "infinite_activity(cutoff)": lambda r, e: stats.infinite_activity(r, cutoff=e["cutoff"]),
    "kong_liu_jing(block=100, span=1/252)": lambda r, _: stats.kong_liu_jing(
        r, block=100, span=1 / 252
    ),
    "activity_index(floor=1.9)": lambda r, _: stats.activity_index(r, floor=1.9),
    "preaveraged_no_jumps(window=48, step)": lambda r, e: stats.preaveraged_no_jumps(
        r, window=48, step=e["step"]
    ),
}
R_NAMES = {
    "rRVar": "realized_variance",
    "rBPCov": "bipower_variation",
    "rMedRVar": "median_variance",
    "rMinRVar": "minimum_variance",
    "rQuar": "quarticity",
    "rTPQuar": "tripower_quarticity",
    "rKurt": "kurtosis",
    "rSkew": "skewness",
    "rSVar_down": "semivariance_down",
    "rSVar_up": "semivariance_up",
}


def load(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def returns(name):
    return np.loadtxt(REFERENCE / f"{name}.txt.gz")


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("series", SERIES)
def test_tests_equal_the_reference(series, call):
    expected = load("expected")
    result = CALLS[call](returns(series), expected)
    for field, value in expected["series"][series][call].items():
        # The reference's pre-averaging constants have five digits.
        tolerance = 1e-3 if (call[:3], field) == ("pre", "z") else 1e-8
        assert getattr(result, field) == pytest.approx(value, abs=tolerance, rel=0)


@pytest.mark.parametrize("series", SERIES)
def test_lee_hannig_equals_the_reference(series):
    expected, r = load("expected"), returns(series)
    t = stats.lee_hannig(r, window=1085, cutoff=1.2 * expected["step"] ** 0.47)
    ours = {
        "first": t[0],
        "last": t[-1],
        "max_abs": np.abs(t).max(),
        "beyond_threshold": np.sum(np.abs(t) > stats.lee_hannig_threshold(len(r))),
    }
    theirs = expected["series"][series]["lee_hannig(window=1085, cutoff=1.2*step**0.47)"]
    assert ours == pytest.approx(theirs, abs=1e-8, rel=0)


@pytest.mark.parametrize(("n", "printed"), [(96_554, 5.0370), (90_047, 5.0238), (94_561, 5.0330)])
def test_threshold_equals_table_6(n, printed):
    assert stats.lee_hannig_threshold(n) == pytest.approx(printed, abs=6e-5)


@pytest.mark.parametrize("grid", ["1min", "5min"])
@pytest.mark.parametrize("day", ["2018-01-02", "2018-01-03"])
def test_measures_and_bns_equal_r_highfrequency(day, grid):
    theirs = json.loads(shared_file("reference/highfrequency.json").read_text())["days"][day][grid]
    r = np.diff(np.log(theirs["grid_price"]))
    ours = stats.realized_measures(r)
    for their_name, our_name in R_NAMES.items():
        assert getattr(ours, our_name) == pytest.approx(theirs[their_name], rel=1e-9, abs=0)
    for variant, test in theirs["BNS"].items():
        result = stats.barndorff_nielsen_shephard(r, variant, two_sided=True)
        assert (result.z, result.p_value) == pytest.approx((test["z"], test["p"]), rel=1e-8)
