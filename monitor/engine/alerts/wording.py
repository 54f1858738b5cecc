"""Events in words. Times are the exchange's own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Final

from monitor.engine import tuning
from monitor.engine.alerts.episodes import Leg
from monitor.text import duration, move_size
from monitor.times import SECOND_NS, clock_words

_NAMED_SYMBOLS: Final = 8
_GAPS: Final = {
    "overnight": "reopened after {length}",
    "break": "resumed after a break of {length}",
    "silence": "had no trade for {length}",
    "reconnect": "is back after a lost connection, {length} since its last trade",
    "lost_ids": "lost {count} trade(s) in the feed",
    "roll": "rolled to another contract",
}


def clock_time(time_ns: int, zone: str) -> str:
    return clock_words(time_ns, zone, dated=True)


def _price(price: float) -> str:
    decimals = max(2, 7 - math.floor(math.log10(price)))
    whole, fraction = f"{price:.{decimals}f}".split(".")
    return f"{whole}.{fraction.rstrip('0'):0<2}"


def _change(leg: Leg, *, timed: bool = True) -> str:
    size = f"{'rose' if leg.sign > 0 else 'fell'} {move_size(1e4 * leg.log_return)}"
    took = f" {_took(leg)}," if timed else ""
    return f"{size}{took} from {_price(leg.before)} to {_price(leg.after)}"


def _took(leg: Leg) -> str:
    seconds = max((leg.end_ns - leg.start_ns) / SECOND_NS, 1)
    return "since the last close" if leg.overnight else f"in {duration(seconds)}"


def jump(symbol: str, step: Leg, whole: Leg, statistic: float, when: str) -> str:
    """A step that is the smaller part of its episode's `whole` leg gives that as well."""
    change = _change(step, timed=step.size >= 0.01)
    text = f"{symbol} {change}, {abs(statistic):.1f} times its usual move, at {when}"
    if whole.size >= 1.5 * step.size:
        text += f". That makes {move_size(1e4 * whole.log_return)} {_took(whole)}"
    return text


def move(symbol: str, leg: Leg, importance: float, when: str) -> str:
    return f"{symbol} {_change(leg)}, {importance:.1f} times an ordinary hour's move, at {when}"


def episode(symbol: str, leg: Leg, recovered: float, last: float, when: str) -> str:
    share = "None" if recovered < 0.005 else "All" if recovered >= 0.995 else f"{recovered:.0%}"
    outcome = f"{share} of it had come back, at {_price(last)}, by {when}"
    return f"{symbol} in all {_change(leg)}. {outcome}"


def split_hint(before: float, after: float) -> str:
    """What to add to an overnight move, if it has the ratio of a common split."""
    ratio = max(before / after, after / before)
    new, old = min(tuning.SPLITS, key=lambda split: abs(math.log(ratio * split[1] / split[0])))
    if abs(math.log(ratio * old / new)) > tuning.SPLIT_TOLERANCE:
        return ""
    terms = f"{new}-for-{old}" if after < before else f"{old}-for-{new} reverse"
    return f". This looks like a {terms} split: if so, list it in the file of actions"


def retraction(symbol: str, return_bp: float, when: str, reason: str) -> str:
    return f"{symbol} did not jump {move_size(return_bp)} at {when}: {reason}"


def gap(symbol: str, reason: str, length_ns: int, count: int, when: str) -> str:
    what = _GAPS[reason].format(length=duration(length_ns / SECOND_NS), count=count)
    return f"{symbol} {what}, at {when}"


def warmup(symbol: str, ready: bool, when: str) -> str:
    if ready:
        return f"{symbol} has warmed up and is watched from {when}"
    return f"{symbol} is warming up from {when}, and cannot alert yet"


def market(largest_first: Sequence[str], median_bp: float, worst_bp: float, when: str) -> str:
    (worst, *others), way = largest_first, "rose" if median_bp > 0 else "fell"
    if not others:
        return f"{worst} {way} {move_size(worst_bp)} with the market, from {when}"
    names = ", ".join(others[:_NAMED_SYMBOLS])
    if len(others) > _NAMED_SYMBOLS:
        names += f" and {len(others) - _NAMED_SYMBOLS} more"
    sizes = f"typically {move_size(median_bp)} and {worst} {move_size(worst_bp)}"
    return f"{len(largest_first)} symbols {way} together, {sizes}, from {when}. The others: {names}"
