"""A `[[market]]` that changes while its symbols trade."""

import numpy as np
import pytest

from monitor.engine import DaySnapshot, Engine, Market
from monitor.events import Jump
from tests.engine.tapes import DAY, OPEN, SECOND, comparable, merged, moved, only, walk

XNYS, ALWAYS = Market(calendar="XNYS"), Market()


def changed_at(row, tape, before, after, restart=False):
    watcher = Engine(before)
    results = watcher.process(tape.take(slice(row)))
    if restart:
        state, watcher = watcher.export_state(), Engine(after)
        watcher.restore_state(state)
    else:
        watcher.configure([after])
    return results + watcher.process(tape.take(slice(row, None))) + watcher.finish()


def test_a_symbol_that_is_taken_out_is_silent_at_once_and_warm_when_it_is_put_back():
    tape = merged(*(moved(walk(3600, seed=n, symbol=x), 300, 2000) for n, x in enumerate("AB")))
    watcher = Engine(XNYS)
    watcher.process(tape.take(slice(3000)))
    watcher.configure([Market(symbols=("B",), calendar="XNYS")])
    assert [x.symbol for x in only(Jump, watcher.process(tape.take(slice(3000, 5000))))] == ["B"]
    assert [status.symbol for status in watcher.status()] == ["B"]
    assert watcher.counts()["replay"].rejected["unwatched"] == 1000
    watcher.configure([XNYS])
    watcher.process(tape.take(slice(5000, None)))
    assert [(x.trades, x.warming_up) for x in watcher.status()] == [(2600, False), (3600, False)]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (XNYS, ALWAYS),
        (ALWAYS, XNYS),
        (XNYS, Market(calendar="XNYS", sessions=("2025-03-04 09:30-13:00",))),
        (XNYS, Market(calendar="XNYS", sessions=("2025-03-05 closed",))),
    ],
)
def test_a_corrected_calendar_gives_the_day_that_it_would_have_from_the_start(
    before, after, restart
):
    tape = moved(walk(DAY + 3600, OPEN + 60 * SECOND, every=3), 300, 2000)
    (found,) = only(DaySnapshot, changed_at(3000, tape, before, after, restart))
    (right,) = only(DaySnapshot, changed_at(0, tape, after, after))
    for name in ("id", "calendar", "open_ns", "close_ns", "trades", "jumps"):
        assert getattr(found, name) == getattr(right, name)
    assert np.array_equal(found.prices, right.prices) and np.array_equal(found.traded, right.traded)
    assert found.trade_seconds[0] == pytest.approx(right.trade_seconds[0])
    assert found.measures["realized_variance"] == pytest.approx(right.measures["realized_variance"])


@pytest.mark.parametrize("hour", [10, 16, 22])  # before, in and after New York's hours
@pytest.mark.parametrize(("before", "after"), [(XNYS, ALWAYS), (ALWAYS, XNYS)])
def test_a_corrected_calendar_applies_at_once_and_closes_each_date_once(before, after, hour):
    tape, row = walk(2 * 86_400 - 60, OPEN - 52_190 * SECOND, every=10), 360 * hour
    results = changed_at(row, moved(tape, 300, row + 200), before, after)
    assert [day.session for day in only(DaySnapshot, results)] == ["2025-03-04", "2025-03-05"]
    jumps = [
        x
        for x in only(Jump, results)
        if x.return_bp > 250 and x.time.startswith(f"2025-03-04T{hour}")
    ]
    assert len(jumps) == (after is ALWAYS or hour == 16)


def test_the_dial_applies_at_once_and_the_interval_at_the_next_open():
    watcher = Engine(XNYS)
    watcher.process(walk(3600))
    threshold = watcher.status()[0].threshold
    watcher.configure([Market(calendar="XNYS", false_alerts_per_day=10, interval="1m")])
    watcher.process(walk(60, OPEN + 3600 * SECOND, price=watcher.status()[0].price))
    (status,) = watcher.status()
    assert status.threshold < threshold - 1 and status.measures["interval_seconds"] == 15
    assert watcher.count_awaiting_open() == 1
    watcher.process(walk(60, OPEN + 86_400 * SECOND))
    assert watcher.status()[0].measures["interval_seconds"] == 60
    assert watcher.count_awaiting_open() == 0


def test_extended_hours_can_be_added_during_the_day():
    tape, extended = (
        moved(walk(DAY + 3600), 300, DAY + 1800),
        Market(calendar="XNYS", hours="extended"),
    )
    assert comparable(changed_at(3600, tape, XNYS, extended)) == comparable(
        changed_at(0, tape, extended, extended)
    )
