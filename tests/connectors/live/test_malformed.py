"""Damaged frames at every parser: none raises, none lets a bad value in, and the next one reads."""

import contextlib
import copy
import json
from collections import defaultdict
from functools import partial, reduce
from importlib import import_module
from operator import getitem

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.instants import EARLIEST_NS, LATEST_NS
from connectors.plain import read_plain
from connectors.sources import VENUES
from connectors.venues.base import Interrupted, Refused
from tests.connectors.live.harness import new_intake, rows_of

MS, ISO = 1741100400000, "2025-03-04T15:00:00Z"
MATCH = {"product_id": "X", "trade_id": "1", "price": "7", "size": "1", "time": ISO}
ALPACA = {"S": "X", "i": 1, "x": "N", "p": 7, "s": 1, "t": ISO, "c": ["@"]}

# For each parser a trade at 7, then its other frames.
FRAMES = {
    "plain": [
        [{"timestamp": MS, "symbol": "X", "price": 7, "size": 1, "id": 1, "conditions": ["F"]}],
        {"timestamp": ISO, "symbol": "X", "id": "a", "cancel": True, "corrected": False},
    ],
    "binance": [
        {"data": {"e": "trade", "s": "X", "t": 1, "p": "7", "q": "1", "T": MS}},
        {"error": {"code": 2, "msg": "no"}},
    ],
    "binance-futures": [{"data": {"e": "aggTrade", "s": "X", "a": 1, "p": "7", "q": "1", "T": MS}}],
    "coinbase": [
        {"type": "match", **MATCH},
        {"type": "subscriptions", "channels": [{"name": "matches"}]},
        {"type": "error", "message": "Failed to subscribe", "reason": "no"},
    ],
    "coinbase-advanced": [
        {"channel": "market_trades", "events": [{"type": "update", "trades": [MATCH]}]},
        {"channel": "subscriptions", "events": [{"subscriptions": {"market_trades": ["X"]}}]},
    ],
    "kraken": [
        {
            "channel": "trade",
            "type": "update",
            "data": [{"symbol": "X", "price": 7, "qty": 1, "trade_id": 1, "timestamp": ISO}],
        },
        {"method": "subscribe", "success": False, "error": "no"},
    ],
    "bybit": [
        {"topic": "publicTrade.X", "data": [{"T": MS, "s": "X", "v": "1", "p": "7", "i": "a"}]},
        {"op": "subscribe", "success": False, "ret_msg": "no"},
    ],
    "alpaca": [
        [{"T": "t", **ALPACA}],
        [{"T": "x", **ALPACA}, {"T": "c", "S": "X", "oi": 1, "op": 7, "os": 1, "t": ISO}],
        [{"T": "success", "msg": "connected"}, {"T": "error", "code": 402, "msg": "no"}],
    ],
    "massive": [
        [{"ev": "T", "sym": "X", "p": 7, "s": 1, "t": MS, "q": 1, "c": [37]}],
        [{"ev": "status", "status": "auth_success", "message": "yes"}],
    ],
}
PARSERS = ["plain", *VENUES]  # a new venue fails here until it has frames above
AWKWARD = [None, True, -1, 0, 2**63, 10**400, 1e308, float("nan"), "", "NaN", "-inf", "1e999"]
AWKWARD += ["x" * 999, "\x00", "\ud800", "9999-12-31T23:59:59-23:59", [], [[]], {}, {"e": []}]
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=5,
)


def paths(node, path=()):
    yield path
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield from paths(node[key], (*path, key))


def replaced(frame, path, value):
    """The frame as bytes, with `value` at `path`; an Ellipsis removes what is there."""
    root = [copy.deepcopy(frame)]
    *parents, last = (0, *path)
    parent = reduce(getitem, parents, root)
    if value is ...:
        del parent[last]
    else:
        parent[last] = value
    return json.dumps(root)[1:-1].encode()


def survives(parser, frame):
    intake, _ = new_intake()
    if parser == "plain":
        receive = partial(read_plain, intake=intake)
    else:
        venue = import_module(f"connectors.venues.{parser.replace('-', '_')}").VENUE
        receive = venue(["X"], defaultdict(str), intake, lambda _: None).receive
    with contextlib.suppress(Interrupted, Refused):
        receive(frame)
    receive(json.dumps(FRAMES[parser][0]).encode())
    batch = intake.take()
    assert rows_of(batch)[-1][:3] == (MS * 10**6, "X", 7)
    assert np.isfinite([batch.price, batch.size]).all()
    assert ((batch.time_ns >= EARLIEST_NS) & (batch.time_ns < LATEST_NS)).all()
    assert all(0 < len(symbol) <= 64 and symbol.isprintable() for symbol in batch.symbols)
    assert batch.trade_id.min() >= -1


@pytest.mark.parametrize("parser", PARSERS)
def test_each_awkward_value_in_each_place(parser):
    for frame in FRAMES[parser]:
        for path in paths(frame):
            for value in [..., *AWKWARD]:
                survives(parser, replaced(frame, path, value))


@pytest.mark.parametrize("parser", PARSERS)
@given(data=st.data())
def test_any_value_in_any_place_and_any_bytes_spliced_in(parser, data):
    frame = data.draw(st.sampled_from(FRAMES[parser]))
    text = replaced(frame, data.draw(st.sampled_from(list(paths(frame)))), data.draw(ANY_JSON))
    survives(parser, text)
    cut = data.draw(st.integers(0, len(text)))
    survives(parser, text[:cut])
    survives(parser, text[:cut] + data.draw(st.binary(max_size=4)) + text[cut + 1 :])
    survives(parser, text[:cut] + b"[" * 5000)
