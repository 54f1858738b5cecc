"""The numbers behind a report's plots, from the same analysis as the verdicts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Final

import numpy as np

from monitor.engine.snapshot import DaySnapshot
from monitor.stats import belief, finite_activity, infinite_activity, qq_band
from monitor.stats.result import Floats
from monitor.verdicts.analysis import Analysis, analyse
from monitor.verdicts.grids import Grid
from monitor.verdicts.jump_search import LEAST_BANDWIDTH
from monitor.verdicts.series import Series

_CUTOFFS: Final = (4.0, 5.0, 6.0, 7.0, 8.0, 10.0, 12.0, 15.0)
_QQ_POINTS: Final = 150  # spread evenly, beside every point of each tail
_QQ_TAIL: Final = 100


@dataclass(frozen=True, eq=False)
class QQPlot:
    """Ordered returns in local deviations, big jumps left out and the middle thinned.

    Draw `observed`, `lower` and `upper` against `expected`, and `belief` against `observed`.
    """

    grid_seconds: float
    expected: Floats
    observed: Floats
    lower: Floats  # the simultaneous 95% band
    upper: Floats
    belief: Floats  # the share of such returns that are jumps; means little unless `rejects`
    rejects: bool


@dataclass(frozen=True)
class LocatedJump:
    time_ns: int  # the end of its step
    return_bp: float
    statistic: float  # in local standard deviations
    belief: float
    big: bool


@dataclass(frozen=True)
class ActivityPoint:
    """Aït-Sahalia and Jacod's two ratios at one cutoff."""

    cutoff_deviations: float
    finite_statistic: float  # 2 under finite activity, 1 under infinite, 0.5 under noise
    infinite_statistic: float  # 1 under finite activity, 2 under infinite


@dataclass(frozen=True)
class SignaturePoint:
    """Realized volatility on one grid. Bounce lifts it on the fine ones."""

    step_seconds: float
    volatility_bp: float  # the root of the day's realized variance, not annualised
    zero_share: float


@dataclass(frozen=True, eq=False)
class DayFigures:
    """`qq` is None and `activity` empty, with a `reason`, on a day that cannot carry them."""

    qq: QQPlot | None
    jumps: tuple[LocatedJump, ...]  # big and small, in time order
    activity: tuple[ActivityPoint, ...]
    signature: tuple[SignaturePoint, ...]
    reason: str | None


def day_figures(day: DaySnapshot) -> DayFigures:
    """The QQ plot, located jumps, activity ratios and signature plot of the engine's `day`."""
    analysis = analyse(day)
    signature = tuple(_signature_point(grid, analysis.series) for grid in analysis.grids)
    if analysis.shape is None or analysis.small.reason:
        return DayFigures(None, _located(analysis), (), signature, analysis.small.reason)
    qq = _qq_plot(analysis, analysis.shape)
    return DayFigures(qq, _located(analysis), _activity(analysis.shape), signature, None)


def _qq_plot(analysis: Analysis, shape: Grid) -> QQPlot:
    ordered = np.sort(analysis.small.statistics)
    n = len(ordered)
    tail = np.arange(min(_QQ_TAIL, n))
    shown = np.unique(np.r_[tail, np.linspace(0, n - 1, _QQ_POINTS).astype(int), n - 1 - tail])
    lower, expected, upper = qq_band(n, degrees=shape.degrees, ranks=shown + 1)
    beliefs, rejects = (
        belief(ordered, shape.degrees, LEAST_BANDWIDTH)[shown],
        analysis.small.qq.rejects(),
    )
    return QQPlot(
        shape.series.step_seconds, expected, ordered[shown], lower, upper, beliefs, rejects
    )


def _located(analysis: Analysis) -> tuple[LocatedJump, ...]:
    def at(series: Series, i: int, statistic: float, sure: float, *, big: bool) -> LocatedJump:
        return_bp = 1e4 * float(series.returns[i])
        return LocatedJump(int(series.end_ns[i]), return_bp, float(statistic), float(sure), big)

    big, small, found = analysis.big, analysis.small, []
    if big is not None:
        found += [
            at(big.series, i, t, 1, big=True)
            for i, t in zip(big.steps, big.statistics, strict=True)
        ]
    if analysis.shape is not None:
        series, ranks = analysis.shape.series, np.searchsorted(small.tested, small.small)
        found += [
            at(series, small.tested[j], small.statistics[j], small.belief[j], big=False)
            for j in ranks
        ]
    return tuple(sorted(found, key=lambda jump: jump.time_ns))


def _activity(shape: Grid) -> tuple[ActivityPoint, ...]:
    r = shape.standardised
    ratios = (
        (u, finite_activity(r, u).statistic, infinite_activity(r, u).statistic) for u in _CUTOFFS
    )
    return tuple(ActivityPoint(u, a, b) for u, a, b in ratios if a is not None and b is not None)


def _signature_point(grid: Grid, kept: Series) -> SignaturePoint:
    returns = grid.series.returns
    # A coarse grid leaves a remainder at the close uncovered.
    covered = len(returns) * grid.series.step_ns / (len(kept) * kept.step_ns)
    volatility_bp = 1e4 * math.sqrt(float(returns @ returns) / covered)
    return SignaturePoint(grid.series.step_seconds, volatility_bp, grid.zero_share)
