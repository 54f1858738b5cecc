"""Desk mode's defence against bad prints that carry no sale condition.

A print that leaps away from the level is a suspect. If the next one is back, it was bad. If later
ones agree with it, they are trusted: the detector sees them at once, but they stay on probation,
out of the volatility and the day's statistics. Probation ends well when the move lasts or was
walked through the prices between, and in a retraction when the market turns out never to have left.

The queue holds the trusted prints first and the suspects after them. `level` is the last
believed price, and `price` the last one that is past probation.
"""

from __future__ import annotations

import math

from monitor.engine import codes, tuning
from monitor.engine.detectors import hooks
from monitor.engine.kernel.memory import emit
from monitor.engine.kernel.sampling import finish_intervals, sample
from monitor.engine.state import FeedState, SymbolState
from monitor.native import compiled, inlined


@compiled
def leap_limit(s: SymbolState) -> float:
    # The second term follows a spread that widens for good, which the first would never see.
    return float(max(s.leap_limit, tuning.LEAP_STEPS * s.typical_step))


@compiled
def learn_step(s: SymbolState, step: float) -> None:
    """Track the mean step between prints, and the tick: the lower quartile of the nonzero ones."""
    s.typical_step += tuning.STEP_RATE * (min(step, leap_limit(s)) - s.typical_step)
    # Whether the price moved is a coin toss, so arithmetic is quicker here than a branch.
    rate = s.tick_rate * (step > 0)
    s.still *= step == 0
    lowest = s.tick * (1 - (1 - tuning.TICK_QUANTILE) * rate)
    s.tick = min(max(step, lowest), s.tick * (1 + tuning.TICK_QUANTILE * rate))
    slower = max(tuning.TICK_RATE_DECAY * rate, tuning.MIN_TICK_RATE)
    s.tick_rate = max(slower, s.tick_rate - rate)


@compiled
def _remove(s: SymbolState, first: int, count: int) -> None:
    for index in range(first, s.queued - count):
        s.queue_ns[index] = s.queue_ns[index + count]
        s.queue_id[index] = s.queue_id[index + count]
        s.queue_price[index] = s.queue_price[index + count]
    s.queued -= count


@compiled
def discard(s: SymbolState, feed: FeedState, first: int, count: int) -> None:
    s.bad_prints += count
    feed.bad_prints += count
    _remove(s, first, count)


@compiled
def _pass_probation(s: SymbolState, feed: FeedState) -> None:
    for index in range(s.trusted):
        sample(s, feed, s.queue_ns[index], s.queue_price[index])
    _remove(s, 0, s.trusted)
    s.trusted = s.probation_alerts = s.reversions = s.spikes = 0


@compiled
def _fail_probation(s: SymbolState, feed: FeedState, time_ns: int, reason: int) -> None:
    if s.probation_alerts:
        signal = emit(s, feed, codes.RETRACT, time_ns, time_ns)
        signal.number, signal.reason = s.probation_alerts, reason
    discard(s, feed, 0, s.trusted)
    s.trusted = s.probation_alerts = s.reversions = s.spikes = 0
    s.level, s.level_ns = s.price, s.price_ns
    hooks.on_new_level(s)


@compiled
def _has_lasted(s: SymbolState) -> bool:
    duration_ns = s.queue_ns[s.trusted - 1] - s.queue_ns[0]
    # Each print at the old level in between is a reason to wait longer.
    sustained = (
        s.trusted > tuning.FEW_PRINTS * (1 + s.reversions) and duration_ns >= tuning.BRIEF_NS
    )
    return bool(sustained or s.trusted >= tuning.MANY_PRINTS or duration_ns >= tuning.LONG_NS)


@compiled
def _is_walk(s: SymbolState, start: float, first: int, end: int, distance: float) -> bool:
    """Whether the queued prints from `first` cover `distance` in small steps, mostly one way."""
    longest, travelled, previous = 0.0, 0.0, start
    for index in range(first, end):
        step, previous = abs(s.queue_price[index] - previous), s.queue_price[index]
        longest, travelled = max(longest, step), travelled + step
    return (
        longest <= tuning.MAX_WALKING_STEP * distance and travelled <= tuning.MAX_DETOUR * distance
    )


@compiled
def _was_walked(s: SymbolState) -> bool:
    """On the way out from the old price, or on the way back."""
    if s.spikes:  # scattered prints look like a walk once their spikes are gone
        return False
    peak = 0
    for index in range(s.trusted):
        if abs(s.queue_price[index] - s.price) > abs(s.queue_price[peak] - s.price):
            peak = index
    extreme = s.queue_price[peak]
    distance = abs(extreme - s.price)
    return _is_walk(s, s.price, 0, peak + 1, distance) or _is_walk(
        s, extreme, peak + 1, s.queued, distance
    )


@compiled
def _is_back(price: float, old: float, new: float, limit: float) -> bool:
    from_old, from_new = abs(price - old), abs(price - new)
    return from_old < (from_new if from_old <= limit else tuning.BACK_SHARE * from_new)


@compiled
def _trust_suspects(s: SymbolState, feed: FeedState) -> None:
    for index in range(s.trusted, s.queued):
        s.probation_alerts += hooks.on_price(s, feed, s.queue_ns[index], s.queue_price[index])
    s.trusted = s.queued


@inlined
def _confirm(s: SymbolState, feed: FeedState, limit: float) -> None:
    time_ns, price = s.queue_ns[s.queued - 1], s.queue_price[s.queued - 1]
    came_back = s.trusted > 0 and _is_back(price, s.price, s.level, limit)
    if came_back and not _was_walked(s):
        _fail_probation(s, feed, time_ns, codes.CAME_BACK)
    first = s.level == 0
    _trust_suspects(s, feed)
    if first or came_back or _has_lasted(s):
        _pass_probation(s, feed)


@inlined
def _weigh_suspects(s: SymbolState, feed: FeedState, limit: float) -> None:
    last = s.queued - 1
    if last == s.trusted:
        return
    price, previous = s.queue_price[last], s.queue_price[last - 1]
    before = s.queue_price[last - 2] if last - 2 >= s.trusted else s.level
    spike = previous - max(before, price) > limit or min(before, price) - previous > limit
    # A segment's first print has no near neighbour before it.
    opening = s.reference == 0 and last == 1
    stray_open = opening and abs(price - previous) > tuning.STRAY_LEAPS * limit
    if (spike and before > 0) or (stray_open and s.warm):
        discard(s, feed, last - 1, 1)
        s.spikes += 1
        return
    count = s.queued - s.trusted
    leap = abs(price - s.level) * (s.level > 0)
    agree = abs(price - previous) <= max(limit, tuning.AGREEING_SHARE * leap)
    slow = s.queue_ns[last] - s.queue_ns[s.trusted] >= tuning.SLOW_CONFIRMATION_NS
    if count >= tuning.MAX_SUSPECTS or (agree and (count >= tuning.CONFIRMING_PRINTS or slow)):
        if s.level == 0 and abs(s.queue_price[0] - s.queue_price[1]) > limit and count > 2:
            discard(s, feed, 0, 1)
        _confirm(s, feed, limit)


@compiled
def _drop_suspects(s: SymbolState, feed: FeedState, limit: float) -> None:
    """On probation they may be the real market, showing between bad prints."""
    last = s.queued - 1
    time_ns, suspects = s.queue_ns[last], s.queued - s.trusted
    if s.trusted and _is_back(s.queue_price[last], s.price, s.level, limit):
        s.reversions += suspects
    discard(s, feed, s.trusted, suspects)
    s.spikes *= s.trusted > 0
    if s.reversions >= tuning.CONFIRMING_PRINTS:
        _fail_probation(s, feed, time_ns, codes.CAME_BACK)


@compiled
def learn_scales(s: SymbolState, price: float) -> None:
    if s.level > 0:
        learn_step(s, abs(price - s.level))
    else:  # afresh with each print, so that a bad first one does not set them
        s.tick, s.tick_rate = tuning.FIRST_TICK * price, 1.0
        s.leap_limit = math.inf if s.unfiltered else tuning.WARM_UP_LEAP * price


@inlined
def take_print(s: SymbolState, feed: FeedState, time_ns: int, price: float, trade_id: int) -> None:
    learn_scales(s, price)
    limit = leap_limit(s)
    doubted = s.queued > s.trusted and s.level > 0
    if doubted and _is_back(price, s.level, s.queue_price[s.queued - 1], limit):
        _drop_suspects(s, feed, limit)
    if s.queued == 0:
        finish_intervals(s, feed, time_ns)
    calm = s.queued == s.trusted and abs(price - s.level) <= limit
    if calm and s.queued == 0:
        hooks.on_price(s, feed, time_ns, price)
        sample(s, feed, time_ns, price)
        return
    s.queue_ns[s.queued], s.queue_price[s.queued], s.queue_id[s.queued] = time_ns, price, trade_id
    s.queued += 1
    if calm:
        _trust_suspects(s, feed)
        if _has_lasted(s):
            _pass_probation(s, feed)
    else:
        _weigh_suspects(s, feed, limit)


@compiled
def cancel_print(s: SymbolState, feed: FeedState, trade_id: int) -> None:
    """The venue took a trade back. A move that is past probation stands on its other prints."""
    for index in range(s.queued):
        if s.queue_id[index] == trade_id:
            discard(s, feed, index, 1)
            if index < s.trusted:
                s.trusted -= 1
                if s.trusted < 2:
                    _fail_probation(s, feed, s.last_ns, codes.CANCELLED)
                else:
                    s.level = s.queue_price[s.trusted - 1]
            return


@compiled
def settle_prints(s: SymbolState, feed: FeedState) -> None:
    """At a close no later print will come, so suspects wait only if trading goes straight on."""
    _pass_probation(s, feed)
    if s.rolls_over and s.reference > 0:
        return
    while s.queued:
        time_ns, price = min(s.queue_ns[0], s.end_ns), s.queue_price[0]
        if (
            s.level == 0
            or abs(price - s.level) <= tuning.STRAY_LEAPS * leap_limit(s)
            or s.reference == 0
        ):
            s.level, s.level_ns = price, time_ns
            sample(s, feed, time_ns, price)
            _remove(s, 0, 1)
        else:
            discard(s, feed, 0, 1)


@compiled
def rescale(s: SymbolState, factor: float) -> None:
    """Restate what is known of the price in new terms, as after a split. It is then no move."""
    s.level, s.reference = factor * s.level, factor * s.reference
    s.leap_limit, s.typical_step = factor * s.leap_limit, factor * s.typical_step
    s.tick, s.typical_spread = factor * s.tick, factor * s.typical_spread
    s.price *= factor
    for index in range(s.queued):
        s.queue_price[index] *= factor
    hooks.on_rescale(s, factor)
