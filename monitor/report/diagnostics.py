"""The four small charts behind a day's verdicts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Final

import numpy as np

from monitor.report.drawing import BAND, BLUE, PURPLE, QUIET, Chart, small_axes, to_svg
from monitor.text import duration
from monitor.verdicts.figures import ActivityPoint, DayFigures, QQPlot, SignaturePoint

_SURE: Final = 0.95


def diagnostic_charts(figures: DayFigures) -> list[Chart]:
    """Those that the day can carry."""
    charts = [_qq(figures.qq), _belief(figures.qq)] if figures.qq else []
    if figures.activity:
        charts.append(_activity(figures.activity))
    if len(figures.signature) > 2:  # two points show no shape
        charts.append(_signature(figures.signature))
    return charts


def _qq(qq: QQPlot) -> Chart:
    figure, axes = small_axes("expected without jumps", "observed")
    axes.fill_between(qq.expected, qq.lower, qq.upper, color="#c5d6f5", lw=0)
    outside = (qq.observed < qq.lower) | (qq.observed > qq.upper)
    for rows, colour in ((~outside, BLUE), (outside, PURPLE)):
        axes.plot(qq.expected[rows], qq.observed[rows], "o", ms=2.2, mew=0, color=colour)
    finding = (
        "They leave the 95% band: the moves are not all ordinary."
        if qq.rejects
        else "They keep to the 95% band: no sign of small jumps."
    )
    caption = f"Moves over {duration(qq.grid_seconds, exact=True)}, big jumps left out. {finding}"
    return Chart("QQ plot", caption, to_svg(figure))


def _belief(qq: QQPlot) -> Chart:
    figure, axes = small_axes("move, in standard deviations", "belief")
    axes.axhline(_SURE, color=QUIET, linestyle="--", linewidth=0.8)
    axes.plot(qq.observed, qq.belief, color=PURPLE if qq.rejects else QUIET)
    axes.set_ylim(-0.03, 1.05)
    use = (
        "Above the dashed line they count as small jumps."
        if qq.rejects
        else "Not used today, since the QQ plot kept to its band."
    )
    return Chart("Belief curve", f"The share of such moves that are jumps. {use}", to_svg(figure))


def _activity(points: Sequence[ActivityPoint]) -> Chart:
    figure, axes = small_axes("cutoff, in standard deviations", "ratio")
    cutoffs = [point.cutoff_deviations for point in points]
    finite = [point.finite_statistic for point in points]
    infinite = [point.infinite_statistic for point in points]
    for limit in (1, 2):
        axes.axhline(limit, color=BAND, linewidth=5)
    axes.plot(cutoffs, finite, "o-", ms=3, color=BLUE, label="finite test")
    axes.plot(cutoffs, infinite, "s-", ms=3, color=PURPLE, label="infinite test")
    axes.set_ylim(0, 1.3 * max(2.2, *finite, *infinite))
    axes.legend(loc="upper center", ncols=2, borderaxespad=0, handlelength=1.2)
    caption = "With a few separate jumps, blue is near 2 and purple near 1. A swarm swaps them."
    return Chart("Activity against the cutoff", caption, to_svg(figure))


def _signature(points: Sequence[SignaturePoint]) -> Chart:
    figure, axes = small_axes("sampling step", "% a day")
    steps = np.array([point.step_seconds for point in points])
    volatility = np.array([point.volatility_bp for point in points]) / 100
    axes.plot(np.log(steps), volatility, "o-", ms=3, color=BLUE)
    named = steps[np.unique(np.linspace(0, len(steps) - 1, 4).round().astype(int))]
    axes.set_xticks(np.log(named), [duration(step, exact=True) for step in named])
    axes.set_ylim(0, 1.25 * volatility.max() or 1)
    axes.margins(x=0.08)
    caption = "Level is clean. A rise to the left is bid-ask bounce, and a dip is stale prices."
    return Chart("Volatility against sampling step", caption, to_svg(figure))
