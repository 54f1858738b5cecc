"""What the price did, before any test: its range and its largest move, on the kept grid."""

from __future__ import annotations

import math
from typing import Final

from monitor.engine.snapshot import DaySnapshot
from monitor.native import Floats, entry, scratch, view
from monitor.text import signed_size
from monitor.times import MINUTE_NS, clock_words
from monitor.verdicts.series import continuous_prices

_MOVE_MINUTES: Final = 30


def day_range(day: DaySnapshot) -> tuple[dict[str, float], str]:
    """As measures, and as a sentence or two."""
    prices = continuous_prices(day)
    low, high = _fill_missing(prices)
    if not high:
        return {}, ""
    minutes = max(_MOVE_MINUTES, -(-day.step_ns // MINUTE_NS))  # a bar may be longer
    start, end, move = _largest_move(prices, minutes * MINUTE_NS // day.step_ns)
    first, last = prices.item(0), prices.item(-1)
    measures = {
        "open": first,
        "high": high,
        "low": low,
        "close": last,
        "return_bp": 1e4 * (math.log(last) - math.log(first)),
        "range_bp": 1e4 * (math.log(high) - math.log(low)),
        "largest_move_bp": 1e4 * move,
    }
    if low == high:
        return measures, f"Stayed at {last:,.8g}."
    return measures, (
        f"Closed at {last:,.8g}, {last / first - 1:+.2%} from the open, in a range of {low:,.8g} "
        f"to {high:,.8g}. The largest move within {minutes} minutes was {signed_size(1e4 * move)}, "
        f"from {_clock(day, start)} to {_clock(day, end)}."
    )


@entry
def _fill_missing(prices: Floats) -> tuple[float, float]:
    """With the price before, or else the first. Returns the lowest and the highest, or 0."""
    price, low, high = 0.0, math.inf, 0.0
    for i in range(len(prices)):
        if 0 < prices[i] < math.inf:
            for earlier in range(0 if price else i):
                prices[earlier] = prices[i]
            price, low, high = prices[i], min(low, prices[i]), max(high, prices[i])
        prices[i] = price
    return low, high


@entry
def _largest_move(prices: Floats, reach: int) -> tuple[int, int, float]:
    """The two points, at most `reach` apart, that differ most, and the log return between them."""
    n, logs = len(prices), scratch(len(prices))
    for i in range(n):
        logs[i] = logs[i - 1] if i and prices[i] == prices[i - 1] else math.log(prices[i])
    end, largest, peak = 0, 0.0, logs[0]
    for sign in (1.0, -1.0):
        peaks = _running_peaks(logs, sign, reach)
        for i in range(n):
            if peaks[i] - sign * logs[i] > largest:
                end, largest, peak = i, peaks[i] - sign * logs[i], sign * peaks[i]
    start = end
    while start and logs[start] != peak:
        start -= 1
    return start, end, logs[end] - logs[start]


@view
def _running_peaks(logs: Floats, sign: float, reach: int) -> Floats:
    """The highest signed value of each point and of `reach` before it, by doubling the span."""
    peaks: Floats = scratch(len(logs))
    narrower, span = scratch(len(logs)), 1
    for i in range(len(logs)):
        peaks[i] = sign * logs[i]
    while span <= min(reach, len(logs)):
        for i in range(len(logs)):
            narrower[i] = peaks[i]
        shift = min(span, reach + 1 - span)
        later = peaks[shift:]
        for i in range(len(later)):
            later[i] = max(later[i], narrower[i])
        span += shift
    return peaks


def _clock(day: DaySnapshot, point: int) -> str:
    return clock_words(min(day.open_ns + point * day.step_ns, day.close_ns), day.timezone)
