"""The engine's promises, on unruly tapes."""

import copy
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from connectors import batch as flags
from connectors.batch import TradeBatch
from connectors.errors import InputError
from monitor import stats
from monitor.engine import DaySnapshot, Engine, Market
from monitor.engine.state import SymbolState
from monitor.events import Jump, MarketMove, Warmup, encode_event
from monitor.times import format_time
from tests.engine.tapes import DAY, OPEN, SECOND, at, comparable, engine, moved, only, run, walk

ROWS = 9000
seeds = st.integers(0, 10_000)
cuts = st.lists(st.integers(0, ROWS), max_size=12).map(sorted)
settings = st.fixed_dictionaries(
    {
        "calendar": st.sampled_from(["XNYS", "24/7", "XHKG"]),
        "mode": st.sampled_from(["desk", "textbook"]),
        "window": st.just(20),
    }
)


def unruly(seed, ordered=False):
    """Six symbols over days: silences, common jumps, bad runs, and faulty stamps, ids and flags."""
    rng = np.random.default_rng(seed)
    waits = rng.exponential(1.5, ROWS) + (rng.random(ROWS) < 0.002) * rng.exponential(9000, ROWS)
    times = at("2025-03-04T02:00Z") + (np.cumsum(waits) * SECOND).astype(np.int64)
    times += int(rng.choice([0, 13, 21])) * 3600 * SECOND
    shocks = (rng.random(ROWS) < 0.004) * rng.normal(0, 0.03, ROWS)
    runs = np.repeat((rng.random(ROWS // 20) < 0.03) * 0.02, 20) + (rng.random(ROWS) < 0.01) * 0.03
    prices = np.round(100 * np.exp(np.cumsum(rng.normal(0, 1e-4, ROWS) + shocks) + runs), 2)
    prices[rng.random(ROWS) < 0.003] = 0
    if not ordered:
        errors = rng.choice([-600, -1, 30, 500, 4e7], ROWS) * SECOND
        times += (errors * (rng.random(ROWS) < 0.01)).astype(np.int64)
    marks = (rng.random(ROWS) < 0.02) * 2 ** rng.integers(0, 6, ROWS)
    if ordered:
        marks &= ~(flags.CANCEL | flags.SNAPSHOT)
    ids = np.arange(ROWS) - (not ordered) * (rng.random(ROWS) < 0.02) * rng.integers(1, 9, ROWS)
    names = [f"S{index}" for index in rng.integers(0, 6, ROWS)]
    return TradeBatch.from_columns(times, names, prices, flags=marks, trade_id=np.abs(ids))


def pieces(tape, edges):
    return [tape.take(slice(a, b)) for a, b in zip([0, *edges], [*edges, len(tape)], strict=True)]


def test_the_unruly_tape_reaches_every_kind_of_event():
    kinds = {type(result).__name__ for result in run(unruly(1), calendar="24/7")}
    assert kinds == {
        *("Jump", "Move", "Episode", "Retraction"),
        *("Gap", "Warmup", "MarketMove", "DaySnapshot"),
    }


@given(seeds, cuts, settings)
def test_any_split_gives_the_same_events(seed, edges, market):
    tape = unruly(seed)
    assert comparable(run(*pieces(tape, edges), **market)) == comparable(run(tape, **market))


def test_one_trade_at_a_time_gives_the_same_events():
    tape = unruly(1)
    singly = run(*pieces(tape, list(range(1, ROWS))), calendar="24/7")
    assert comparable(singly) == comparable(run(tape, calendar="24/7"))


@pytest.mark.parametrize("seed", range(3))
def test_skipping_the_detectors_in_the_idle_range_changes_no_event(seed):
    tape = walk(20_000, volatility=0.3, seed=seed)
    legs = np.interp(np.arange(len(tape)), [9000, 9400, 9900, 10_300, 13_000], [0, -3, -2, -6, -1])
    tape = moved(replace(tape, price=np.round(tape.price * np.exp(legs / 100), 2)), 90, 16_000)
    watcher, results = engine(), []
    for piece in pieces(tape, list(range(1, len(tape)))):
        results += watcher.process(piece)
        watcher._registry.column(SymbolState.idle_end_ns)[:] = 0
    assert {"jump", "move", "episode"} <= {result.type for result in results}
    assert comparable(results + watcher.finish()) == comparable(run(tape))


@given(seeds, st.integers(0, ROWS), settings)
def test_a_prefix_of_the_input_gives_a_prefix_of_the_events(seed, rows, market):
    tape = unruly(seed)
    early = comparable(engine(**market).process(tape.take(slice(rows))))
    assert early == comparable(run(tape, **market))[: len(early)]


@given(seeds, cuts, settings)
def test_state_restored_midway_changes_nothing(seed, edges, market):
    tape, watcher, results = unruly(seed), engine(**market), []
    for piece in pieces(tape, edges):
        results += watcher.process(piece)
        parts, watcher = watcher.export_state(), engine(**market)
        watcher.restore_state(parts)
    assert comparable(results + watcher.finish()) == comparable(run(tape, **market))


@given(seeds, cuts, settings)
def test_putting_closes_off_changes_only_the_order_between_symbols(seed, edges, market):
    def by_symbol(results):
        return comparable(sorted(results, key=lambda result: getattr(result, "symbol", "")))

    tape, watcher, results = unruly(seed), engine(**market), []
    watcher.ration_closes(0)
    for piece in pieces(tape, edges):
        results += watcher.process(piece) + watcher.close_overdue(1)
        watcher.restore_state(watcher.export_state())
    assert by_symbol(results + watcher.finish()) == by_symbol(run(tape, **market))


@example(1621, [], {"calendar": "24/7"})  # its last episode goes quiet while others trade
@given(seeds, cuts, settings)
def test_a_symbol_moved_alone_between_engines_gives_its_own_events(seed, edges, market):
    def fresh():
        return Engine(Market(**market), fold_market=False)

    tape, together, alone, results = unruly(seed, ordered=True), fresh(), fresh(), []
    expected = together.process(tape) + together.finish()
    for piece in pieces(tape, edges):
        results += alone.process(piece.take(piece.symbol == tape.symbols.index("S1")))
        for source, name in alone.symbols():
            state, alone = alone.export_symbol(source, name), fresh()
            alone.restore_symbol(state)
    results += alone.advance(together.counts()["replay"].clock_ns) + alone.finish()
    own = [[r for r in each if getattr(r, "symbol", "") == "S1"] for each in (results, expected)]
    assert comparable(own[0]) == comparable(own[1])


@given(seeds, settings)
def test_every_trade_is_accounted_for_and_every_event_is_sound(seed, market):
    tape, watcher = unruly(seed), engine(**market)
    results = watcher.process(tape) + watcher.finish()
    counts, days = watcher.counts()["replay"], only(DaySnapshot, results)
    assert counts.received == np.count_nonzero(tape.flags & flags.CANCEL == 0)
    assert counts.received == sum(day.trades for day in days) + sum(counts.rejected.values())
    assert len({result.id for result in results}) == len(results)
    for day in days:
        assert (day.prices > 0).all()
        assert all(0 <= value < math.inf for value in day.measures.values())
    for event in results:
        assert isinstance(event, DaySnapshot) or b"null" not in encode_event(event)


@given(seeds, st.sampled_from([7, 15, 60]), st.sampled_from([0.5, 20]))
def test_accumulators_equal_a_batch_calculation(seed, seconds, every):
    rng, cutoff = np.random.default_rng(seed), 0.0008
    tape = moved(walk(DAY, seed=seed, every=every), 12, 500)
    tape = tape.take(np.append(True, rng.random(len(tape) - 1) < 0.7))
    [day] = only(DaySnapshot, run(tape, mode="textbook", interval=seconds, cutoff=cutoff))
    points = OPEN + np.minimum(np.arange(0, DAY + seconds, seconds), DAY) * SECOND
    r = np.diff(np.log(tape.price[np.searchsorted(tape.time_ns, points, "right") - 1]))
    size, pairs = np.abs(r), np.abs(r[: len(r) // 2 * 2].reshape(-1, 2).sum(1))
    expected = {
        "interval_seconds": seconds,
        "returns": len(r),
        "realized_variance": (r**2).sum(),
        "bipower_variation": math.pi / 2 * (size[1:] * size[:-1]).sum(),
        "truncated_variance": (r[size <= cutoff] ** 2).sum(),
        "power_4_pairs": (pairs[pairs <= cutoff] ** 4).sum(),
    }
    for power in (3, 4, 6, 7, 8):
        expected[f"power_{power}"] = (size[size <= cutoff] ** power).sum()
        expected[f"power_{power}_wide"] = (size[size <= 2 * cutoff] ** power).sum()
    assert day.measures == pytest.approx(expected, rel=1e-9, abs=0)


@given(seeds)
def test_textbook_mode_is_the_printed_rule(seed):
    count, step = 1560, 1 / (252 * 1560)
    window, cutoff = math.floor(step**-0.5), 1.2 * step**0.47
    a = math.sqrt(2 * math.log(count))
    threshold = a - math.log(math.pi * math.log(count)) / (2 * a) - math.log(-math.log(0.95)) / a
    rng, tapes, returns, ends = np.random.default_rng(seed), [], [], []
    for day in range(2):
        tape = walk(
            DAY, OPEN + day * 86_400 * SECOND, 0.5, seed + day, every=3, price=100 + 9 * day
        )
        tape = moved(tape, 90, int(rng.integers(4000, 7000)))
        tapes.append(tape := tape.take(rng.random(len(tape)) < 0.3))
        points = OPEN + (day * 86_400 + np.arange(1, count + 1) * 15) * SECOND
        rows = np.maximum(np.searchsorted(tape.time_ns, points, "right") - 1, 0)
        returns += np.diff(np.log(tape.price[np.append(0, rows)])).tolist()
        ends += points.tolist()
    statistics = stats.lee_hannig(returns, window=window, cutoff=cutoff)
    beyond = np.flatnonzero(np.abs(statistics) > threshold)
    jumps = only(Jump, run(*tapes, mode="textbook"))
    assert len(jumps) >= 2
    assert [jump.time for jump in jumps] == [format_time(ends[window + i]) for i in beyond]
    assert [jump.statistic for jump in jumps] == pytest.approx(statistics[beyond], rel=1e-8)
    assert jumps[0].threshold == pytest.approx(threshold)


def test_a_textbook_alert_does_not_wait_for_the_next_trade():
    tape, watcher = moved(walk(12_003), 100, 12_001), engine(mode="textbook")
    assert not only(Jump, watcher.process(tape))
    assert watcher.advance(OPEN + 12_021 * SECOND) == only(Jump, run(tape, mode="textbook")) != []


def test_a_window_that_goes_flat_after_a_wild_spell_is_exactly_empty():
    tape = walk(DAY, volatility=3)
    prices = np.where(np.arange(DAY) < 3000, tape.price, tape.price[3000])
    results = run(moved(replace(tape, price=prices), 1, 3400), mode="textbook", window=20, cutoff=1)
    assert not [
        jump for jump in only(Jump, results) if jump.time > format_time(OPEN + 3300 * SECOND)
    ]


@pytest.mark.parametrize("start", [OPEN + 7200 * SECOND, OPEN + 86_400 * SECOND])
@pytest.mark.parametrize("bar_seconds", [0, 60])
def test_a_replay_warms_a_live_source(start, bar_seconds):
    past, watcher = walk(7000, OPEN + 60 * SECOND, every=bar_seconds or 1), engine()
    [replayed] = only(
        DaySnapshot, watcher.process(replace(past, bar_ns=bar_seconds * SECOND)) + watcher.finish()
    )
    live = replace(moved(walk(120, start, seed=1, price=past.price[-1]), 150, 60), source="mqtt")
    results = watcher.process(live) + watcher.finish()
    [day] = only(DaySnapshot, results)
    assert ([jump.source for jump in only(Jump, results)], only(Warmup, results)) == (["mqtt"], [])
    assert (day.trades, day.measures["interval_seconds"]) == (120, 15)
    assert day.id != replayed.id


@pytest.mark.parametrize("change", [{"interval": "60s"}, {"mode": "textbook"}])
def test_changed_settings_apply_from_the_next_open(change):
    before, after, tape = engine(), engine(**change), walk(DAY)
    before.process(tape.take(slice(9000)))
    after.restore_state(before.export_state())
    tomorrow = moved(walk(DAY, OPEN + 86_400 * SECOND, price=tape.price[-1]), 200, 15_000)
    results = after.process(tape.take(slice(9000, None))) + after.process(tomorrow) + after.finish()
    first, second = only(DaySnapshot, results)
    assert first.to_bytes() == only(DaySnapshot, run(tape))[0].to_bytes()
    [cold] = only(DaySnapshot, run(tomorrow, **change))
    assert (second.mode, second.calendar, len(second.jumps)) == (cold.mode, cold.calendar, 1)
    assert second.measures["realized_variance"] == cold.measures["realized_variance"]


def test_a_copied_engine_shares_nothing():
    tape, watcher = unruly(1), engine("24/7")
    watcher.process(tape.take(slice(4000)))
    twin, rest = copy.deepcopy(watcher), tape.take(slice(4000, None))
    results = watcher.process(rest)
    assert comparable(twin.process(rest)) == comparable(results)
    assert only(MarketMove, results)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-1], "damaged"),
        (lambda data: b"", "damaged"),
        (lambda data: b"\0\x63" + data[2:], "version 99"),
    ],
)
def test_a_damaged_state_is_refused_and_changes_nothing(spoil, message):
    watcher = engine()
    watcher.process(walk())
    header, symbol = watcher.export_state()
    with pytest.raises(InputError, match=message):
        watcher.restore_state([header, spoil(symbol)])
    assert watcher.export_state() == [header, symbol]
