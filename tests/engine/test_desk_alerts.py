"""What alerts, what does not, and what is taken back."""

from dataclasses import replace

import numpy as np
import pytest

from connectors.batch import CANCEL, TradeBatch
from monitor.engine import DaySnapshot
from monitor.events import Gap, Jump, MarketMove, Retraction, Warmup
from monitor.times import format_time
from tests.engine.tapes import (
    DAY,
    OPEN,
    SECOND,
    engine,
    merged,
    moved,
    only,
    run,
    standing,
    walk,
    with_ids,
)

TOMORROW = OPEN + 86_400 * SECOND


def pages(results):
    return [e for e in results if getattr(e, "severity", "notice") != "notice"]


def ticks_after(tape, moves_bp):
    """A trade a second, each this far from the tape's last price."""
    times = tape.time_ns[-1] + SECOND * np.arange(1, len(moves_bp) + 1)
    return TradeBatch.from_columns(times, "A", tape.price[-1] * np.exp(np.divide(moves_bp, 1e4)))


def test_the_third_print_confirms_and_the_alert_reads_like_a_sentence():
    tape, watcher = moved(walk(), -150, 3007), engine()
    assert not only(Jump, watcher.process(tape.take(slice(3009))))
    [jump] = watcher.process(tape.take(slice(3009, 3010)))
    assert (jump.time, jump.detected) == tuple(
        map(format_time, tape.time_ns[[3007, 3009]].tolist())
    )
    assert (jump.price_before, jump.price_after) == (tape.price[3000], tape.price[3009])
    assert jump.statistic < -jump.threshold < 0
    assert jump.message.startswith("A fell 1.5% in 7 s, from ")
    assert jump.message.endswith("at 10:20:07 EST on 2025-03-04")


def test_on_a_slow_tape_the_second_print_confirms():
    tape = moved(walk(7200, every=12), 150, 500)
    [jump] = only(Jump, run(tape))
    assert jump.detected == format_time(int(tape.time_ns[501]))


def test_a_bar_needs_no_confirmation_and_keeps_its_files_stamp():
    bars = moved(walk(DAY, OPEN + 60 * SECOND, every=60), 150, 200)
    [jump] = only(Jump, run(replace(bars, bar_ns=60 * SECOND, bar_stamp_lead_ns=60 * SECOND)))
    assert (jump.time[11:19], jump.detected[11:19]) == ("17:50:00", "17:51:00")


def test_a_move_that_straddles_an_intervals_edge_is_not_split():
    tape = moved(walk(volatility=0.1), np.append(np.linspace(1, 16, 16), [16] * 591), 2993)
    assert len(only(Jump, run(tape))) == 1


@pytest.mark.parametrize("row", [0, 1, 2, 100, 2999, 3000, 3001, 3599])
@pytest.mark.parametrize("every", [1, 6])
def test_a_lone_print_neither_alerts_nor_enters_the_statistics(row, every):
    tape = walk(3600 * every, every=every)
    [day], [clean] = (only(DaySnapshot, run(t)) for t in (moved(tape, 500, row, 1), tape))
    assert (day.jumps, day.quality["retractions"], day.quality["bad_prints"]) == ((), 0, 1)
    assert np.abs(np.log(day.prices / clean.prices)).max() < 0.002


def test_a_lone_print_is_no_alert_however_long_the_silence():
    watcher = engine()
    results = watcher.process(moved(walk(), 500, 3599)) + watcher.advance(OPEN + 10_000 * SECOND)
    assert not only(Jump, results + watcher.finish())


def test_a_bad_first_print_of_the_morning_is_no_alert():
    today = walk(DAY)
    tomorrow = moved(walk(600, TOMORROW, seed=1, price=today.price[-1] * 1.02), -100, 0, 1)
    results = run(today, tomorrow)
    assert not only(Jump, results)
    assert only(DaySnapshot, results)[1].prices[0] == tomorrow.price[1]


@pytest.mark.parametrize(("count", "every"), [(3, 1), (8, 1), (20, 0.05), (4, 12)])
def test_a_run_of_bad_prints_is_retracted_and_left_out(count, every):
    tape = walk(7200, every=every)
    results = run(moved(tape, 200, len(tape) - 100, count))
    [jump], [retraction] = only(Jump, results), only(Retraction, results)
    assert (retraction.jump, retraction.severity) == (jump.id, jump.severity)
    [day], [clean] = only(DaySnapshot, results), only(DaySnapshot, run(tape))
    assert (day.quality["bad_prints"], day.jumps) == (count, ())
    assert day.measures["realized_variance"] < 1.05 * clean.measures["realized_variance"]


@pytest.mark.parametrize("prints", ["BBBGBBBGBBB", "BBBGGBBBGGBBB", "BBG" * 10, "BBBG" * 12])
@pytest.mark.parametrize("every", [1, 6])
def test_bad_prints_between_which_the_market_shows_do_not_stand(prints, every):
    shape = [200 * (kind == "B") for kind in prints]
    assert not standing(run(moved(walk(3600 * every, every=every), shape, 3000, len(shape))))


def test_a_ragged_run_of_bad_prints_is_no_walk():
    assert not standing(run(moved(walk(), [150, 300, 200, 350, 250, 400, 400], 3000, 7)))


def test_one_day_teaches_that_a_symbol_has_no_opening_rush():
    today = walk(DAY)
    tomorrow = moved(walk(600, TOMORROW, seed=1, price=today.price[-1] * 1.03), 60, 60)
    assert [jump.time[11:19] for jump in only(Jump, run(today, tomorrow))] == ["14:31:00"]


def test_a_retracted_page_does_not_silence_the_next_real_one():
    results = run(moved(moved(walk(), 200, 3000, 4), 200, 3060))
    assert [jump.severity != "notice" for jump in standing(results)] == [True]


@pytest.mark.parametrize(
    ("shape", "every"),
    [([-200] * 20, 1), ([-50, -100, -150, -200, -200, -200], 0.1), ([-200] * 40, 0.02)],
    ids=["lasted", "traded through", "many prints"],
)
def test_a_flash_move_that_reverts_stands(shape, every):
    tape = walk(every=every)
    results = run(moved(tape, shape, len(tape) - 200, len(shape)))
    assert standing(results)[0].return_bp < -40
    assert not only(Retraction, results)
    assert len({jump.episode for jump in only(Jump, results)}) == 1


@pytest.mark.parametrize(("seconds", "stands"), [(90, False), (120, True)])
def test_on_a_thin_tape_a_few_prints_stand_once_they_span_two_minutes(seconds, stands):
    results = run(moved(walk(DAY, every=30), 200, 500, seconds // 30 + 1))
    assert (only(Jump, results)[0] in standing(results)) == stands


@pytest.mark.parametrize(
    ("way_back", "stands"), [([-160, -120, -80, -40], True), ([-200] * 4, False)]
)
def test_a_leap_stands_if_the_price_trades_its_way_back(way_back, stands):
    shape = [-200] * 4 + way_back
    results = run(moved(walk(every=0.1), shape, 35_000, len(shape)))
    assert (only(Jump, results)[0] in standing(results)) == stands


def test_a_bounce_just_inside_the_threshold_does_not_delay_an_alert():
    tape = walk(3001)
    [leap] = only(Jump, run(tape, ticks_after(tape, [200] * 3)))
    edge_bp = leap.threshold * leap.return_bp / leap.statistic
    ticks = ticks_after(tape, [1.1 * edge_bp, 0.9 * edge_bp, 1.1 * edge_bp])
    [jump] = only(Jump, run(tape, ticks))
    assert jump.time == leap.time


def test_a_stale_print_after_a_real_jump_does_not_take_it_back():
    results = run(moved(moved(walk(), 200, 3000), -200, 3004, 1))
    assert (len(only(Jump, results)), only(Retraction, results)) == (1, [])


def test_cancelled_trades_take_their_alert_back():
    tape = with_ids(moved(walk(3003), 200, 3000))
    cancels = replace(tape.take(slice(3000, 3002)), flags=np.full(2, CANCEL, np.uint8))
    [retraction] = only(Retraction, run(tape, cancels))
    assert "cancelled" in retraction.reason


def test_an_overnight_gap_is_judged_by_the_time_that_passed():
    today = walk(DAY)

    def morning(gap):
        return walk(600, TOMORROW, seed=1, price=today.price[-1] * gap)

    results = run(today, moved(morning(1.03), 100, 60))
    assert [jump.time[11:19] for jump in only(Jump, results)] == ["14:31:00"]
    assert [gap.reason for gap in only(Gap, results)] == ["overnight"]
    assert [jump.time[11:19] for jump in only(Jump, run(today, morning(0.75)))] == ["14:30:00"]


@pytest.mark.parametrize(("bp", "alerts"), [(50, 0), (400, 1)])
def test_the_move_across_a_hole_is_judged_by_its_length(bp, alerts):
    tape = moved(walk(9000), bp, 8000)
    results = run(tape.take(np.r_[:7700, 8000:9000]))
    assert [gap.reason for gap in only(Gap, results)] == ["silence"]
    assert len(only(Jump, results)) == alerts


def test_a_jump_just_after_a_hole_is_caught():
    tape = moved(walk(9000), 60, 8008).take(np.r_[:7000, 8000:9000])
    assert len(only(Jump, run(tape))) == 1


@pytest.mark.parametrize("factor", [3, 10, 50])
def test_a_lasting_rise_in_volatility_settles(factor):
    calm = walk(7200, volatility=0.1)
    wild = walk(7200, OPEN + 7200 * SECOND, 0.1 * factor, seed=1, price=calm.price[-1])
    settled = format_time(OPEN + 7500 * SECOND)
    assert not [jump for jump in only(Jump, run(calm, wild)) if jump.time > settled]


def test_a_spread_that_widens_for_good_settles():
    sides = np.repeat(np.random.default_rng(1).choice([-40, 40], 3600), 2)
    results = run(moved(walk(14_400, volatility=0.1), sides, 7200))
    assert len(pages(only(Jump, results))) <= 4
    assert not [j for j in only(Jump, results) if j.time > format_time(OPEN + 8100 * SECOND)]


def test_single_ticks_of_a_stale_price_never_alert_but_six_do():
    ticks = np.repeat(np.cumsum(np.random.default_rng(0).choice([-1, 1], 20)), 900)
    ticks[-500:] += 6
    tape = TradeBatch.from_columns(OPEN + np.arange(18_000) * SECOND, "A", 12 + ticks / 100)
    [jump] = only(Jump, run(tape))
    assert jump.price_after - jump.price_before == pytest.approx(0.06)


def test_warming_up_is_said_and_a_jump_in_it_does_not_blind_the_window():
    results = run(moved(moved(walk(1200), 500, 100), 80, 900))
    assert [(e.state, e.time[11:19]) for e in only(Warmup, results)] == [
        ("warming", "14:30:00"),
        ("ready", "14:34:00"),
    ]
    assert [jump.time[11:19] for jump in only(Jump, results)] == ["14:45:00"]


def test_the_dial_bounds_the_false_alerts():
    days = [walk(DAY, seed=seed) for seed in range(20)]
    loose, tight = (
        sum(len(only(Jump, run(day, false_alerts_per_day=dial))) for day in days)
        for dial in (10, 0.05)
    )
    assert tight <= 1 < 10 < loose <= 200


def test_a_daily_rush_is_learnt():
    def day(index):
        tape = walk(86_400, OPEN - 52_200 * SECOND + index * 86_400 * SECOND, seed=index, every=5)
        steps = np.diff(np.log(tape.price), prepend=np.log(100))
        steps[8640:9000] *= 3  # for half an hour from noon
        return replace(tape, price=100 * np.exp(np.cumsum(steps - steps.mean())))

    days = only(DaySnapshot, run(*map(day, range(15)), calendar="24/7"))
    assert days[0].pattern[735] == days[0].pattern[100]
    assert days[-1].pattern[735] / days[-1].pattern[:600].mean() == pytest.approx(3, rel=0.15)


def test_severity_follows_size():
    sizes = [only(Jump, run(moved(walk(DAY), bp, 12_000)))[0].severity for bp in (40, 120, 400)]
    assert sizes == ["notice", "warning", "critical"]


def test_a_burst_pages_again_only_when_it_gets_worse():
    tape = walk(DAY)
    for row, bp in ((12_000, 120), (12_060, -100), (12_120, 110), (12_180, 400), (15_000, 120)):
        tape = moved(tape, bp, row)
    jumps = only(Jump, run(tape))
    assert [j.severity for j in jumps] == ["warning", "notice", "notice", "critical", "warning"]
    assert [j.episode for j in jumps] == [jumps[0].id] * 4 + [jumps[4].id]


def crowd(count, bp, length=None):
    tapes = (walk(1200, seed=n, symbol=f"S{n:02}", volatility=0.2) for n in range(count))
    return merged(*(moved(tape, bp, 1000 + n % 7, length) for n, tape in enumerate(tapes)))


def test_fifty_symbols_jumping_together_are_four_pages():
    results = run(crowd(50, -300))
    [market] = only(MarketMove, results)
    assert (len(market.symbols), market.severity) == (50, "critical")
    assert (len(only(Jump, results)), len(pages(results))) == (50, 4)
    assert sum(jump.folded == "critical" for jump in only(Jump, results)) == 47


def test_slow_symbols_that_follow_the_market_do_not_each_page():
    slow = [
        moved(walk(1300, OPEN + 5 * n * SECOND, 0.2, n, every=30, symbol=f"T{n}"), -300, 34)
        for n in range(20)
    ]
    results = run(merged(crowd(20, -300), *slow))
    assert len({symbol for move in only(MarketMove, results) for symbol in move.symbols}) == 40
    assert len(pages(results)) <= 6


def test_three_symbols_are_no_market_move():
    results = run(crowd(3, -300))
    assert (len(pages(results)), only(MarketMove, results)) == (3, [])


def test_only_those_who_were_paged_hear_of_a_retraction():
    results = run(crowd(10, -300, length=4))
    assert len(pages(only(Retraction, results))) == len(pages(only(Jump, results))) == 3
    assert not only(MarketMove, results)
