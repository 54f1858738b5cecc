"""Moves, episodes and feed events made to order."""

import math

from monitor.events import Episode, Feed, Move
from monitor.times import MINUTE_NS, format_time
from tests.support.markets import OPEN_NS

HALVED_BP = 1e4 * math.log(0.5)


def move(id="m1", bp=-800.0, severity="critical", *, start_ns=OPEN_NS, minutes=10, **changes):
    fields = {
        "source": "mqtt",
        "symbol": "IBM",
        "time": format_time(start_ns),
        "detected": format_time(start_ns + minutes * MINUTE_NS),
        "price_before": 100.0,
        "price_after": 100 * math.exp(bp / 1e4),
        "episode": "e",
        "importance": abs(bp) / 100,
        "message": f"slid {id}",
    }
    return Move(id=id, return_bp=bp, severity=severity, **fields | changes)


def summary(last, id="over"):
    """The episode whose extreme is this move, half of which came back."""
    return Episode(
        id=id,
        source=last.source,
        symbol=last.symbol,
        episode=last.episode,
        start=last.time,
        end=last.detected,
        return_bp=last.return_bp,
        price_before=last.price_before,
        price_extreme=last.price_after,
        leg_start=last.time,
        extreme_time=last.detected,
        price_after=(last.price_before + last.price_after) / 2,
        recovered=0.5,
        severity="notice",
        message="it is over",
    )


def feed_event(state="silent"):
    fields = {"source": "mqtt", "time": format_time(OPEN_NS), "message": f"mqtt is {state}"}
    return Feed(id=state, state=state, severity="critical", **fields)
