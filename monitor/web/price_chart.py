"""A day's prices, thinned for the page, with its alerts and its close."""

from __future__ import annotations

from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from monitor.engine.calendars import load_calendar
from monitor.web.alert_cards import close_card
from monitor.web.alert_log import SymbolHistory

CHART_BUCKETS: Final = 600


def price_chart(
    times_ns: NDArray[np.int64],
    prices: NDArray[np.float64],
    history: SymbolHistory,
    calendar: str,
    **facts: Any,
) -> dict[str, Any]:
    kept = _extremes(prices)
    points = {"times_ms": (times_ns[kept] // 1_000_000).tolist(), "prices": prices[kept].tolist()}
    marks = {"marks": history.marks, "moves": history.shaded()}
    close = history.close and close_card(history.close, load_calendar(calendar).timezone)
    return {"chart": facts | points, "close": close} | marks


def _extremes(prices: NDArray[np.float64]) -> NDArray[np.intp]:
    """Indices of the ends and of each bucket's low and high, so that thinning hides no spike."""
    known = np.flatnonzero(np.isfinite(prices) & (prices > 0))
    if len(known) <= 2 * CHART_BUCKETS:
        return known
    width = -(-len(known) // CHART_BUCKETS)
    buckets = np.pad(known, (0, -len(known) % width), "edge").reshape(-1, width)
    rows, values = np.arange(len(buckets)), prices[buckets]
    lows, highs = buckets[rows, values.argmin(1)], buckets[rows, values.argmax(1)]
    return np.unique(np.concatenate([known[[0, -1]], lows, highs]))
