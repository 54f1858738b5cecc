"""What the price did, before any test: its range and its largest move, on the kept grid."""

from __future__ import annotations

import math
from datetime import datetime
from typing import Final
from zoneinfo import ZoneInfo

import numpy as np

from monitor.engine.snapshot import DaySnapshot
from monitor.stats.result import Floats
from monitor.text import signed_size
from monitor.times import MINUTE_NS, SECOND_NS
from monitor.verdicts.series import continuous_prices

_MOVE_MINUTES: Final = 30


def day_range(day: DaySnapshot) -> tuple[dict[str, float], str]:
    """As measures, and as a sentence or two."""
    prices = continuous_prices(day)
    real = np.isfinite(prices) & (prices > 0)
    if not real.any():
        return {}, ""
    if not real.all():
        prices = prices[np.maximum.accumulate(np.where(real, np.arange(len(real)), real.argmax()))]
    logs = np.log(prices)
    first, last, low, high = prices[0], prices[-1], prices.min(), prices.max()
    minutes = max(_MOVE_MINUTES, -(-day.step_ns // MINUTE_NS))  # a bar may be longer
    start, end = _largest_move(logs, minutes * MINUTE_NS // day.step_ns)
    measures = {
        "open": first,
        "high": high,
        "low": low,
        "close": last,
        "return_bp": 1e4 * (logs[-1] - logs[0]),
        "range_bp": 1e4 * (math.log(high) - math.log(low)),
        "largest_move_bp": 1e4 * (logs[end] - logs[start]),
    }
    if low == high:
        return measures, f"Stayed at {last:,.8g}."
    move = signed_size(measures["largest_move_bp"])
    return measures, (
        f"Closed at {last:,.8g}, {last / first - 1:+.2%} from the open, in a range of {low:,.8g} "
        f"to {high:,.8g}. The largest move within {minutes} minutes was {move}, "
        f"from {_clock(day, start):%H:%M:%S %Z} to {_clock(day, end):%H:%M:%S %Z}."
    )


def _largest_move(logs: Floats, reach: int) -> tuple[int, int]:
    """The two points, at most `reach` apart, that differ most."""
    # The highest of each point and those before it, and of their negatives, by doubling the span.
    signed = np.array([logs, -logs])
    peaks, span = signed.copy(), 1
    while span <= reach:
        shift = min(span, reach + 1 - span)
        peaks[:, shift:] = np.maximum(peaks[:, shift:], peaks[:, :-shift])
        span += shift
    side, end = divmod(int((peaks - signed).argmax()), len(logs))
    return end - int(signed[side, max(end - reach, 0) : end + 1][::-1].argmax()), end


def _clock(day: DaySnapshot, point: int) -> datetime:
    time_ns = min(day.open_ns + point * day.step_ns, day.close_ns)
    return datetime.fromtimestamp(time_ns // SECOND_NS, ZoneInfo(day.timezone))
