"""Prices that need no later one to confirm them: bars, auctions, and all of an unfiltered test.

The one doubt is a wrong unit, such as pounds for pence. A price that is a power of ten from the
level waits in the queue, and is a bad print unless the next two are in that unit as well.
"""

from __future__ import annotations

import math

from connectors.batch import NO_ID
from monitor.engine import codes, tuning
from monitor.engine.detectors import hooks
from monitor.engine.kernel.bad_prints import discard, learn_scales, rescale
from monitor.engine.kernel.memory import grid
from monitor.engine.kernel.sampling import finish_intervals, sample
from monitor.engine.state import FeedState, SymbolState
from monitor.native import compiled, inlined


@compiled
def is_wrong_unit(s: SymbolState, price: float) -> bool:
    if s.unfiltered or s.level == 0 or 0.5 * s.level < price < 2 * s.level:
        return False
    powers = abs(math.log10(price / s.level))
    nearest = math.floor(powers + 0.5)
    return abs(powers - nearest) * math.log(10) < tuning.UNIT_TOLERANCE * nearest


@compiled
def believe(s: SymbolState, feed: FeedState, time_ns: int, price: float, kind: int) -> None:
    """A price from after the bell is tested at its own time, and kept as the closing price."""
    kept_ns = min(time_ns, s.end_ns)
    learn_scales(s, price)
    finish_intervals(s, feed, kept_ns)
    s.prints_since_hole, s.certain = tuning.CONFIRMING_PRINTS, kind
    hooks.on_price(s, feed, time_ns, price)
    s.certain = 0
    sample(s, feed, kept_ns, price)
    if kind == codes.BAR_OPEN:
        hooks.on_good_price(s, feed, time_ns, price)


@inlined
def take_certain(s: SymbolState, feed: FeedState, time_ns: int, price: float) -> None:
    doubted = is_wrong_unit(s, price)
    if not doubted:
        discard(s, feed, 0, s.queued)
    s.queue_ns[s.queued], s.queue_price[s.queued], s.queue_id[s.queued] = time_ns, price, NO_ID
    s.queued += 1
    if not doubted or s.queued >= tuning.CONFIRMING_PRINTS:
        count, s.queued = s.queued, 0
        # If fewer bars ever came before these, it is those that were wrong.
        if doubted and s.trades < 2 * count and s.window_count < count and not s.warm:
            factor = 10.0 ** math.floor(math.log10(price / s.level) + 0.5)
            rescale(s, factor)
            for point in range(s.cell + 1):
                grid(s)[point] *= factor
        for index in range(count):
            believe(s, feed, s.queue_ns[index], s.queue_price[index], codes.LAST_PRICE)
