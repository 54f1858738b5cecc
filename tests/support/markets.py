"""A small market with known jumps, and events made to order."""

from dataclasses import replace
from functools import cache

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from connectors.batch import TradeBatch
from monitor.engine import DaySnapshot
from monitor.events import Gap, Jump, MarketMove, Retraction, Session
from monitor.times import HOUR_NS, SECOND_NS, format_time, parse_time
from monitor.verdicts import close_day

OPEN_NS = parse_time("2025-03-04T14:30:00.000000000Z")
CLOSE_NS = OPEN_NS + 13 * HOUR_NS // 2
NEXT_OPEN_NS = OPEN_NS + 24 * HOUR_NS
SYMBOLS = ("AAA", "BBB", "CCC", "DDD", "EEE", "FFF")
TOGETHER_NS = NEXT_OPEN_NS + 3000 * SECOND_NS
# When, who and how far, in basis points. An hour's standard deviation is 49 bp.
PLANTED = (
    (OPEN_NS + 2 * HOUR_NS, ("AAA",), -600),
    (OPEN_NS + 3 * HOUR_NS, ("AAA",), 30),
    (OPEN_NS + 4 * HOUR_NS, ("AAA",), 90),
    (TOGETHER_NS, SYMBOLS, 500),
)


@cache
def two_mornings():
    """A whole New York day and the next day's first hour, with a trade every two seconds."""
    seconds = np.r_[np.arange(0, 23_401, 2), 86_400 + np.arange(0, 3600, 2)]
    times = OPEN_NS + seconds * SECOND_NS
    returns = np.random.default_rng(1).normal(0, 1.15e-4, (len(times), len(SYMBOLS)))
    for time_ns, symbols, size_bp in PLANTED:
        returns[np.searchsorted(times, time_ns), np.isin(SYMBOLS, symbols)] += size_bp / 1e4
    prices = np.round(100 * np.exp(returns.cumsum(0)), 4)
    return TradeBatch.from_columns(times.repeat(len(SYMBOLS)), SYMBOLS * len(times), prices.ravel())


def trades(symbols, seconds=(0, 1, 2), source="mqtt"):
    """One trade near 100 for each symbol at each of these seconds after the open."""
    times = OPEN_NS + np.repeat(seconds, len(symbols)) * SECOND_NS
    prices = 100 + 0.01 * np.random.default_rng(2).integers(0, 2, len(times))
    return TradeBatch.from_columns(times, list(symbols) * len(seconds), prices, source=source)


def first_hours(hours, source="mqtt", symbols=SYMBOLS):
    batch = two_mornings()
    batch = batch.take(batch.time_ns < OPEN_NS + hours * HOUR_NS)
    return replace(batch, source=source, symbols=symbols)


def as_events(results):
    return [close_day(each) if isinstance(each, DaySnapshot) else each for each in results]


def jump(symbol="IBM", severity="warning", *, id="j1", source="mqtt", at_ns=OPEN_NS, bp=-41.2):
    return Jump(
        id=id,
        source=source,
        symbol=symbol,
        time=format_time(at_ns),
        detected=format_time(at_ns),
        return_bp=bp,
        price_before=100.0,
        price_after=100 + bp / 100,
        statistic=-9.4,
        threshold=4.6,
        severity=severity,
        episode=id,
        importance=2.0,
        message=f"{symbol} moved {bp} bp",
    )


def retraction(taken):
    return Retraction(
        id=f"not {taken.id}",
        source=taken.source,
        symbol=taken.symbol,
        time=taken.time,
        jump=taken.id,
        reason="bad prints",
        severity=taken.severity,
        message=f"{taken.symbol}: those were bad prints",
    )


def gap(symbol="IBM", id="g1"):
    times = {"start": format_time(OPEN_NS), "end": format_time(OPEN_NS + HOUR_NS)}
    return Gap(id=id, source="mqtt", symbol=symbol, reason="silence", message="silent", **times)


def market_move(symbols=SYMBOLS):
    times = {"time": format_time(OPEN_NS), "detected": format_time(OPEN_NS)}
    return MarketMove(
        id="m1", source="mqtt", symbols=symbols, severity="critical", message="All rose", **times
    )


def session(symbol="IBM", close_ns=CLOSE_NS, **changes):
    fields = {
        "id": f"s{close_ns}",
        "source": "mqtt",
        "symbol": symbol,
        "session": format_time(close_ns)[:10],
        "time": format_time(close_ns),
        "partial": False,
        "trades": 25_155,
        "rejected": {},
        "quality": {},
        "measures": {},
        "tests": {"finite_activity": {"statistic": 1.96, "p_value": 0.34}},
        "verdicts": {"jumps": "present", "activity": "finite", "brownian": "undecided"},
        "reasons": {"brownian": "too many zero returns"},
    }
    return Session(**fields | changes)


class Scrape:
    """An exposition as prometheus-client's parser reads it."""

    def __init__(self, text):
        families = text_string_to_metric_families(text)
        self.samples = [sample for family in families for sample in family.samples]

    def find(self, name, **labels):
        return [
            sample
            for sample in self.samples
            if sample.name == f"jumpmon_{name}" and labels.items() <= sample.labels.items()
        ]

    def value(self, name, **labels):
        (sample,) = self.find(name, **labels)
        return sample.value

    def names(self, **labels):
        return {sample.name for sample in self.samples if labels.items() <= sample.labels.items()}
