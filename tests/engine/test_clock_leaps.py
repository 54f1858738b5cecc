"""One symbol's wrong stamps, under the feed clock."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.batch import TradeBatch
from monitor.engine import DaySnapshot, Market
from monitor.events import Jump
from tests.cluster.test_partitioner import play_in_parts
from tests.engine.tapes import DAY, OPEN, SECOND, comparable, engine, merged, moved, only, run, walk

HOUR, TOMORROW, MONTH = (seconds * SECOND for seconds in (3600, 86_400, 30 * 86_400))
LEAPS = pytest.mark.parametrize("leap", [3 * HOUR, TOMORROW, MONTH], ids=["3h", "1d", "30d"])


def day(names):
    """A trade every 5 s, and a jump of 300 bp five hours after the open."""
    days = [walk(DAY, seed=n, every=5, symbol=name) for n, name in enumerate(names)]
    return merged(*(moved(each, 300, 3600) for each in days))


def with_burst(names, leap, count):
    """The day, and in its second hour so many trades of A, dated ahead."""
    tape, row = day(names), 1000 * len(names)
    times = tape.time_ns[row] + leap + np.arange(count) * SECOND
    burst = TradeBatch.from_columns(times, "A", [tape.price[row]] * count)
    return tape.take(slice(row)), burst, tape.take(slice(row, None))


def of(name, results):
    return comparable(x for x in results if getattr(x, "symbol", None) == name)


def late_jumps(name, results):
    return [x for x in only(Jump, results) if x.symbol == name and x.return_bp > 250]


@LEAPS
@pytest.mark.parametrize("count", [2, 4, 15])
def test_a_few_cost_only_themselves(leap, count):
    results, clean = run(*with_burst("AB", leap, count)), run(day("AB"))
    assert of("B", results) == of("B", clean) and only(Jump, results) == only(Jump, clean)
    own = only(DaySnapshot, results)[0]
    assert (own.symbol, own.trades, own.rejected) == ("A", DAY // 5, {"future": count})


@LEAPS
@pytest.mark.parametrize("names", ["A", "AB"])
@pytest.mark.parametrize("count", [4, 16, 500])
def test_the_symbol_recovers_and_no_other_notices(leap, names, count):
    watcher, results = engine(), []
    for batch in with_burst(names, leap, count):
        results += watcher.process(batch)
        watcher.restore_state(watcher.export_state())
    assert watcher.counts()["replay"].clock_ns == OPEN + (DAY - 5) * SECOND
    assert watcher.counts()["replay"].rejected["late"] <= 8
    results += watcher.finish()
    assert len(late_jumps("A", results)) == 1
    assert of("B", results) == of("B", run(day(names)))
    assert [(x.symbol, x.session) for x in only(DaySnapshot, results)] == [
        (name, "2025-03-04") for name in names
    ]


@LEAPS
@pytest.mark.parametrize("from_row", [0, 2000])
@pytest.mark.parametrize("head_start", [0, 50])
def test_a_symbol_that_stays_ahead_closes_no_other(leap, from_row, head_start):
    tape = day("AB")
    rows = np.arange(len(tape))
    tape = tape.take((rows >= head_start) | (tape.symbol == 0))
    ahead = (tape.symbol == 0) & (np.arange(len(tape)) >= from_row)
    wrong = replace(tape, time_ns=tape.time_ns + leap * ahead)
    assert of("B", run(wrong)) == of("B", run(tape))


def test_a_symbol_that_stays_ahead_overnight_closes_no_other_the_next_day():
    later = [walk(DAY, OPEN + TOMORROW, seed=n, every=5, symbol=x) for n, x in enumerate("AB")]
    tapes = [day("AB"), merged(later[0], later[1].take(slice(20, None)))]
    wrong = [replace(x, time_ns=x.time_ns + 3 * HOUR * (x.symbol == 0)) for x in tapes]
    assert of("B", run(*wrong)) == of("B", run(*tapes))


def test_a_feed_whose_very_first_trades_are_wrong_recovers():
    assert len(late_jumps("A", run(walk(4, OPEN + MONTH), day("A")))) == 1


@pytest.mark.parametrize("resent", [slice(0, 500), slice(1000, 1700)], ids=["again", "the hole"])
def test_a_backlog_is_late_and_rewinds_nothing(resent):
    tape = day("A")
    first = [tape.take(slice(1000)), tape.take(slice(1700, 4000))]
    (whole,) = only(DaySnapshot, run(*first, tape.take(resent), tape.take(slice(4000, None))))
    assert (whole.trades, whole.rejected) == (len(tape) - 700, {"late": len(tape.take(resent))})


@pytest.mark.parametrize(
    ("seconds", "names", "closed"), [(DAY, "A", 2), (600, "A", 0), (600, "AB", 2)]
)
def test_the_next_day_closes_all_at_the_bell_or_with_a_second_symbol(seconds, names, closed):
    watcher = engine()
    watcher.process(merged(*(walk(seconds, every=5, symbol=name) for name in "AB")))
    tomorrow = merged(*(walk(2, OPEN + TOMORROW, symbol=name) for name in names))
    assert len(only(DaySnapshot, watcher.process(tomorrow))) == closed


def test_a_symbol_that_has_stopped_is_closed_by_the_others_own_progress():
    watcher = engine()
    watcher.process(merged(*(walk(DAY - 600, every=5, symbol=name) for name in "AB")))
    days = only(DaySnapshot, watcher.process(walk(900, OPEN + TOMORROW, every=5)))
    assert [each.symbol for each in days] == ["A", "B"]


@LEAPS
@pytest.mark.parametrize("count", [2, 40])
def test_a_cluster_is_not_moved_either(leap, count):
    events = play_in_parts(Market(calendar="XNYS"), with_burst("AB", leap, count))
    sessions = {x.symbol: x for x in events if x.type == "session"}
    assert (sessions["B"].trades, sessions["B"].rejected) == (DAY // 5, {})
    assert len(late_jumps("A", events)) == len(late_jumps("B", events)) == 1


@given(
    st.lists(
        st.tuples(
            st.sampled_from([120 * SECOND, HOUR, TOMORROW, MONTH]),
            st.integers(0, 1300),
            st.sampled_from([1, 3, 20, 200]),
        ),
        max_size=4,
    ),
    st.integers(50, 3000),
)
def test_no_stamps_of_one_symbol_reach_another_however_the_batches_are_cut(faults, size):
    tape = merged(
        *(walk(3600, OPEN + (DAY - 3600) * SECOND, 0.3, n, 3, x) for n, x in enumerate("AB"))
    )
    times, own = tape.time_ns.copy(), np.flatnonzero(tape.symbol == 0)
    for leap, first, count in faults:
        times[own[first : first + count]] += leap
    wrong = replace(tape, time_ns=times)
    results = run(wrong)
    pieces = [wrong.take(slice(row, row + size)) for row in range(0, len(tape), size)]
    assert comparable(run(*pieces)) == comparable(results)
    (other,) = [x for x in only(DaySnapshot, results) if x.symbol == "B"]
    assert other.trades >= 1200 - 20  # in the last minute, any trade can bring the close about
