"""Events in words. Times are the exchange's own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import datetime
from typing import Final
from zoneinfo import ZoneInfo

from monitor.engine import tuning
from monitor.text import duration
from monitor.times import SECOND_NS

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
    return f"{datetime.fromtimestamp(time_ns // SECOND_NS, ZoneInfo(zone)):%H:%M:%S %Z on %Y-%m-%d}"


def _price(price: float) -> str:
    decimals = max(2, 7 - math.floor(math.log10(price)))
    whole, fraction = f"{price:.{decimals}f}".split(".")
    return f"{whole}.{fraction.rstrip('0'):0<2}"


def _size(return_bp: float) -> str:
    return f"{abs(return_bp):.{1 if abs(return_bp) < 100 else 0}f} bp"


def jump(symbol: str, before: float, after: float, statistic: float, when: str) -> str:
    move = f"{'rose' if after > before else 'fell'} {_size(1e4 * math.log(after / before))}"
    prices = f"from {_price(before)} to {_price(after)}"
    return f"{symbol} {move} {prices}, {abs(statistic):.1f} times its usual move, at {when}"


def split_hint(before: float, after: float) -> str:
    """What to add to an overnight move, if it has the ratio of a common split."""
    ratio = max(before / after, after / before)
    new, old = min(tuning.SPLITS, key=lambda split: abs(math.log(ratio * split[1] / split[0])))
    if abs(math.log(ratio * old / new)) > tuning.SPLIT_TOLERANCE:
        return ""
    terms = f"{new}-for-{old}" if after < before else f"{old}-for-{new} reverse"
    return f". This looks like a {terms} split: if so, list it in the file of actions"


def retraction(symbol: str, return_bp: float, when: str, reason: str) -> str:
    return f"{symbol} did not jump {_size(return_bp)} at {when}: {reason}"


def gap(symbol: str, reason: str, length_ns: int, count: int, when: str) -> str:
    what = _GAPS[reason].format(length=duration(length_ns / SECOND_NS), count=count)
    return f"{symbol} {what}, at {when}"


def warmup(symbol: str, ready: bool, when: str) -> str:
    if ready:
        return f"{symbol} has warmed up and is watched from {when}"
    return f"{symbol} is warming up from {when}, and cannot alert yet"


def market(symbols: Sequence[str], rises: int, when: str) -> str:
    names = ", ".join(symbols[:_NAMED_SYMBOLS])
    if len(symbols) > _NAMED_SYMBOLS:
        names += f" and {len(symbols) - _NAMED_SYMBOLS} more"
    if len(symbols) == 1:
        return f"{names} followed the market {'up' if rises else 'down'} at {when}"
    sides = f"{rises} up, {len(symbols) - rises} down"
    return f"{len(symbols)} symbols jumped together ({sides}) at {when}: {names}"
