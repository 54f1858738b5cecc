"""A market-wide crash is a few pages."""

import numpy as np
import pytest

from monitor.events import MarketMove, Move
from monitor.times import MINUTE_NS, parse_time
from tests.engine.tapes import merged, only, run, walk
from tests.engine.test_moves import HOUR_BP, sent, slid


def market(sizes, spread_rows=60, rows=120):
    """Each symbol slides by its size, in ordinary hours, starting within minutes of the others."""
    starts = np.random.default_rng(0).integers(0, spread_rows, len(sizes))
    tapes = (walk(18_000, seed=n, every=10, symbol=f"S{n:02}") for n in range(len(sizes)))
    return merged(
        *(
            slid(tape, size * HOUR_BP, 1000 + start, rows)
            for tape, size, start in zip(tapes, sizes, starts, strict=True)
        )
    )


@pytest.fixture(scope="module")
def crash():
    return run(market([-12] * 94))


def test_ninety_four_symbols_crashing_are_a_few_pages(crash):
    assert len(sent(crash)) <= 7
    assert len({move.episode for move in only(MarketMove, crash)}) == 1


def test_it_says_which_way_how_many_the_typical_size_and_the_worst(crash):
    last = only(MarketMove, crash)[-1]
    sizes = {move.symbol: move.return_bp for move in only(Move, crash)}
    worst = min(sizes, key=sizes.get)
    assert (last.direction, len(last.symbols)) == ("down", 94)
    assert last.median_bp == pytest.approx(np.median(list(sizes.values())), rel=0.1)
    assert last.worst_bp == pytest.approx(sizes[worst], rel=0.1)
    assert last.message.startswith("94 symbols fell together, typically 8.")


def test_each_folded_page_is_near_a_market_page():
    results = run(market([-8] * 60, spread_rows=600))  # they join over 100 minutes
    pages_ns = np.array([parse_time(x.detected) for x in sent(results) if x.type == "market"])
    folded = [parse_time(move.detected) for move in only(Move, results) if move.folded]
    assert len(folded) > 40
    for time_ns in folded:
        assert ((pages_ns > time_ns - 30 * MINUTE_NS) & (pages_ns <= time_ns + MINUTE_NS)).any()


def test_one_that_falls_far_more_or_rises_pages_alone():
    results = run(market([-6] * 40 + [-50, 6], spread_rows=10))
    alone = [page for page in sent(results) if page.type == "move"]
    assert min(page.return_bp for page in alone if page.symbol == "S40") < -20 * HOUR_BP
    assert [page.symbol for page in alone if page.return_bp > 0] == ["S41"]


def test_a_few_pages_on_a_long_list_are_no_market_move():
    results = run(market([-6] * 5 + [0] * 600, spread_rows=80))
    assert len({page.symbol for page in sent(results)}) >= 5 and not only(MarketMove, results)
