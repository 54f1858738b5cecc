"""The `session` event of a finished day."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from monitor.engine.snapshot import DaySnapshot
from monitor.engine.tuning import COVERAGE_MARGIN_NS
from monitor.events import Session
from monitor.stats import barndorff_nielsen_shephard, noise_robust_variance, realized_measures
from monitor.stats.result import Floats
from monitor.times import SECOND_NS, format_time
from monitor.verdicts.analysis import Analysis, analyse_in_stages
from monitor.verdicts.day_range import day_range
from monitor.verdicts.interleaving import Stages, in_turns
from monitor.verdicts.packed_days import pooled_measures
from monitor.verdicts.series import continuous_prices, log_returns
from monitor.verdicts.verdict import UNDECIDED, Tests, on_grid


def close_day(day: DaySnapshot) -> Session:
    """The `session` event for the engine's snapshot of a `day`: measures, tests and verdicts."""
    return close_days([day])[0]


def close_days(days: Iterable[DaySnapshot]) -> list[Session]:
    """The same for each day, and quicker for a few dozen than one at a time."""
    return in_turns([_close(day) for day in days])


def _close(day: DaySnapshot) -> Stages[Session]:
    analysis = yield from analyse_in_stages(day)
    returns, grid_seconds = _interval_returns(day)
    measures = realized_measures(returns).as_dict()
    if measures:
        measures["measures_grid_seconds"] = grid_seconds
    bipower_test = barndorff_nielsen_shephard(returns)
    yield
    what_happened, summary = day_range(day)
    yield
    measures |= (
        what_happened
        | _noise(analysis)
        | _intensities(analysis)
        | pooled_measures(analysis.pooled)
        | day.measures
    )
    tests = _tests(analysis)
    tests["barndorff_nielsen_shephard"] = bipower_test.as_dict() | {
        "grid_seconds": grid_seconds,
        "returns": len(returns),
    }
    return Session(
        id=day.id,
        source=day.source,
        symbol=day.symbol,
        session=day.session,
        time=format_time(day.close_ns),
        partial=day.partial,
        trades=day.trades,
        rejected=dict(day.rejected),
        quality=_finite(day.quality | _grid_quality(analysis) | ({"bars": 1} if day.bars else {})),
        measures=_finite(dict(sorted(measures.items()))),
        tests=tests,
        verdicts={name: verdict.answer for name, verdict in analysis.verdicts.items()},
        reasons={name: verdict.reason for name, verdict in analysis.verdicts.items()},
        summary=summary,
        clocks={name: v.clock for name, v in analysis.verdicts.items() if v.answer != UNDECIDED},
    )


def _interval_returns(day: DaySnapshot) -> tuple[Floats, float]:
    """Plain returns at the engine's interval, or at the nearest that the kept grid allows."""
    interval_ns = day.measures.get("interval_seconds", 0.0) * SECOND_NS
    k = max(1, round(interval_ns / day.step_ns))
    prices = continuous_prices(day)
    sampled = prices[::k] if (len(prices) - 1) % k == 0 else np.append(prices[::k], prices[-1:])
    returns, known = log_returns(sampled)
    return returns[known & _watched(day, len(returns), k)], k * day.step_ns / SECOND_NS


def _watched(day: DaySnapshot, count: int, k: int) -> NDArray[np.bool_]:
    """Not a lunch break, the wait for a late start, nor what follows an early end."""
    watched, interval_ns = np.ones(count, np.bool_), k * day.step_ns
    break_ns = day.close_ns - day.open_ns - day.regular_ns
    breaks = [hole for hole in day.holes if 0 < break_ns <= hole[1] - hole[0]]
    if breaks or day.partial:
        ends_ns = np.minimum(day.open_ns + interval_ns * np.arange(1, count + 1), day.close_ns)
    for start_ns, end_ns in breaks:
        watched &= (ends_ns <= start_ns + interval_ns) | (ends_ns > end_ns + interval_ns)
    surplus = int(np.count_nonzero(watched) - day.measures.get("returns", count))
    if surplus > 0:
        watched[: min(surplus, int(day.traded[1:].argmax()) // k)] = False
    if day.partial:
        last_ns = day.times_ns[day.traded].max(initial=day.open_ns)
        if day.close_ns - last_ns > COVERAGE_MARGIN_NS:
            watched &= ends_ns < last_ns + interval_ns
    return watched


def _tests(analysis: Analysis) -> Tests:
    tests: Tests = {}
    for verdict in analysis.verdicts.values():
        tests |= verdict.tests
    if analysis.shape is None:
        return tests | {"qq_test": analysis.small.qq.as_dict()}
    return tests | on_grid(analysis.shape.series, qq_test=analysis.small.qq)


def _noise(analysis: Analysis) -> dict[str, float]:
    """On the kept grid, since noise shows best on the finest."""
    split = noise_robust_variance(analysis.series.returns)
    if split.variance is None or split.noise_deviation is None or split.noise_share is None:
        return {}
    return {
        "noise_robust_variance": split.variance,
        "noise_bp": 1e4 * split.noise_deviation,
        "noise_share": split.noise_share,
    }


def _intensities(analysis: Analysis) -> dict[str, float]:
    counts: dict[str, float] = {}
    if analysis.big is not None:
        counts["big_jumps"] = len(analysis.big.steps)
    if analysis.small.expected_small is not None:
        counts["small_jumps"] = len(analysis.small.small)
        counts["small_jump_intensity"] = analysis.small.expected_small
    return counts


def _grid_quality(analysis: Analysis) -> dict[str, float]:
    """The kept grid's diagnostics, which explain why a test ran on a coarser one."""
    if not analysis.grids:
        return {}
    kept = analysis.grids[0]
    return {"zero_share": kept.zero_share, "untraded_share": kept.untraded_share}


def _finite(values: dict[str, float]) -> dict[str, float]:
    return {name: float(value) for name, value in values.items() if math.isfinite(value)}
