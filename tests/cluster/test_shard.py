"""A partition's checkpoints, and the market-wide stage under disorder."""

import msgspec
import pytest

from monitor.cluster.kafka import shard
from monitor.cluster.kafka.market_moves import MarketMoves
from monitor.cluster.kafka.shard import Shard
from monitor.engine import DaySnapshot
from monitor.engine.alerts.grouping import MarketStage
from monitor.events import Jump, MarketMove
from monitor.times import MINUTE_NS, SECOND_NS, format_time, parse_time
from monitor.verdicts import close_day
from tests.cluster.tapes import XNYS, batches, moves, per_symbol, unfolded


class State(dict):
    def __init__(self):
        self.written = []

    get_bytes = dict.get
    delete = dict.pop

    def set_bytes(self, key, value):
        self.written.append(key)
        self[key] = value


def saved_after(count):
    state = State()
    first = Shard([XNYS], 100, state)
    for first.offset, batch in enumerate(batches()[:count]):
        results = first.engine.process(batch)
        first.days |= {x.id: x for x in results if isinstance(x, DaySnapshot)}
    first.save(state)
    return first, state


def test_a_checkpoint_restores_the_engine_and_the_days_owed(monkeypatch):
    monkeypatch.setattr(shard, "MAX_MESSAGE_BYTES", 2000)
    first, state = saved_after(15)
    second = Shard([XNYS], 100, state)
    assert max(map(len, state.values())) == 1 + 2000
    assert second.engine.export_state() == first.engine.export_state()
    assert len(first.days) == 7
    assert list(map(close_day, second.days.values())) == list(map(close_day, first.days.values()))
    second.days.clear()
    second.save(state)
    assert not any(key.startswith("day") for key in state)


def test_only_symbols_that_changed_are_written():
    first, state = saved_after(2)
    batch, state.written = batches()[2], []
    first.engine.process(batch.take(batch.symbol == batch.symbols.index("MID")))
    first.save(state)
    assert [key for key in state.written if "symbol" in key] == ["symbol replay/MID#0"]


def test_a_shard_knows_when_it_is_stale():
    first, state = saved_after(2)
    assert first.follows(state, 2) and first.follows(state, 9)
    assert not first.follows(state, 1)
    other = Shard([XNYS], 100, state)
    other.offset = 5
    other.save(state)
    assert not first.follows(state, 6)


def test_a_damaged_symbol_costs_only_itself(capsys):
    _, state = saved_after(2)
    state["symbol replay/MID#0"] = b"damaged"
    names = {name for _, name in Shard([XNYS], 100, state).engine.symbols()}
    assert names == set(batches()[0].symbols) - {"MID"}
    assert "missing or damaged" in "".join(capsys.readouterr())


def through_stages(events):
    stages, out = MarketMoves([XNYS], [], 0), []
    for event in events:
        out += stages.admit(event, 7, 0)
        stages = MarketMoves([XNYS], stages.export(), 0)
    return out + stages.advance(MINUTE_NS)


def paged_episodes(events):
    return len({move.episode for move in moves(events) if move.severity != "notice"})


def test_partitions_days_apart_make_the_same_market_moves(expected):
    raw = [event for event in unfolded(expected) if not isinstance(event, MarketMove)]
    assert per_symbol(through_stages(raw)) == per_symbol(expected)
    one_symbol_at_a_time = through_stages(sorted(raw, key=lambda event: event.symbol))
    assert paged_episodes(one_symbol_at_a_time) == paged_episodes(expected) > 0
    # A symbol whose partition is late comes in a later event, but no folded page goes unreported.
    named = {(x.time[:10], name) for x in moves(one_symbol_at_a_time) for name in x.symbols}
    folded = [event for event in one_symbol_at_a_time if getattr(event, "folded", None)]
    assert folded and {(x.time[:10], x.symbol) for x in folded} <= named


@pytest.mark.parametrize("pace", [0, 1])  # of the wall clock: a backlog, and live
def test_latecomers_fold_as_in_one_stage(expected, pace):
    model = next(x for x in unfolded(expected) if isinstance(x, Jump) and x.severity != "notice")
    stage, stages, wanted, found = MarketStage(), MarketMoves([], [], 0), [], []
    for second in [*range(9), 40, 55, 90, 130, 185, 400, 1400]:
        name, time_ns = f"S{second}", parse_time(model.detected) + second * SECOND_NS
        jump = msgspec.structs.replace(
            model, id=name, episode=name, symbol=name, detected=format_time(time_ns)
        )
        wanted += [*stage.advance(time_ns), stage.admit(jump, 100)]
        wall_ns = pace * second * SECOND_NS
        found += [*stages.advance(wall_ns), *stages.admit(jump, 100, wall_ns)]
    found += stages.advance(29 * MINUTE_NS)
    paged = [x.id for x in found if isinstance(x, Jump) and not x.folded]
    assert paged == ["S0", "S1", "S2", "S1400"]
    assert sorted(found, key=lambda x: x.id) == sorted(wanted, key=lambda x: x.id)


def test_sources_are_not_folded_together(expected):
    jumps = [event for event in unfolded(expected) if isinstance(event, Jump)]
    apart = [msgspec.structs.replace(jump, source=jump.symbol) for jump in jumps]
    assert through_stages(apart) == apart
