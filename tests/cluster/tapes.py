"""A small hard tape, and what a single engine makes of it."""

from collections import defaultdict
from dataclasses import replace
from functools import cache

import msgspec

from connectors.files import read_trades
from monitor.engine import DaySnapshot, Engine, Market
from monitor.events import Jump, MarketMove, Move, Retraction, decode_event
from monitor.replay import play_events
from monitor.simulate import STOCKS, Faults, Planting, hard_tape
from monitor.simulate.writers import write_trades

XNYS = Market(calendar="XNYS")
INSTRUMENTS = (
    *(replace(kind, trades_per_second=min(kind.trades_per_second, 0.5)) for kind in STOCKS),
    replace(STOCKS[4], symbol="RARE", trades_per_second=1 / 200),
)


@cache
def batches(days=3, stretch_minutes=30):
    jumps = [Planting(2, sigmas=(10,)), Planting(1, sigmas=(25,), together=True)]
    tape = hard_tape(
        INSTRUMENTS,
        days=days,
        seed=7,
        jumps=jumps,
        faults=Faults(bad_runs=1),
        stretch_minutes=stretch_minutes,
        ids=True,
    )
    return [stretch.batch for stretch in tape]


def write_tape(path, some=None):
    with path.open("wb") as file:
        write_trades(some or batches(), file, "csv", ids=True)
    return path


def single_replay(path, *, fold_market, market=XNYS):
    with read_trades(path) as tape:
        return list(play_events(Engine(market, fold_market=fold_market), tape))


def read_events(path):
    return [decode_event(line) for line in path.read_bytes().splitlines()]


def per_symbol(events):
    """Each symbol's events of each type, in order and once per id. A repeat must be identical."""
    first, grouped = {}, defaultdict(list)
    for event in events:
        if event.id not in first and not isinstance(event, MarketMove):
            grouped[event.symbol, event.type].append(event)
        assert first.setdefault(event.id, event) == event
    return dict(grouped)


def unfolded(events):
    """As they were before the market-wide stage."""
    severities = {x.id: x.folded or x.severity for x in events if isinstance(x, Jump | Move)}
    for event in events:
        if isinstance(event, Jump | Move):
            yield msgspec.structs.replace(event, severity=severities[event.id], folded=None)
        elif isinstance(event, Retraction):
            yield msgspec.structs.replace(event, severity=severities[event.jump])
        else:
            yield event


def moves(events):
    return [event for event in events if isinstance(event, MarketMove)]


def events_among(results):
    return [result for result in results if not isinstance(result, DaySnapshot)]
