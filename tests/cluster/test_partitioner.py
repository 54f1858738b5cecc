"""Parts of a feed, each with an engine of its own, behave as one engine."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.batch import TradeBatch
from connectors.errors import InputError
from monitor.cluster.clock import FeedClock
from monitor.cluster.messages import NewerFormatError, decode_steps, encode_steps, encode_within
from monitor.cluster.partitioner import Partitioner
from monitor.engine import Engine, Market
from monitor.replay import play_events, with_sessions
from monitor.runtime.driver import Finish, apply_step
from monitor.store import Advance
from monitor.times import DAY_NS, SECOND_NS, parse_time
from tests.cluster.tapes import batches, events_among, per_symbol

START_NS = parse_time("2025-03-03T15:00:00.000000000Z")


def play_in_parts(market, tape):
    names = {}
    partitioner = Partitioner(lambda name: names.setdefault(name, len(names)))
    engines, results = {}, []
    for batch in tape:
        for part, steps in partitioner.split(batch):
            engine = engines.setdefault(part, Engine(market, fold_market=False))
            for step in decode_steps(encode_steps(steps)):
                results += apply_step(engine, step)
    for engine in engines.values():
        for step in (Advance("replay", partitioner.clock.now_ns), Finish()):
            results += apply_step(engine, step)
    return list(events_among(with_sessions(results)))


def assert_same_in_parts(market, tape):
    whole = per_symbol(play_events(Engine(market, fold_market=False), tape))
    assert whole
    assert per_symbol(play_in_parts(market, tape)) == whole


@pytest.mark.parametrize("mode", ["desk", "textbook"])
@pytest.mark.parametrize("calendar", ["XNYS", "24/7"])
def test_each_symbol_alone_gives_the_same_events(mode, calendar):
    assert_same_in_parts(Market(calendar=calendar, mode=mode), batches()[:20])


def test_duplicates_of_a_thin_symbol_count_in_the_same_session():
    twice = [batch.take(np.repeat(np.arange(len(batch)), 2)) for batch in batches()[:20]]
    assert_same_in_parts(Market(calendar="XNYS"), twice)


def test_bars():
    rows, rng = np.arange(3 * 300), np.random.default_rng(0)
    prices = 100 + rng.normal(0, 0.02, len(rows)) + 3 * (rows > 600)
    ends_ns = START_NS + rows // 3 * 60 * SECOND_NS
    batch = TradeBatch.from_columns(ends_ns, ["A", "B", "C"] * 300, prices)
    bars = replace(batch, bar_ns=60 * SECOND_NS, bar_stamp_lead_ns=60 * SECOND_NS)
    assert_same_in_parts(Market(calendar="XNYS"), [bars])


def test_a_lone_stamp_from_the_future_closes_nothing():
    first, second = batches()[:2]
    stray = TradeBatch.from_columns([START_NS + 400 * DAY_NS], "INDEX", [400.0])
    assert_same_in_parts(Market(calendar="XNYS"), [first, stray, second])


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(st.sampled_from("ABC"), st.sampled_from([0, 1, 30, 61, 4000, 6 * 86_400])),
        min_size=1,
        max_size=25,
    ),
    st.integers(1, 25),
)
def test_the_clock_keeps_up_with_the_second_symbol_and_passes_no_trade(rows, size):
    times = START_NS + np.cumsum([wait for _, wait in rows]) * SECOND_NS
    batch = TradeBatch.from_columns(times, [name for name, _ in rows], np.ones(len(rows)))
    batch = batch.take(np.repeat(np.arange(len(batch)), 4))  # each stamp is borne out by its symbol
    clock = FeedClock()
    for row in range(0, len(batch), 4 * size):
        clock.follow(batch.take(slice(row, row + 4 * size)))
        seen = batch.take(slice(row + 4 * size))
        latest = sorted(seen.time_ns[seen.symbol == n].max() for n in np.unique(seen.symbol))
        assert max(latest[:-1], default=0) - 60 * SECOND_NS <= clock.now_ns <= latest[-1]


def test_under_the_wall_clock_a_part_gets_only_its_rows():
    batch = replace(batches()[0], received_ns=START_NS)
    parts = dict(Partitioner(lambda name: name == "THIN").split(batch))
    (thin,), (others,) = parts[1], parts[0]
    assert thin.symbols == ("THIN",) and thin.received_ns == START_NS
    assert np.array_equal(thin.price, batch.price[batch.symbol == batch.symbols.index("THIN")])
    assert len(thin) + len(others) == len(batch)


def test_a_large_batch_is_cut_to_the_message_limit():
    batch, advance = batches()[0], Advance("replay", START_NS)
    messages = list(encode_within([advance, batch, Finish()], 5000))
    first, *pieces, last = [step for message in messages for step in decode_steps(message)]
    assert max(map(len, messages)) <= 5000 and (first, last) == (advance, Finish())
    assert np.array_equal(np.concatenate([piece.trade_id for piece in pieces]), batch.trade_id)


def test_damage_is_told_from_a_newer_format():
    with pytest.raises(NewerFormatError, match="upgrade"):
        decode_steps(msgspec.msgpack.encode((99, "anything")))
    for data in (b"", b'{"price": 1}', encode_steps([batches()[0]])[:-9]):
        with pytest.raises(InputError, match="not jumpmon's trades"):
            decode_steps(data)
