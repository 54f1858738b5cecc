"""The moves that no desk would forgive a monitor for missing, found from prices alone, and scores.

A big move is five ordinary hours' deviations within 30 minutes, and the largest in any two hours.
The ordinary hour comes from five-minute returns: the median of the 20 days before, or 0.6 of the
last 24 trading hours if that is more. The first five days have none.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from monitor.times import DAY_NS, HOUR_NS, MINUTE_NS, parse_time

WINDOW_NS = 30 * MINUTE_NS
ALERT = np.dtype([("time", "i8"), ("size", "f8"), ("level", "f8"), ("covered", "?")])


@dataclass
class BigMove:
    start_ns: int
    end_ns: int
    origin: float
    size: float


@dataclass
class Minutes:
    """One symbol's log price at the end of each minute that had one."""

    times: np.ndarray
    levels: np.ndarray

    @property
    def days(self):
        return len(np.unique(self.times // DAY_NS))

    def swings(self):
        """Each minute's change from the farthest price of the last half hour."""
        window = pd.Series(self.levels, pd.to_datetime(self.times)).rolling("31min")
        down, up = (self.levels - edge.to_numpy() for edge in (window.max(), window.min()))
        return np.where(up >= -down, up, down)

    def ordinary_hours(self):
        steps = np.diff(self.levels, prepend=self.levels[0])
        steps[1:] *= np.diff(self.times) <= WINDOW_NS
        slots = self.times // (5 * MINUTE_NS)
        squares = pd.Series(steps).groupby(slots).sum() ** 2
        days = squares.groupby(squares.index // 288).agg(["mean", "size"])
        full = days["mean"][days["size"] > days["size"].median() / 2]
        usual = full.rolling(20, min_periods=5).median()
        usual = usual.reindex(self.times // DAY_NS - 1, method="ffill").to_numpy()
        recent = squares.rolling(288, min_periods=1).mean().shift(7)[slots].to_numpy()
        return np.sqrt(12 * np.maximum(usual, 0.6**2 * recent))

    def big_moves(self):
        swings, found = self.swings(), []
        with np.errstate(all="ignore"):
            deviations = np.nan_to_num(np.abs(swings) / self.ordinary_hours(), posinf=0)
        rows = np.flatnonzero(deviations >= 5)
        for row in rows[np.argsort(-deviations[rows], kind="stable")]:
            end_ns = self.times[row]
            if all(abs(end_ns - other.end_ns) >= 2 * HOUR_NS for other in found):
                first = np.searchsorted(self.times, end_ns - WINDOW_NS)
                first += np.argmin(self.levels[first : row + 1] * np.sign(swings[row]))
                found.append(BigMove(self.times[first], end_ns, self.levels[first], swings[row]))
        return found


def alerts_by_symbol(events):
    """Jumps and moves that stood. A folded one is covered by a `market` page near it."""
    retracted = {event.jump for event in events if event.type == "retraction"}
    market_ns = np.array([parse_time(x.detected) for x in pages(events) if x.type == "market"])
    rows = {}
    for event in events:
        if event.type in ("jump", "move") and event.id not in retracted:
            time_ns = parse_time(event.detected)
            near = (market_ns >= time_ns - WINDOW_NS) & (market_ns <= time_ns + 2 * MINUTE_NS)
            covered = near.any() if event.folded else event.severity != "notice"
            row = (time_ns, event.return_bp / 1e4, np.log(event.price_after), covered)
            rows.setdefault(event.symbol, []).append(row)
    return {symbol: np.array(alerts, ALERT) for symbol, alerts in rows.items()}


def pages(events):
    kinds = ("jump", "move", "market")
    return [event for event in events if event.type in kinds and event.severity != "notice"]


def judge(move, alerts):
    """The share still to come at its first page and the share of its size told; NaN if unpaged."""
    alerts = alerts[
        (alerts["size"] * move.size > 0) & (alerts["time"] >= move.start_ns - 5 * MINUTE_NS)
    ]
    paged = alerts[alerts["covered"] & (alerts["time"] <= move.end_ns + MINUTE_NS)]
    if not len(paged):
        return np.nan, np.nan
    told = np.abs(alerts["size"][alerts["time"] <= move.end_ns + 15 * MINUTE_NS]).max()
    return 1 - (paged["level"][0] - move.origin) / move.size, told / abs(move.size)
