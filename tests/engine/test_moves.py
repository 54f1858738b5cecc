"""Large, fast moves, and the episodes that they share with jumps."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.big_moves import pages
from benchmarks.moves import quiet_pages, slides_paged
from connectors.files import read_trades
from monitor.engine import DaySnapshot
from monitor.events import Episode, Jump, Move, Retraction
from monitor.simulate import FLASH_CRASH, STOCKS, Sliding
from monitor.store import Store
from monitor.text import move_size
from monitor.times import format_time, parse_time
from tests.engine.tapes import DAY, OPEN, SECOND, at, engine, moved, only, run, walk
from tests.support.needs import ROOT

HOUR_BP = 1e4 * 0.3 * math.sqrt(3600 / (252 * DAY))  # of `walk`: 74
MIDNIGHT = at("2025-03-03T00:00Z")


def slid(tape, bp, first, rows):
    """A steady drift over `rows` rows, for good."""
    return moved(tape, bp * np.minimum(np.arange(len(tape) - first) / rows, 1), first)


def sent(results):
    return pages([result for result in results if not isinstance(result, DaySnapshot)])


def minute_bars(days, scale=1.0, seed=0):
    """Round the clock. `scale` multiplies each return."""
    tape = walk(days * 86_400, MIDNIGHT + 60 * SECOND, seed=seed, every=60)
    steps = np.diff(np.log(tape.price), prepend=math.log(100)) * scale
    return replace(tape, price=100 * np.exp(np.cumsum(steps)), bar_ns=60 * SECOND)


def test_a_slide_without_a_jump_pages_and_again_as_it_doubles():
    results = run(slid(walk(DAY), -12 * HOUR_BP, 12_000, 1500))
    assert not only(Jump, results)
    first, second = sent(results)
    assert first.importance < 4.5 and first.severity == "critical"
    assert second.return_bp / first.return_bp == pytest.approx(2.1, abs=0.12)
    moves = only(Move, results)
    assert {move.episode for move in moves} == {first.id}
    assert {move.time for move in moves} == {first.time}
    assert abs(parse_time(first.time) - (OPEN + 12_000 * SECOND)) < 180 * SECOND
    assert moves[-1].return_bp == pytest.approx(-12 * HOUR_BP, rel=0.15)


def test_a_move_gives_the_prices_at_its_two_times():
    tape = slid(walk(DAY), -8 * HOUR_BP, 12_000, 600)
    moves = only(Move, run(tape))
    assert moves
    for move in moves:
        first, last = ((parse_time(time) - OPEN) // SECOND for time in (move.time, move.detected))
        assert (move.price_before, move.price_after) == (tape.price[first], tape.price[last])
        assert move.return_bp == pytest.approx(1e4 * math.log(tape.price[last] / tape.price[first]))


def test_the_same_fall_over_three_hours_is_no_move():
    assert not only(Move, run(slid(walk(DAY), -8 * HOUR_BP, 6000, 10_800)))


def test_the_episode_says_how_far_how_fast_and_how_much_came_back():
    tape = slid(slid(walk(DAY), -800, 12_000, 600), 200, 12_900, 600)
    results = run(tape)
    [episode] = only(Episode, results)
    lowest = 12_000 + tape.price[12_000:14_000].argmin()
    assert (episode.price_extreme, episode.extreme_time) == (
        tape.price[lowest],
        format_time(OPEN + int(lowest) * SECOND),
    )
    last = tape.price[(parse_time(episode.end) - OPEN) // SECOND]
    came_back = (last - tape.price[lowest]) / (episode.price_before - tape.price[lowest])
    assert (episode.price_after, episode.recovered) == (last, pytest.approx(came_back))
    assert episode.episode == only(Move, results)[0].episode
    assert f"{came_back:.0%} of it had come back" in episode.message


def test_an_episode_ends_by_the_clock_as_it_would_by_a_trade():
    tape = slid(walk(DAY), -800, 12_000, 600)
    silent = tape.take((np.arange(DAY) < 13_000) | (np.arange(DAY) > 18_000))
    watcher = engine()
    watcher.process(tape.take(slice(13_000)))
    by_clock = only(Episode, watcher.advance(OPEN + 17_000 * SECOND))
    assert by_clock == only(Episode, run(silent)) != []


def test_an_episode_ends_with_its_session():
    [episode] = only(Episode, run(moved(walk(DAY + 3600), -300, DAY - 300)))
    assert episode.end <= "2025-03-04T21:00:00.000000000Z" and episode.recovered < 0.2


def test_an_episode_that_never_paged_or_was_retracted_is_not_summed_up():
    results = run(moved(moved(walk(DAY), 40, 6000), -600, 12_000, 4))
    assert (len(only(Jump, results)), len(only(Retraction, results))) == (2, 1)
    assert not only(Episode, results) and not only(Move, results)


def test_an_overnight_gap_is_no_move():
    first = walk(DAY)
    second = walk(DAY, OPEN + 86_400 * SECOND, seed=1, price=0.8 * first.price[-1])
    results = run(first, second)
    assert "since the last close" in only(Jump, results)[0].message and not only(Move, results)


def test_a_turn_by_as_much_as_last_paged_pages():
    with read_trades(ROOT / "tests/replay/cases/reversal.csv.gz") as tape:
        up, down = sent(run(*tape))
    assert (round(up.return_bp), round(down.return_bp)) == (302, -498)
    assert up.episode == down.episode


def test_a_gaps_page_does_not_silence_the_sessions_own_move():
    first = walk(DAY)
    second = walk(DAY, OPEN + 86_400 * SECOND, seed=1, price=1.2 * first.price[-1])
    gap, *later = sent(run(first, slid(second, -8 * HOUR_BP, 300, 900)))
    assert (type(gap), type(later[0])) == (Jump, Move) and later[0].return_bp < 0


def test_a_fall_that_resumes_after_a_rebound_is_told_whole():
    tape = walk(DAY)
    for hours, first in ((-12, 12_000), (5, 12_700), (-12, 13_400)):
        tape = slid(tape, hours * HOUR_BP, first, 600)
    results = run(tape)
    [episode] = only(Episode, results)
    assert all(page.return_bp < 0 for page in sent(results))
    assert min(x.return_bp for x in only(Move, results)) == pytest.approx(-19 * HOUR_BP, rel=0.12)
    assert episode.return_bp == pytest.approx(-19 * HOUR_BP, rel=0.08)


def test_a_smaller_turn_is_a_notice():
    results = run(moved(moved(walk(DAY), 300, 12_000), -200, 12_120))
    assert [jump.severity for jump in only(Jump, results)] == ["critical", "notice"]
    assert len(sent(results)) == 1


def test_a_price_that_swings_to_and_fro_stops_paging():
    sides = np.repeat(np.random.default_rng(1).choice([-40, 40], 3600), 2)
    assert len(sent(run(moved(walk(14_400, volatility=0.1), sides, 7200)))) <= 5


def test_a_bar_that_is_a_jump_and_a_move_is_one_page():
    results = run(moved(minute_bars(3), -8 * HOUR_BP, 3000), calendar="24/7")
    assert [type(page) for page in sent(results)] == [Jump] and only(Move, results)


def test_a_symbol_that_keeps_paging_needs_more_but_what_is_critical_pages():
    tape = minute_bars(14)
    for number in range(12):
        tape = moved(tape, (-1) ** number * 1.6 * HOUR_BP, 2000 + 300 * number)
    tape = moved(moved(tape, 3 * HOUR_BP, 6000), 1.6 * HOUR_BP, 19_000)
    jumps = [jump for jump in only(Jump, run(tape, calendar="24/7")) if jump.importance > 1]
    paged = [jump.severity != "notice" for jump in jumps]
    assert paged[:6] == [True] * 6 and paged[10:] == [False, False, True, True]


def test_a_crash_does_not_hide_the_next_days():
    scale = np.ones(8 * 1440)
    scale[8000:8040] = 8
    tape = slid(slid(minute_bars(8, scale), -20 * HOUR_BP, 8000, 30), -6 * HOUR_BP, 9440, 25)
    assert "2025-03-09" in {move.detected[:10] for move in sent(run(tape, calendar="24/7"))}


def test_the_yardstick_follows_a_lasting_storm_within_days():
    scale = np.repeat([1.0] * 10 + [4.0] * 5, 1440)
    days = [
        page.detected[8:10]
        for seed in range(5)
        for page in sent(run(minute_bars(15, scale, seed), calendar="24/7"))
    ]
    assert days.count("13") >= 5 * 3 and days.count("16") + days.count("17") <= 5 * 2 * 2


@pytest.mark.parametrize("sliding", [Sliding(0.5), replace(FLASH_CRASH, per_day=0.5)])
def test_slides_and_flash_crashes_on_the_hard_tape_page(sliding):
    paged = [hit for _, hit in slides_paged(STOCKS[2], sliding, range(40), days=2)]
    assert len(paged) > 30 and np.mean(paged) >= 0.9


def test_the_hard_tape_without_them_seldom_pages():
    assert quiet_pages(STOCKS[2], range(30), days=4) <= 0.075


@pytest.mark.parametrize(
    ("ratio", "words"),
    [(0.5, "50%"), (2, "100%"), (0.963, "3.7%"), (1.004, "39.9 bp"), (0.001, "99.9%")],
)
def test_large_sizes_are_in_per_cent_of_the_price(ratio, words):
    assert move_size(1e4 * math.log(ratio)) == words


def test_a_halving_reads_as_one():
    assert " fell 50% in " in only(Jump, run(moved(walk(DAY), -6931, 12_000)))[0].message


def misprinting(tape):
    for row in (11_700, 11_820, 11_940):
        tape = moved(tape, -1500, row, 4)
    return tape


def test_repeated_bad_prints_stop_paging_and_are_not_summed_up():
    results = run(misprinting(walk(DAY)))
    assert [x.severity for x in only(Jump, results)] == ["critical", "critical", "notice"]
    assert len(only(Retraction, results)) == 3 and not only(Episode, results)


def test_repeated_bad_prints_do_not_silence_a_smaller_slide():
    tape = slid(walk(DAY), -800, 12_000, 600)
    results, clean = run(misprinting(tape)), run(tape)
    assert len(only(Move, sent(results))) == len(sent(clean)) > 0
    [episode], [expected] = only(Episode, results), only(Episode, clean)
    assert episode.price_extreme == expected.price_extreme


def in_two_inputs(tape, row):
    watcher = engine()
    results = watcher.process(tape.take(slice(row))) + watcher.finish()
    parts, watcher = watcher.export_state(), engine()
    watcher.restore_state(parts)
    return results + watcher.process(tape.take(slice(row, None))) + watcher.finish()


def test_an_input_that_stops_in_a_slide_and_goes_on_pages_no_more_than_a_whole_one():
    tape = slid(walk(DAY), -800, 12_000, 600)
    results, whole = in_two_inputs(tape, 12_350), run(tape)
    assert only(Move, results) == only(Move, whole)
    so_far, final = only(Episode, results)
    assert [final] == only(Episode, whole) and so_far.id == final.id


def test_an_episode_is_not_summed_up_again_if_the_next_input_adds_no_alert():
    assert len(only(Episode, in_two_inputs(moved(walk(DAY), -300, 12_000), 12_600))) == 1


def test_the_store_keeps_the_later_summary_of_an_episode(tmp_path):
    so_far, final = only(Episode, in_two_inputs(slid(walk(DAY), -800, 12_000, 600), 12_350))
    with Store(tmp_path, write=True) as store:
        for episode in (so_far, final, so_far):
            store.add([episode])
        assert list(store.events(types=["episode"])) == [final]


@pytest.mark.parametrize("bar", [0, 60])
def test_a_jump_over_a_lunch_break_took_the_break(bar):
    morning = walk(9000, at("2025-03-04T01:30Z") + bar * SECOND, every=bar or 1)
    noon = at("2025-03-04T05:00Z") + bar * SECOND
    afternoon = walk(3600, noon, every=bar or 1, seed=1, price=0.9 * morning.price[-1])
    results = run(*(replace(x, bar_ns=bar * SECOND) for x in (morning, afternoon)), calendar="XHKG")
    assert f"in {61 if bar else 60} min" in only(Jump, results)[0].message
    assert only(Episode, results)[0].leg_start <= "2025-03-04T04:00:00.000000000Z"
