"""A small seeded part of `benchmarks.alerts`, and the named events in real data."""

import pytest

from benchmarks.alerts import catches, false_alerts, recall
from benchmarks.hours import score_quotes
from connectors.files import ReadOptions, read_trades
from monitor.engine import DaySnapshot
from monitor.events import Jump
from monitor.simulate import STOCKS
from tests.engine.tapes import only, run, standing
from tests.support.needs import shared_file

SEEDS = range(5000, 5008)


def test_the_jump_free_tape_is_quiet():
    rates = [false_alerts(kind, SEEDS, 3, ["desk"])["desk"] for kind in STOCKS]
    assert max(rates) <= 0.25
    assert sum(rates) / len(rates) <= 0.1


def test_planted_jumps_are_caught_within_three_trades():
    kinds = [kind for kind in STOCKS if kind.trades_per_second == 1]
    delays = [d for kind in kinds for d in catches(kind, SEEDS, 2, ["desk"], (5,))["desk", 5]]
    assert recall(delays) >= 0.95
    assert recall([None if delay is None or delay > 3 else delay for delay in delays]) > 0.5


def test_quotes_show_the_thin_stocks_jumps():
    false_alerts_a_day, caught = score_quotes(5, SEEDS, 2)
    assert false_alerts_a_day <= 0.25 and caught >= 0.9


def replayed(name, calendar, **options):
    return run(*read_trades(shared_file(f"data/{name}"), ReadOptions(**options)), calendar=calendar)


def paged_minutes(results):
    return [jump.time[:16] for jump in only(Jump, results) if jump.severity != "notice"]


def test_payrolls_page_and_little_else_does():
    results = replayed("bars/6EH4.XCME_1min_bars_20240101_20240131.csv.gz", "24/5")
    assert "2024-01-05T13:31" in paged_minutes(results)
    assert len(paged_minutes(results)) <= 1.2 * len(only(DaySnapshot, results))


def test_the_rate_decisions_page_on_spy_bars():
    minutes = paged_minutes(replayed("bars/spy-5min-2018-2020.csv.gz", "XNYS"))
    assert {"2018-12-19T19:04", "2020-03-03T15:04"} <= set(minutes)


@pytest.mark.parametrize("columns", [{}, {"conditions": "", "correction": ""}])
def test_the_real_bad_print_raises_no_alert(columns):
    jumps = standing(replayed("taq/raw-2018-01-02-03.csv.gz", "XNYS", columns=columns))
    assert jumps
    assert max(abs(jump.return_bp) for jump in jumps) < 40
