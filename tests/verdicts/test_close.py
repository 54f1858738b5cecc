"""The verdicts on days made by hand, each with one awkward feature."""

import json
import re
import subprocess
import sys

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.engine.snapshot import DaySnapshot
from monitor.events import decode_event, encode_event
from monitor.simulate import KINDS, clean_returns, hard_tape
from monitor.times import MINUTE_NS, SECOND_NS
from monitor.verdicts import close_day, day_figures
from tests.support.needs import ROOT
from tests.verdicts.days import OPEN_NS, busy_open, day_of_prices, day_of_returns, day_of_trades

pytestmark = pytest.mark.filterwarnings("error")

QUIET = ("absent", "undecided", "present")
FEW_JUMPS = ("present", "finite", "present")
EXPECTED = {
    "brownian": QUIET,
    "jumps": FEW_JUMPS,
    "cauchy": ("present", "infinite", "present"),
    "stable": ("present", "infinite", "absent"),
}


def path(kind="brownian", n=4680, seed=0):
    return clean_returns(kind, np.random.default_rng(seed), seconds=n)[0]


def verdicts(day):
    found = close_day(day).verdicts
    return found["jumps"], found["activity"], found["brownian"]


def end_of_step(i):
    return OPEN_NS + (i + 1) * 5 * SECOND_NS


def with_alerts(day, steps, statistic):
    return msgspec.structs.replace(
        day,
        jumps=tuple((end_of_step(i) - 1, 10.0) for i in steps),
        statistic=np.full(390, statistic),
        threshold=np.full(390, 4.6),
    )


@pytest.mark.parametrize("kind", EXPECTED)
@pytest.mark.parametrize("expected_shape", [np.ones(390), busy_open(390), np.zeros(390)])
@pytest.mark.parametrize("real_shape", [1, busy_open(4680)])
def test_the_expected_pattern_need_not_be_the_real_one(kind, expected_shape, real_shape):
    day = day_of_returns(path(kind) * real_shape, pattern=expected_shape)
    assert verdicts(day) == EXPECTED[kind]


@pytest.mark.parametrize("kind", EXPECTED)
@pytest.mark.parametrize(("n", "step_s"), [(2520, 5), (17_280, 5), (23_400, 1)])
def test_half_days_whole_days_and_finer_grids(kind, n, step_s):
    assert verdicts(day_of_returns(path(kind, n), step_s)) == EXPECTED[kind]


def tape_returns(symbol):
    tape = next(hard_tape([KINDS[symbol]]))
    day = day_of_trades(tape.batch.time_ns, tape.batch.price, tape.start_ns, tape.end_ns)
    return np.diff(np.log(day.prices)), day.traded


@pytest.mark.parametrize("name", [*EXPECTED, "LARGE", "ONETICK", "THIN"])
def test_scaling_changes_no_verdict_and_no_test(name):
    r, traded = (path(name), np.ones(4681, bool)) if name in EXPECTED else tape_returns(name)
    plain = close_day(day_of_returns(r, traded=traded))
    for factor in (1e-3, 0.27, 50):
        scaled = close_day(day_of_returns(factor * r, traded=traded))
        assert scaled.verdicts == plain.verdicts
        for key, test in plain.tests.items():
            assert scaled.tests[key].get("z", 0) == pytest.approx(test.get("z", 0), abs=0.01)


@pytest.mark.parametrize("size", [7, 12, 16, 300])
def test_three_jumps_are_finite_wherever_they_fall_against_the_cutoff(size):
    r = path()
    r[[500, 2000, 4000]] = size * r.std()
    assert verdicts(day_of_returns(r)) == FEW_JUMPS


def test_the_largest_jump_is_named_in_exchange_time():
    r = path()
    r[[359, 2000]] = -0.009, 0.005
    reason = close_day(day_of_returns(r, timezone="America/New_York")).reasons["jumps"]
    assert "the largest was -90.0 bp by 10:00:00 EST" in reason


def test_a_move_after_a_wait_is_not_measured_in_steps():
    r, traded = np.zeros(4680), np.arange(4681) % 12 == 0
    r[11::12] = path(n=390)
    r[2399] = 30 * r[11::12].std()
    reason = close_day(day_of_returns(r, traded=traded)).reasons["jumps"]
    assert reason.endswith("times the usual move after such a wait.")


def test_the_evidence_shown_does_not_contradict_the_verdict():
    assert "bell curve" in close_day(day_of_returns(path())).tests["gaussian_part"]["reason"]


def test_the_stream_that_would_have_shown_does_show():
    r = path()
    r[[500, 2000, 4000]] = 0.01
    reason = close_day(day_of_returns(r)).reasons["activity"]
    count, least, most = map(float, re.search(r"(\d+) a day of (\S+) to (\S+) bp", reason).groups())
    r[100 : 100 + 300 * int(count) : 300] = np.linspace(least, most, int(count)) / 1e4
    assert verdicts(day_of_returns(r))[1] != "finite"


def test_the_continuous_part_that_would_have_shown_does_show():
    days = [path("stable", seed=seed) for seed in range(20)]
    reason = close_day(day_of_returns(days[0])).reasons["brownian"]
    share = float(re.search(r"part under (\S+) times", reason)[1])
    rng = np.random.default_rng(1)
    mixed = [r + share * np.median(np.abs(r)) / 0.6745 * rng.normal(size=len(r)) for r in days]
    assert [verdicts(day_of_returns(r))[2] for r in mixed].count("present") >= 16


def test_fifty_large_jumps_are_still_finite():
    r = path()
    r[40::93] = 30 * r.std()
    assert verdicts(day_of_returns(r)) == FEW_JUMPS


@pytest.mark.parametrize(("scale", "least_present", "most_absent"), [(1.42, 34, 1), (2.24, 16, 2)])
def test_heavy_cauchy_jumps_seldom_hide_the_brownian_part(scale, least_present, most_absent):
    """1.42 is Aït-Sahalia and Jacod's "high" design at 5 s; 2.24 is one deviation a second."""
    rng = np.random.default_rng(0)
    days = 1e-5 * (rng.standard_normal((40, 4680)) + scale * rng.standard_cauchy((40, 4680)))
    found = [verdicts(day_of_returns(r))[2] for r in days]
    assert found.count("present") >= least_present
    assert found.count("absent") <= most_absent


def test_a_step_up_in_volatility_is_no_jump():
    r = path()
    r[3000:] *= 4
    assert verdicts(day_of_returns(r)) == QUIET


@pytest.mark.parametrize("reported", [True, False])
def test_the_move_across_a_halt_is_no_jump(reported):
    r, traded = path(), np.ones(4681, bool)
    r[1204], r[1000:1204], traded[1001:1205] = 0.02, 0, False
    holes = ((end_of_step(999), end_of_step(1204) - 1),) if reported else ()
    session = close_day(day_of_returns(r, traded=traded, holes=holes))
    assert tuple(session.verdicts.values()) == QUIET
    assert session.tests["big_jump_test"]["returns"] == 4680 - 205


def test_a_partial_day_is_judged_on_the_hours_seen():
    r, traded = path(), np.ones(4681, bool)
    r[:2000], r[4000:], traded[1:2000], traded[4001:] = 0, 0, False, False
    session = close_day(day_of_returns(r, traded=traded, partial=True))
    assert tuple(session.verdicts.values()) == QUIET
    assert session.partial
    assert session.tests["finite_activity"]["returns"] == 2000


def test_a_lone_print_is_no_jump_unless_an_alert_confirmed_it():
    r = path()
    r[1000:1002] += 0.01, -0.01
    assert verdicts(day_of_returns(r)) == QUIET
    assert verdicts(with_alerts(day_of_returns(r, mode="textbook"), [1000], 50)) == QUIET
    assert verdicts(with_alerts(day_of_returns(r), [1000], 50)) == FEW_JUMPS


@pytest.mark.parametrize(
    ("steps", "statistic", "verdict"),
    [([100], 4.7, "absent"), ([100], 9, "undecided"), ([100, 900], 4.7, "undecided")],
)
def test_alerts_that_the_close_cannot_find_are_a_disagreement(steps, statistic, verdict):
    session = close_day(with_alerts(day_of_returns(path()), steps, statistic))
    assert session.verdicts["jumps"] == verdict
    assert "live alert" in session.reasons["jumps"]


def test_an_emphatic_alert_confirms_a_jump_that_its_own_aftermath_hides():
    r = path()
    r[3000:3200] *= 3
    r[3000] = 13 * r[:3000].std()
    assert verdicts(day_of_returns(r))[0] != "present"
    assert verdicts(with_alerts(day_of_returns(r), [3000], 13))[0] == "present"


def test_the_size_that_would_have_shown_does_show():
    r = path()
    reason = close_day(day_of_returns(r)).reasons["jumps"]
    size = float(reason.split("about ")[1].split(" bp")[0]) / 1e4
    for factor, verdict in ((0.8, "absent"), (1.2, "present")):
        r[2000] = factor * size
        assert verdicts(day_of_returns(r))[0] == verdict


def test_five_minute_bars_carry_only_the_jumps_verdict():
    r = path(n=78) * busy_open(78)
    assert verdicts(day_of_returns(r, 300, bars=True)) == ("absent", "undecided", "undecided")
    r[50] = 12 * r.std()
    session = close_day(day_of_returns(r, 300, bars=True))
    assert session.verdicts["jumps"] == "present"
    assert session.reasons["brownian"].startswith("Too few prices")


def five_trades():
    times = OPEN_NS + np.array([1, 50, 100, 200, 300]) * MINUTE_NS
    return day_of_trades(
        times, np.array([10, 10.1, 10, 12, 12]), OPEN_NS, OPEN_NS + 390 * MINUTE_NS
    )


@pytest.mark.parametrize(
    ("day", "words"),
    [
        (five_trades(), "Too few prices"),
        (day_of_prices([]), "Too few prices"),
        (day_of_prices([100.0]), "Too few prices"),
        (day_of_prices(np.full(4681, np.nan)), "Too few prices"),
        (day_of_prices(np.full(4681, 100.0)), "never moved"),
        (day_of_prices(np.repeat([100.0, 100.01, 100.02], 1560)), "too seldom"),
    ],
)
def test_a_day_without_enough_moves_says_so(day, words):
    session = close_day(day)
    assert set(session.verdicts.values()) == {"undecided"}
    assert all(words in reason for reason in session.reasons.values())
    assert set(session.tests) == set(close_day(day_of_returns(path())).tests)
    assert words in day_figures(day).reason


@pytest.mark.parametrize(
    ("returns", "words"),
    [
        (np.full(4680, 1e-5), "trended"),
        (path() + np.diff(30 * path(n=4681, seed=1)), "Bounce"),
    ],
)
def test_a_steady_trend_or_pure_noise_is_not_brownian(returns, words):
    session = close_day(day_of_returns(returns))
    assert session.verdicts["brownian"] == "undecided"
    assert words in session.reasons["brownian"]


@given(
    n=st.sampled_from([1, 2, 37, 80, 200, 1100]),
    traded_share=st.sampled_from([0.02, 0.5, 0.97, 1]),
    tick=st.sampled_from([1e-9, 0.01, 0.3]),
    kind=st.sampled_from(list(EXPECTED)),
    hole=st.tuples(st.integers(-10, 1200), st.integers(0, 500)),
    damage=st.sampled_from([100.0, 0.0, np.nan, np.inf, 1e300]),
)
def test_any_day_gives_a_plain_event(n, traded_share, tick, kind, hole, damage):
    rng = np.random.default_rng(n)
    prices = np.round(100 * np.exp(np.cumsum(path(kind, n))) / tick) * tick
    traded = rng.random(n) < traded_share
    prices = prices[np.maximum.accumulate(np.arange(n) * traded)]
    prices[n // 2] = damage
    holes = ((end_of_step(hole[0]), end_of_step(sum(hole))),)
    day = day_of_prices(prices, traded=traded, holes=holes)
    session = close_day(day)
    json.dumps(msgspec.to_builtins(session), allow_nan=False)
    assert decode_event(encode_event(session)) == session
    assert close_day(DaySnapshot.from_bytes(day.to_bytes())) == session
    assert all(reason.endswith(".") for reason in session.reasons.values())
    assert all(("reason" in test) != ("z" in test) for test in session.tests.values())
    figures = day_figures(day)
    assert (figures.qq is None) == (figures.reason is not None)


def test_figures_agree_with_the_event():
    r = path("cauchy")
    day = day_of_returns(r)
    session, figures = close_day(day), day_figures(day)
    big = [jump for jump in figures.jumps if jump.big]
    assert len(big) == session.measures["big_jumps"]
    assert len(figures.jumps) - len(big) == session.measures["small_jumps"] > 0
    largest = max(big, key=lambda jump: abs(jump.return_bp))
    assert largest.time_ns == end_of_step(np.abs(r).argmax())
    at_eight = next(point for point in figures.activity if point.cutoff_deviations == 8)
    assert at_eight.finite_statistic == session.tests["finite_activity"]["statistic"]
    assert figures.qq.rejects
    assert (figures.qq.observed > figures.qq.upper).any()


def test_a_quiet_day_stays_in_its_band_with_a_flat_signature():
    r = path()
    figures = day_figures(day_of_returns(r))
    assert np.all(
        (figures.qq.lower < figures.qq.observed) & (figures.qq.observed < figures.qq.upper)
    )
    for point in figures.signature[:6]:
        assert point.volatility_bp == pytest.approx(1e4 * np.sqrt(r @ r), rel=0.1)


def test_a_close_loads_no_heavy_library():
    script = (
        "import sys; from monitor.verdicts import close_day; from tests.verdicts.days import *;"
        "close_day(day_of_returns(1e-4 * np.random.default_rng(0).standard_t(2, 4680)));"
        "print({'scipy', 'pandas', 'numba'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert run.stdout.strip() == "set()", run.stderr
