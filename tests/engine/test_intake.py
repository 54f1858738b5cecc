"""Trades that must not count, and must not harm those that do."""

from dataclasses import replace

import numpy as np
import pytest

from connectors import batch as flags
from connectors.batch import TradeBatch
from monitor.engine import DaySnapshot, Engine, Market
from monitor.events import Gap, Jump
from tests.engine.tapes import (
    DAY,
    OPEN,
    SECOND,
    changed,
    engine,
    merged,
    moved,
    only,
    run,
    walk,
    with_ids,
)

YEAR = 365 * 86_400 * SECOND


def day_of(*batches, **settings):
    [day] = only(DaySnapshot, run(*batches, **settings))
    return day


@pytest.mark.parametrize("mode", ["desk", "textbook"])
@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        *(("price", price, "non_positive") for price in (0, -1, np.nan, np.inf, 1e300)),
        *(("time_ns", OPEN + ahead, "future") for ahead in (YEAR, 7200 * SECOND, 200 * YEAR)),
        *(("time_ns", time_ns, "late") for time_ns in (OPEN, 0, -YEAR)),
        ("flags", flags.SNAPSHOT, "snapshot"),
    ],
)
def test_a_rejected_trade_is_counted_and_leaves_no_trace(column, value, reason, mode):
    tape = walk()
    spoilt = day_of(changed(tape, column, 1500, value), mode=mode)
    without = day_of(tape.take(np.arange(3600) != 1500), mode=mode)
    assert (spoilt.trades, spoilt.rejected, spoilt.jumps) == (3599, {reason: 1}, ())
    assert spoilt.measures == without.measures


@pytest.mark.parametrize("rows", [[0], [3599], [100, 101, 102]], ids=["first", "last", "three"])
def test_stamps_a_year_ahead_never_move_the_clock(rows):
    day = day_of(changed(walk(), "time_ns", rows, OPEN + YEAR))
    assert (day.trades, day.rejected) == (3600 - len(rows), {"future": len(rows)})


def test_a_feed_that_really_resumes_a_year_later_is_believed():
    days = only(DaySnapshot, run(walk(600), walk(600, OPEN + YEAR)))
    assert [(day.session, day.trades) for day in days] == [("2025-03-04", 600), ("2026-03-04", 600)]


def test_under_the_wall_clock_a_small_lead_is_kept_and_a_large_one_rejected():
    watcher, tape = engine(), changed(walk(60), "time_ns", 30, OPEN + 90 * SECOND)
    for row in range(60):
        now_ns = OPEN + row * SECOND - 1_300_000_000
        watcher.advance(now_ns, "replay")
        watcher.process(replace(tape.take(slice(row, row + 1)), received_ns=now_ns))
    [day] = watcher.finish()
    assert (day.trades, day.rejected) == (59, {"future": 1})


def test_under_the_wall_clock_a_past_day_is_late():
    watcher, now_ns = engine(), OPEN + YEAR
    watcher.advance(now_ns, "replay")
    assert watcher.process(replace(walk(60), received_ns=now_ns)) + watcher.finish() == []
    assert watcher.counts()["replay"].rejected["late"] == 60


def sequence(ids):
    times = OPEN + np.array(ids) * SECOND // 10
    marks = [flags.SEQUENTIAL] * len(ids)
    return TradeBatch.from_columns(times, "A", [100.0] * len(ids), flags=marks, trade_id=ids)


def test_a_reordered_id_is_accepted_and_a_repeated_one_is_not():
    results = run(sequence([1, 2, 4, 3, 4]))
    [day] = only(DaySnapshot, results)
    assert (day.trades, day.rejected, only(Gap, results)) == (4, {"duplicate": 1}, [])


def test_lost_ids_are_one_gap_whatever_reveals_it():
    watcher = engine()
    assert not only(Gap, watcher.process(sequence([1, 2, 5, 6])))
    [by_clock] = only(Gap, watcher.advance(OPEN + 10 * SECOND))
    [by_trade] = only(Gap, run(sequence([1, 2, *range(5, 60)])))
    assert by_clock == by_trade
    assert (by_clock.reason, "lost 2 " in by_clock.message) == ("lost_ids", True)


def test_a_reconnect_is_a_gap():
    [gap] = only(Gap, run(changed(walk(100), "flags", 50, flags.RESUMED)))
    assert (gap.reason, gap.end[11:19]) == ("reconnect", "14:30:50")


def test_every_remembered_id_is_recognised():
    ids = np.random.default_rng(0).integers(0, 2**62, 9000)
    tape = replace(walk(1, every=1 / 9000), trade_id=ids)
    day = day_of(tape, tape.take(slice(-2048, None)))
    assert (day.trades, day.rejected) == (9000, {"duplicate": 2048})


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [("flags", flags.CORRECTED, "corrected"), ("price", 0, "non_positive")],
)
def test_a_faulty_row_leaves_its_id_to_the_row_that_replaces_it(column, value, reason):
    repeated = with_ids(walk(100)).take(np.r_[:51, 50:100])
    day = day_of(changed(repeated, column, 50, value))
    assert (day.trades, day.rejected) == (100, {reason: 1})


def test_ids_may_start_afresh_each_day():
    days = run(with_ids(walk(60)), with_ids(walk(60, OPEN + 86_400 * SECOND)))
    assert [day.trades for day in only(DaySnapshot, days)] == [60, 60]


def test_equal_rows_without_ids_are_all_kept():
    assert day_of(walk(100).take(np.repeat(np.arange(100), 3))).trades == 300


def test_old_trades_newest_first_neither_alert_nor_turn_time_back():
    watcher, tape = engine(), walk()
    watcher.process(tape)
    assert watcher.process(moved(tape, 300, 0).take(np.arange(3598, 3500, -1))) == []
    [status] = watcher.status()
    assert (status.last_trade_ns, status.price) == (tape.time_ns[-1], tape.price[-1])


@pytest.mark.parametrize(
    ("flag", "reason"), [(flags.OFF_MARKET, "condition"), (flags.CORRECTED, "corrected")]
)
def test_conditions_and_corrections_count_in_desk_mode_only(flag, reason):
    tape = changed(moved(walk(14_400), 200, 13_000, 60), "flags", slice(13_000, 13_060), flag)
    desk, textbook = day_of(tape), day_of(tape, mode="textbook")
    assert (desk.rejected, desk.jumps) == ({reason: 60}, ())
    assert (textbook.rejected, len(textbook.jumps)) == ({}, 2)


def test_symbols_past_the_limit_or_outside_every_market_are_counted():
    watcher = Engine(Market(symbols=("A*",), calendar="XNYS"), max_symbols=2)
    watcher.process(merged(*(walk(10, symbol=name) for name in ("A1", "B", "A2", "A3"))))
    rejected = watcher.counts()["replay"].rejected
    assert (rejected["symbol_limit"], rejected["unwatched"]) == (10, 10)
    assert [name for _, name in watcher.symbols()] == ["A1", "A2"]


def test_a_long_silent_symbol_gives_its_place_to_a_new_one():
    watcher = Engine(Market(calendar="XNYS"), max_symbols=2)
    later = OPEN + YEAR
    tapes = (walk(DAY, every=5), walk(10, symbol="B"), walk(60, later, symbol="B"))
    watcher.process(merged(*tapes, walk(10, later + 30 * SECOND, symbol="C")))
    assert {status.symbol: status.trades for status in watcher.status()} == {"B": 60, "C": 10}


def test_one_symbol_from_two_sources_does_not_mix():
    tape = moved(walk(), 100, 3000)
    first, second = (replace(tape, source=name) for name in ("one", "two"))
    one, two = only(Jump, run(first, moved(second, 5000, 0)))
    assert (one.source, two.source) == ("one", "two")
    assert one.return_bp == pytest.approx(two.return_bp)
    assert only(Jump, run(tape))[0].id == one.id != two.id


def test_a_silent_symbol_shows_as_stale_while_others_trade():
    watcher = engine()
    watcher.process(merged(walk(600), walk(900, symbol="B")))
    assert {status.symbol: status.stale for status in watcher.status()} == {"A": True, "B": False}
