"""Charts against time: a day's price and statistic, and many days' jumps and volatility."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Final
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from monitor.engine.snapshot import DaySnapshot
from monitor.events import Alert, Jump, Move
from monitor.history import DayIntensity
from monitor.outputs.alert_text import legs, own_severity
from monitor.report import drawing
from monitor.report.drawing import BLUE, GREY, INK, PURPLE, QUIET, SEVERITY_COLOURS, Chart
from monitor.report.summary import DayTally
from monitor.text import signed_size
from monitor.times import DAY_NS, MINUTE_NS, parse_time
from monitor.verdicts.figures import LocatedJump

MOST_MARKS: Final = 150  # of each kind; the largest are drawn
_WEEKLY_FROM_DAYS: Final = 40


def price_chart(
    day: DaySnapshot,
    located: Sequence[LocatedJump],
    standing: Sequence[Alert],
    retracted: Sequence[Alert],
    zone: str,
) -> Chart:
    figure, upper, lower = drawing.stacked_axes("price", "statistic")
    times, prices = _traded_prices(day)
    upper.plot(_days(times), prices, color=INK, linewidth=0.8)
    cut = _mark_alerts(upper, day, standing, retracted) | _mark_located(upper, day, located)
    for index, (start, end) in enumerate(day.holes[:MOST_MARKS]):
        upper.axvspan(*_days([start, end]), color=GREY, lw=0, label="" if index else "no data")
    _draw_statistic(lower, day)
    margin = max((times[-1] - times[0]) // 200, MINUTE_NS)
    lower.set_xlim(*_days([times[0] - margin, times[-1] + margin]))
    clock: Any = dates  # untyped
    lower.xaxis.set_major_locator(clock.AutoDateLocator(ZoneInfo(zone), minticks=4, maxticks=14))
    lower.xaxis.set_major_formatter(clock.DateFormatter("%H:%M", ZoneInfo(zone)))
    _shade_moves(upper, legs(alert for alert in standing if isinstance(alert, Move)))
    drawing.legend_above(figure)
    caption = (
        f"{zone.rpartition('/')[2].replace('_', ' ')} time. Alerts were raised live; big and "
        "small jumps were found at the close, with the whole day in view. Below, each minute's "
        "most extreme move in standard deviations: a confirmed move past the band alerts."
    )
    if cut:
        caption += f" Only the {MOST_MARKS} largest marks of each kind are drawn."
    return Chart("Price, jumps and the jump statistic", caption, drawing.to_svg(figure))


def _days(times_ns: ArrayLike) -> NDArray[np.float64]:
    """Matplotlib's dates are days since 1970."""
    return np.asarray(times_ns, np.float64) / DAY_NS


def _traded_prices(day: DaySnapshot) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """From the first trade to the last, with a break in the line at each hole."""
    times, prices = day.times_ns, np.array(day.prices, np.float64)
    for start, end in day.holes:
        prices[(times > start + day.step_ns) & (times < end)] = np.nan
    traded = np.flatnonzero(day.traded[1:]) + 1
    shown = slice(traded[0] - 1, traded[-1] + 1) if len(traded) else slice(None)
    return times[shown], prices[shown]


def _mark(axes: Axes, points: list[tuple[float, int, float]], label: str, **style: Any) -> bool:
    """Each point is a size, a time and a price. Says whether any were left out."""
    if points:
        _, times, prices = zip(*sorted(points)[-MOST_MARKS:], strict=True)
        axes.plot(_days(times), prices, linestyle="", label=label, clip_on=False, **style)
    return len(points) > MOST_MARKS


def _mark_alerts(
    axes: Axes, day: DaySnapshot, standing: Sequence[Alert], retracted: Sequence[Alert]
) -> bool:
    cut = False
    for size, (name, colour) in zip((5, 7, 8), SEVERITY_COLOURS.items(), strict=True):
        points = [
            (abs(jump.return_bp), min(parse_time(jump.time), day.close_ns), jump.price_after)
            for jump in standing
            if isinstance(jump, Jump) and own_severity(jump) == name
        ]
        cut |= _mark(axes, points, f"{name} alert", marker="o", color=colour, ms=size, zorder=4)
    # At the true price: the bad print itself would stretch the scale.
    points = [(abs(jump.return_bp), parse_time(jump.time), jump.price_before) for jump in retracted]
    return cut | _mark(axes, points, "retracted alert", marker="x", color=QUIET, ms=7, mew=1.6)


def _shade_moves(axes: Axes, moves: Sequence[Move]) -> None:
    """Each from where it began to its furthest alert. Sizes are written where there is room."""
    left, right = axes.get_xlim()
    labelled: list[float] = []
    largest = sorted(moves, key=lambda move: -abs(move.return_bp))[:MOST_MARKS]
    for index, move in enumerate(largest):
        start, end = _days([parse_time(move.time), parse_time(move.detected)]).clip(left, right)
        start = min(start, end - (right - left) / 500)  # a move of seconds still shows
        colour = SEVERITY_COLOURS[move.severity]
        name = "" if index else "large move"
        axes.axvspan(
            start, end, fc=f"{colour}29", ec="white", lw=0.7, label=name, gid=f"move-{index}"
        )
        middle = (start + end) / 2
        if all(abs(middle - other) > (right - left) / 20 for other in labelled):
            labelled.append(middle)
            size = signed_size(move.return_bp).replace("-", "−")
            style: dict[str, Any] = {"color": colour, "weight": "bold", "ha": "center", "va": "top"}
            axes.text(middle, 0.99, size, transform=axes.get_xaxis_transform(), **style)


def _mark_located(axes: Axes, day: DaySnapshot, located: Sequence[LocatedJump]) -> bool:
    rows = np.searchsorted(day.times_ns[:-1], [jump.time_ns for jump in located])
    big: list[tuple[float, int, float]] = []
    small: list[tuple[float, int, float]] = []
    for jump, row in zip(located, rows, strict=True):
        (big if jump.big else small).append((abs(jump.return_bp), jump.time_ns, day.prices[row]))
    cut = _mark(axes, big, "big jump", marker="o", ms=12, mfc="none", mec=PURPLE, mew=1.2)
    return cut | _mark(axes, small, "small jump", marker="D", ms=3.5, color=PURPLE)


def _draw_statistic(axes: Axes, day: DaySnapshot) -> None:
    minutes = _days(day.open_ns + MINUTE_NS * (np.arange(len(day.statistic)) + 0.5))
    tested = np.flatnonzero(day.threshold > 0)
    if not len(tested):
        axes.text(
            0.5, 0.5, "Still warming up: nothing was tested", transform=axes.transAxes, ha="center"
        )
        axes.set_yticks([])
        return
    times, statistic, threshold = minutes[tested], day.statistic[tested], day.threshold[tested]
    axes.fill_between(times, -threshold, threshold, color=drawing.BAND, lw=0, label="threshold")
    beyond = np.abs(statistic) > threshold
    for rows, colour, width in ((~beyond, BLUE, 0.7), (beyond, SEVERITY_COLOURS["critical"], 1.5)):
        # One broken line is far smaller in SVG than a line for each minute.
        heights = np.outer(statistic[rows], [0, 1, np.nan]).ravel()
        axes.plot(np.repeat(times[rows], 3), heights, color=colour, linewidth=width)
    usual, extreme = float(np.median(threshold)), float(np.abs(statistic).max())
    reach = 1.1 * max(extreme, 1.3 * usual)
    if extreme > 4 * usual:
        axes.set_yscale("symlog", linthresh=usual, linscale=1)
        ticks = [-round(extreme), -round(usual), 0, round(usual), round(extreme)]
        axes.set_yticks(ticks, [f"{tick:,}".replace("-", "−") for tick in ticks])
        axes.minorticks_off()
    axes.set_ylim(-reach, reach)


def intensity_chart(intensities: Sequence[DayIntensity], days: Sequence[DayTally]) -> Chart:
    figure, upper, lower = drawing.stacked_axes("jumps a day", "volatility, %")
    window = 1 if len(intensities) < _WEEKLY_FROM_DAYS else max(5, len(intensities) // 40)
    marker = "o" if window == 1 else ""
    series = (
        ("alerts", SEVERITY_COLOURS["notice"], [day.alerts for day in intensities]),
        ("big jumps", PURPLE, [day.big for day in intensities]),
        ("small jumps", SEVERITY_COLOURS["warning"], [day.small for day in intensities]),
    )
    # Ever smaller dots, so that equal counts do not hide each other.
    for size, (label, colour, counts) in zip((9, 6, 3), series, strict=True):
        means = _trailing_mean(np.array(counts, np.float64), window)
        if np.isfinite(means).any():
            upper.plot(means, color=colour, label=label, marker=marker, ms=size, clip_on=False)
    upper.set_ylim(0, max(upper.get_ylim()[1], 1))
    variance = {day.session: day.variance for day in days}
    sessions = [day.session for day in intensities]
    volatility = 100 * np.sqrt(np.array([variance.get(day) for day in sessions], np.float64))
    lower.plot(volatility, color=BLUE, marker=marker, ms=4)
    lower.set_ylim(bottom=0)
    ticks = np.unique(np.linspace(0, len(sessions) - 1, min(len(sessions), 8)).round().astype(int))
    lower.set_xticks(ticks, [sessions[tick] for tick in ticks])
    drawing.legend_above(figure)
    caption = "Jumps in each session" if window == 1 else f"Jumps a day, as a mean of {window} days"
    caption += ", and each session's realized volatility. A break is a day too thin to test."
    return Chart("Jump intensity", caption, drawing.to_svg(figure))


def _trailing_mean(values: NDArray[np.float64], window: int) -> NDArray[np.float64]:
    known = np.isfinite(values)
    total, count = (
        np.convolve(column, np.ones(window))[: len(values)]
        for column in (np.where(known, values, 0), known)
    )
    return np.asarray(np.where(count > 0, total / np.maximum(count, 1), np.nan))
