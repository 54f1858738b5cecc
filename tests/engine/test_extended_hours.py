"""Before the open and after the close: watched, and kept apart from the regular session."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from connectors.batch import AUCTION, ODD_LOT, OFF_MARKET
from connectors.files import read_trades
from monitor.engine import DaySnapshot, Engine, Market
from monitor.events import Gap, Jump, Move, Retraction
from monitor.times import parse_time
from tests.engine.tapes import (
    DAY,
    OPEN,
    SECOND,
    changed,
    comparable,
    engine,
    merged,
    moved,
    only,
    pages,
    run,
    standing,
    walk,
)
from tests.engine.test_properties import cuts, pieces, seeds, unruly
from tests.support.needs import shared_file

HOUR = 3600 * SECOND
CLOSE = OPEN + DAY * SECOND


def thin(seconds, start, price, seed=1, every=40):
    """Few trades, each at the bid or the ask of a spread of 20 bp."""
    quiet = walk(seconds, start, 0.1, seed, every, price=price)
    return moved(quiet, np.random.default_rng(seed).choice([-10, 10], len(quiet)), 0)


def two_days(earnings_bp=0, seed=1, row=30, every=40):
    """A session, its evening with the earnings at `row`, the next morning, and an hour more."""
    day = walk(DAY, every=2, seed=seed)
    evening = thin(4 * 3600 - 60, CLOSE + 20 * SECOND, day.price[-1], seed, every)
    evening = moved(evening, earnings_bp, row)
    morning = thin(5 * 3600, OPEN + 19 * HOUR, evening.price[-1], seed + 1, every)
    return day, evening, morning, walk(3600, OPEN + 24 * HOUR, every=2, price=morning.price[-1])


@pytest.mark.parametrize(("row", "every"), [(0, 2), (30, 40), (12, 300)])
@pytest.mark.parametrize("seed", range(4))
def test_earnings_page_within_five_trades_and_not_again_at_the_open(seed, row, every):
    tape = two_days(-500, seed, row, every)
    first, *others = pages(run(*tape, hours="extended"))
    assert first.return_bp == pytest.approx(-500, abs=50)
    assert parse_time(first.detected) <= tape[1].time_ns[row + 4]
    assert others == []


def test_earnings_page_at_a_mornings_first_trades():
    day, evening, morning, _ = two_days()
    first_at_eight = moved(morning, 500, 0).take(morning.time_ns > OPEN + 22.5 * HOUR)
    [page] = pages(run(day, evening, first_at_eight, hours="extended"))
    assert parse_time(page.detected) <= first_at_eight.time_ns[4]


def test_thin_wide_hours_page_nobody_and_raise_no_gap():
    results = run(*two_days(), hours="extended")
    assert pages(results) == []
    assert [gap.reason for gap in only(Gap, results)] == ["overnight"]


def test_an_open_far_from_the_last_early_trade_pages():
    *before, second_day = two_days()
    [page, *_] = pages(run(*before, moved(second_day, 400, 0), hours="extended"))
    assert page.price_before == before[-1].price[-1]
    assert parse_time(page.time) == OPEN + 24 * HOUR


def test_sale_conditions_count_and_the_night_stays_unwatched():
    day, evening, *_ = two_days()
    blocks = changed(moved(evening, 500, 30, 20), "flags", slice(30, 50), OFF_MARKET)
    watcher = engine(hours="extended")
    results = watcher.process(merged(day, blocks, thin(200, CLOSE + 5 * HOUR, 90.0)))
    assert pages(results) == []
    rejected = watcher.counts()["replay"].rejected
    assert (rejected["condition"], rejected["out_of_hours"]) == (20, 5)
    assert watcher.status()[0].price == evening.price[-1]


def test_an_alert_is_taken_back_across_the_regular_close():
    day = changed(walk(DAY, every=2), "flags", 9, ODD_LOT)
    evening = moved(walk(60, CLOSE + SECOND, 0.1, price=day.price[-1]), 300, 5, 4)
    auction = changed(
        walk(1, CLOSE + 8 * SECOND + 1, price=0.98 * day.price[-1]), "flags", 0, AUCTION
    )
    results = run(merged(day, evening, auction), hours="extended")
    [stands], [day] = (
        [x for x in standing(results) if x.return_bp**2 > 1e4],
        only(DaySnapshot, results),
    )
    assert stands.return_bp == pytest.approx(-200, abs=10)
    assert len(only(Retraction, results)) == 1
    assert (day.jumps[-1][1], day.quality["retractions"]) == (stands.return_bp, 0)


@pytest.mark.parametrize("real", [False, True])
def test_the_regular_session_does_not_change(real):
    tape = (
        list(read_trades(shared_file("data/taq/raw-2018-01-02-03.csv.gz")))
        if real
        else two_days(500)
    )
    regular, extended = (only(DaySnapshot, run(*tape, hours=x)) for x in ("regular", "extended"))
    assert len(regular) == 2
    for one, other in zip(regular, extended, strict=True):
        assert (one.measures, one.trades, one.holes) == (other.measures, other.trades, other.holes)
        assert one.prices.tolist() == other.prices.tolist()


def test_the_session_still_closes_at_the_bell():
    watcher = engine(hours="extended")
    watcher.process(merged(walk(DAY, every=10), walk(3, CLOSE + SECOND)))
    assert len(only(DaySnapshot, watcher.advance(CLOSE + 6 * SECOND))) == 1


def test_extended_hours_take_no_symbols_room():
    watcher = Engine(Market(calendar="XNYS", hours="extended"), max_symbols=20)
    watcher.process(merged(*(walk(60, OPEN - HOUR, symbol=f"S{n}") for n in range(21))))
    assert len(watcher.symbols()) == 20
    assert watcher.counts()["replay"].rejected["symbol_limit"] == 60


def test_the_setting_can_be_changed_on_saved_state():
    tape, found = two_days(500), {}
    for first, then in (("regular", "extended"), ("extended", "regular")):
        before, after = engine(hours=first), engine(hours=then)
        before.process(tape[0])
        after.restore_state(before.export_state())
        found[then] = only(Jump, after.process(tape[1]))
    assert found["extended"] and not found["regular"]


@settings(max_examples=15)
@example(16, [446], "XLON", False)  # an episode ends while a market event is due
@given(seeds, cuts, st.sampled_from(["XNYS", "XHKG", "XLON", "CMES", "FX"]), st.booleans())
def test_neither_batches_nor_restarts_change_an_event(seed, edges, calendar, bars):
    tape, rng = unruly(seed), np.random.default_rng(seed)
    count = len(tape)
    tape = replace(
        tape,
        time_ns=tape.time_ns + 6 * (tape.time_ns - tape.time_ns[0]) % (96 * HOUR),
        price=tape.price * rng.choice([1, 100], count, p=[0.99, 0.01]),
        flags=tape.flags | rng.choice(np.uint8([0, ODD_LOT, AUCTION]), count, p=[0.9, 0.09, 0.01]),
        spread=rng.exponential(0.05, count),
        contract=np.arange(count) // 2000,
        bar_ns=60 * SECOND * bars,
        bar_open=tape.price if bars else None,
    )
    actions = [("2025-03-05", "S1", "split", 2), ("2025-03-05", "S2", "dividend", 1)]
    market = {"calendar": calendar, "hours": "extended", "actions": actions}
    watcher, results = engine(**market), []
    for piece in pieces(tape, edges):
        results += watcher.process(piece)
        parts, watcher = watcher.export_state(), engine(**market)
        watcher.restore_state(parts)
    assert comparable(results + watcher.finish()) == comparable(run(tape, **market))


def test_a_quiet_first_morning_is_no_yardstick():
    morning = walk(3 * 3600, OPEN - 3 * HOUR, volatility=0.02, every=10)
    assert pages(run(moved(morning, 30, 900), hours="extended")) == []
    assert pages(run(moved(morning, 500, 900), hours="extended"))


def test_a_slide_in_the_evening_is_a_move_and_the_evenings_drift_is_not():
    day = walk(DAY, every=2)
    evening = walk(3 * 3600, CLOSE + SECOND, 0.02, every=2, price=day.price[-1])
    share = np.clip((np.arange(len(evening)) - 4000) / 600, 0, 1)
    assert pages(run(day, moved(evening, -80 * share, 0), hours="extended")) == []
    assert only(Move, pages(run(day, moved(evening, -600 * share, 0), hours="extended")))


@pytest.mark.parametrize(("bp", "severity"), [(75, "notice"), (105, "warning")])
def test_a_jump_needs_more_importance_to_page(bp, severity):
    morning = walk(3 * 3600, OPEN - 3 * HOUR, volatility=0.02, every=10)
    [jump] = only(Jump, run(moved(morning, bp, 900), hours="extended"))
    assert (jump.severity, jump.importance) == (severity, pytest.approx(bp / 60, rel=0.05))
