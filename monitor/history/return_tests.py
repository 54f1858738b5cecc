"""The long-span tests on returns: Corradi–Silvapulle–Swanson's, and the pooled activity tests."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import permutations
from typing import Final

import numpy as np
from numpy.typing import NDArray

from monitor import stats
from monitor.history.digests import Digest, in_date_order, on_usual_grid
from monitor.history.results import FEWEST_DAYS, CrossExcitation, LongSpanTest, run_test
from monitor.stats.ait_sahalia_jacod import CUTOFF_DEVIATIONS
from monitor.stats.long_span import SPAN_RATIO
from monitor.stats.result import Floats

_MOST_ZEROS: Final = 0.5
_CLIP_IN_MEAN_SIZES: Final = 4.0


def full_days(days: Sequence[Digest]) -> float:
    return math.fsum(day.intensity.fraction for day in days)


def return_tests(days: Sequence[Digest]) -> dict[str, LongSpanTest]:
    """`days` are in date order and share one grid."""
    r = np.concatenate([np.empty(0), *(day.returns for day in days)])
    have, long = full_days(days), SPAN_RATIO * FEWEST_DAYS
    per_day = len(r) / have if have else 1.0
    stale = np.count_nonzero(r) < (1 - _MOST_ZEROS) * len(r)

    def refuse() -> stats.Result:
        return stats.Result(reason="degenerate: the price stands still in most steps")

    tests: tuple[tuple[str, int, Callable[[], stats.Result]], ...] = (
        ("jump_intensity", long, lambda: stats.jump_intensity(r, None, per_day)),
        (
            "jump_intensity_deflated",
            long,
            lambda: stats.jump_intensity(_deflated(days), None, per_day),
        ),
        ("zero_mean_jumps", long, lambda: stats.zero_mean_jumps(r, None, per_day)),
        ("self_excitation", FEWEST_DAYS, lambda: stats.self_excitation(r)),
        ("self_excitation_squared", FEWEST_DAYS, lambda: stats.self_excitation(r, squared=True)),
    )
    return {
        name: run_test(name, refuse if stale else test, have, need) for name, need, test in tests
    }


def activity_tests(days: Sequence[Digest]) -> dict[str, LongSpanTest]:
    usable = [day.standardised for day in days if day.standardised is not None]

    def run(name: str, test: Callable[..., stats.Result]) -> LongSpanTest:
        refusal = stats.Result(reason="too_short: no day has enough clean returns")
        return run_test(name, lambda: test(usable, CUTOFF_DEVIATIONS) if usable else refusal)

    return {
        "finite_activity": run("finite_activity", stats.pooled_finite_activity),
        "infinite_activity": run("infinite_activity", stats.pooled_infinite_activity),
    }


def cross_excitations(symbols: dict[str, Sequence[Digest]]) -> list[CrossExcitation]:
    """Tests each ordered pair of `symbols` (name to days) on the grid steps that both have."""
    days = {name: on_usual_grid(in_date_order(own)) for name, own in symbols.items()}
    return [
        _cross(leader, days[leader], follower, days[follower])
        for leader, follower in permutations(days, 2)
    ]


def _cross(
    leader: str, first: list[Digest], follower: str, second: list[Digest]
) -> CrossExcitation:
    earlier, later, shared = np.empty(0), np.empty(0), 0.0
    if first and second and first[0].step_ns == second[0].step_ns:
        (ends, earlier), (other_ends, later) = _joined(first), _joined(second)
        _, here, there = np.intersect1d(ends, other_ends, return_indices=True)
        earlier, later = earlier[here], later[there]
        shared = len(here) / min(first[0].per_day, second[0].per_day)

    def run(squared: bool) -> LongSpanTest:
        def test() -> stats.Result:
            return stats.cross_excitation(earlier, later, squared)

        return run_test("cross_excitation" + "_squared" * squared, test, shared, FEWEST_DAYS)

    return CrossExcitation(leader=leader, follower=follower, returns=run(False), squares=run(True))


def _joined(days: list[Digest]) -> tuple[NDArray[np.int64], Floats]:
    ends_ns = np.concatenate([day.ends_ns for day in days])
    return ends_ns, np.concatenate([day.returns for day in days])


def _deflated(days: Sequence[Digest]) -> Floats:
    """Returns over their day's volatility and their time of day's, both with jumps clipped."""
    r = np.concatenate([day.returns for day in days])
    by_day = np.repeat(np.arange(len(days)), [len(day.returns) for day in days])
    by_slot = np.concatenate([day.slots for day in days])
    for group in (by_day, by_slot, by_day):
        counts, sizes = np.maximum(np.bincount(group), 1), np.abs(r)
        for _ in range(2):
            usual = (np.bincount(group, sizes) / counts)[group]
            sizes = np.minimum(np.abs(r), _CLIP_IN_MEAN_SIZES * usual)
        r = r / np.where(usual > 0, usual, 1.0)
    return r
