"""Changes of price that are no news: actions, rolls, limits, wrong units and pulled quotes."""

from dataclasses import replace

import numpy as np
import pytest

from connectors.batch import ODD_LOT
from connectors.errors import InputError
from monitor.engine import DaySnapshot, Market
from monitor.events import Gap, Jump
from tests.engine.tapes import (
    DAY,
    OPEN,
    SECOND,
    at,
    changed,
    engine,
    moved,
    only,
    pages,
    run,
    walk,
)

NIGHT = 86_400 * SECOND
FIRST_DAY = walk(DAY, every=5)
CLOSING_PRICE = FIRST_DAY.price[-1]


def next_day(price, days=1):
    return walk(3600, OPEN + days * NIGHT, seed=1, every=5, price=price)


def bars(count=300):
    closes = walk(60 * count, OPEN + 60 * SECOND, every=60)
    return replace(closes, bar_ns=60 * SECOND, bar_open=np.append(100, closes.price[:-1]))


def variance(results):
    return only(DaySnapshot, results)[-1].measures["realized_variance"]


@pytest.mark.parametrize("hours", ["regular", "extended"])
@pytest.mark.parametrize(
    ("action", "value", "price"),
    [
        ("split", 7, CLOSING_PRICE / 7),
        ("split", 0.1, CLOSING_PRICE * 10),
        ("dividend", 20, CLOSING_PRICE - 20),
    ],
)
def test_a_declared_action_is_no_move_and_a_later_jump_is(action, value, price, hours):
    evening = walk(600, OPEN + 7 * 3600 * SECOND, 0.1, every=30, price=CLOSING_PRICE)
    tape = (
        FIRST_DAY,
        evening,
        moved(next_day(price, days=2), 200, 300),
    )  # no trade on the day itself
    assert abs(pages(run(*tape, hours=hours))[0].return_bp) > 2000
    actions = [
        ("2025-03-05", "a", action, value),
        ("2025-03-04", "A", "split", 3),
        ("2025-03-07", "A", "split", 3),
    ]
    [page] = pages(run(*tape, hours=hours, actions=actions))
    assert page.return_bp == pytest.approx(200, abs=25)


def test_a_split_is_applied_once_across_extended_hours():
    early = walk(3600, OPEN + NIGHT - 3600 * SECOND, 0.1, every=30, price=CLOSING_PRICE / 4)
    late = walk(600, OPEN + NIGHT + 7 * 3600 * SECOND, 0.1, every=30, price=early.price[-1])
    tape = FIRST_DAY, early, next_day(early.price[-1]), late
    assert pages(run(*tape, hours="extended", actions=[("2025-03-05", "A", "split", 4)])) == []


def test_a_split_at_midnight_adds_nothing_to_the_day():
    tape = walk(7200, at("2025-03-04T23:00:01Z"), every=5)
    split = moved(tape, 1e4 * np.log(0.5), 720)
    results = run(split, calendar="24/7", actions=[("2025-03-05", "A", "split", 2)])
    assert pages(results) == []
    assert variance(results) == pytest.approx(variance(run(tape, calendar="24/7")))
    assert np.ptp(np.log(only(DaySnapshot, results)[-1].prices)) < 0.05


def test_actions_that_arrive_during_the_night_apply(tmp_path):
    (path := tmp_path / "actions.csv").write_text("2025-03-05,A,split,2\n")
    before, after = engine(), engine(actions=path)
    before.process(FIRST_DAY)
    before.process(walk(3, OPEN + 8 * 3600 * SECOND))  # this opens the next session
    after.restore_state(before.export_state())
    path.unlink()
    assert pages(after.process(next_day(CLOSING_PRICE / 2))) == []
    assert b"split" not in after.export_symbol("replay", "A")


def test_wrong_settings_are_refused():
    for wrong in (
        {"actions": "no such file"},
        {"actions": [("2025-03-05", "A", "split", -1)]},
        {"hours": "all"},
        {"sessions": "2025-03-05 closed"},
        {"odd_lots": "no"},
    ):
        with pytest.raises(InputError, match=f"^{next(iter(wrong))}"):
            Market(**wrong)


@pytest.mark.parametrize(
    ("ratio", "hint"),
    [(0.985 / 7, "7-for-1 split"), (10.2, "1-for-10 reverse split"), (0.58, None)],
)
def test_an_undeclared_split_pages_and_says_what_it_looks_like(ratio, hint):
    page = pages(run(FIRST_DAY, next_day(ratio * CLOSING_PRICE)))[0]
    assert hint in page.message if hint else "split" not in page.message


def test_a_halving_during_the_day_is_not_called_a_split():
    assert (
        "split" not in pages(run(FIRST_DAY, moved(next_day(CLOSING_PRICE), -6931, 300)))[0].message
    )


@pytest.mark.parametrize("tape", [walk(), bars()], ids=["trades", "bars"])
def test_a_roll_is_a_gap_and_a_later_jump_pages(tape):
    row = len(tape) // 2
    rolled = replace(moved(tape, 500, row), contract=1 + (np.arange(len(tape)) >= row))
    results = run(rolled)
    assert ([gap.reason for gap in only(Gap, results)], pages(results)) == (["roll"], [])
    assert variance(results) == pytest.approx(variance(run(tape)), rel=0.05)
    assert pages(run(moved(rolled, 300, row + 5)))[0].return_bp == pytest.approx(300, abs=40)


@pytest.mark.parametrize("first", [0, 1200])
def test_a_locked_price_teaches_no_volatility(first):
    tape = walk(4 * 3600, every=3)
    moves = np.diff(np.log(tape.price), prepend=np.log(100))
    moves[first:4000] = 0
    locked, watcher = replace(tape, price=100 * np.exp(np.cumsum(moves))), engine()
    watcher.process(locked.take(slice(4000)))
    assert watcher.status()[0].volatility > 0.15
    results = watcher.process(locked.take(slice(4000, None)))
    assert only(Jump, results) == pages(results) == []


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("factor", [0.01, 100, 10, 0.001])
def test_bars_in_the_wrong_unit_are_bad_prints(factor, count):
    wrong = moved(bars(), 1e4 * np.log(factor), 200, count)
    results = run(replace(wrong, bar_open=np.append(100, wrong.price[:-1])))
    assert only(Jump, results) == pages(results) == []
    assert only(DaySnapshot, results)[0].quality["bad_prints"] == count
    assert variance(results) == pytest.approx(variance(run(bars())), rel=0.05)


@pytest.mark.parametrize("count", [1, 2])
def test_first_bars_in_the_wrong_unit(count):
    wrong = changed(moved(bars(), 1e4 * np.log(0.01), 0, count), "bar_open", 0, 1.0)
    [day], [right] = only(DaySnapshot, run(wrong)), only(DaySnapshot, run(bars()))
    assert day.prices == pytest.approx(right.prices)
    assert day.measures == pytest.approx(right.measures)


@pytest.mark.parametrize(("factor", "count"), [(0.9, 1), (0.5, 1), (0.05, 1), (0.1, None)])
def test_a_crash_in_bars_stands(factor, count):
    page = pages(run(moved(bars(), 1e4 * np.log(factor), 200, count)))[0]
    assert page.return_bp == pytest.approx(1e4 * np.log(factor), abs=50)


def quotes(bid_change, ask_change, rows):
    """Ten a second, two cents wide, but for the changes in `rows`."""
    tape = walk(2400, volatility=0.15, every=0.1)
    bid, ask = tape.price.round(2), tape.price.round(2) + 0.02
    bid[rows] += bid_change
    ask[rows] += ask_change
    return replace(tape, price=(bid + ask) / 2, spread=ask - bid)


@pytest.mark.parametrize(("bid", "ask"), [(-1.5, 0), (0, 1.5), (-3, 1), (1.5, 0)])
@pytest.mark.parametrize("seconds", [15, 180])
def test_a_pulled_or_crossed_side_is_no_move(bid, ask, seconds):
    tape = quotes(bid, ask, slice(18_000, 18_000 + 10 * seconds))
    assert pages(run(replace(tape, spread=None)))
    assert pages(run(tape)) == []


def test_a_falling_ask_pages_however_wide_the_quote():
    page = pages(run(quotes(-4, -1, slice(18_000, None))))[0]
    assert page.price_after - page.price_before == pytest.approx(-1, abs=0.15)


def test_ordinary_quotes_are_their_midpoints():
    tape = quotes(0, 0, slice(0))
    assert variance(run(tape)) == variance(run(replace(tape, spread=None)))


def test_odd_lots_count_unless_the_market_says_not():
    tape = changed(moved(walk(), 100, 3000), "flags", np.arange(3600) % 100 > 0, ODD_LOT)
    used, refused = run(tape), run(tape, odd_lots=False)
    assert only(Jump, used) == only(Jump, run(moved(walk(), 100, 3000))) != []
    assert only(DaySnapshot, refused)[0].rejected == {"condition": 3564}
