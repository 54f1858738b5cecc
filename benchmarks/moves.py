"""Score the pages on big moves: on real minute bars beside two other alarms, and on the hard tape.

Run: python -m benchmarks.moves FILE... --calendar NAME    or, for the hard tape, without a file
"""

import argparse
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks.alerts import print_table
from benchmarks.big_moves import ALERT, WINDOW_NS, Minutes, alerts_by_symbol, judge, pages
from connectors.files import ReadOptions, read_trades
from monitor.engine import DaySnapshot, Engine, Market
from monitor.simulate import COIN, CURRENCY, FLASH_CRASH, STOCKS, Sliding, hard_tape
from monitor.times import MINUTE_NS, parse_time

NO_ALERTS = np.zeros(0, ALERT)


def replay(batches, calendar):
    engine, events = Engine(Market(calendar=calendar)), []
    for batch in [*batches, None]:
        results = engine.finish() if batch is None else engine.process(batch)
        events += [result for result in results if not isinstance(result, DaySnapshot)]
    return events


def minutes_by_symbol(batches):
    parts = defaultdict(list)
    for batch in batches:
        order = np.argsort(batch.symbol, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(batch.symbol[order])) + 1):
            parts[batch.symbols[batch.symbol[rows[0]]]].append(
                (batch.time_ns[rows], batch.price[rows])
            )
    series = {}
    for symbol, pieces in parts.items():
        times, prices = map(np.concatenate, zip(*pieces, strict=True))
        ends = -(-times // MINUTE_NS) * MINUTE_NS
        last = np.diff(ends, append=0) != 0
        series[symbol] = Minutes(ends[last], np.log(prices[last]))
    return series


def drift_bursts(minutes):
    """The statistic of Christensen, Oomen and Renò: drift over 5 minutes, volatility over 25."""
    steps = np.diff(minutes.levels, prepend=minutes.levels[0])
    steps[1:] *= np.diff(minutes.times) <= WINDOW_NS
    drift = lfilter([1], [1, -np.exp(-1 / 5)], steps)
    variance = lfilter([1 / 25], [1, -np.exp(-1 / 25)], steps**2)
    return drift / np.sqrt(2.5 * variance + 1e-30)


def alarm(minutes, statistic, limit):
    """Pages when the statistic passes the limit, at most once in half an hour each way."""
    rows, latest = [], {True: 0, False: 0}
    for row in np.flatnonzero(np.abs(statistic) >= limit).tolist():
        if minutes.times[row] - latest[up := bool(statistic[row] > 0)] > WINDOW_NS:
            latest[up] = minutes.times[row]
            rows.append((minutes.times[row], statistic[row], minutes.levels[row], True))
    return np.array(rows, ALERT)


def with_as_many_pages(series, statistics, count):
    """The alarm's one limit for all symbols, chosen with hindsight, and its alerts."""
    low, high = 0.0, max(np.abs(statistic).max() for statistic in statistics.values())
    for _ in range(14):
        limit = (low + high) / 2
        alerts = {name: alarm(series[name], statistics[name], limit) for name in series}
        low, high = (limit, high) if sum(map(len, alerts.values())) > count else (low, limit)
    return limit, alerts


def scores(moves, alerts):
    rows = [judge(move, alerts.get(name, NO_ALERTS)) for name in moves for move in moves[name]]
    to_come, told = np.array(rows).T
    return [
        f"{x:.1%}" for x in (np.mean(~np.isnan(told)), np.nanmedian(to_come), np.nanmedian(told))
    ]


def score_files(paths, calendar, timezone):
    with read_trades(paths, ReadOptions(timezone=timezone)) as tape:
        batches = list(tape)
    series, events = minutes_by_symbol(batches), replay(batches, calendar)
    moves = {name: minutes.big_moves() for name, minutes in series.items()}
    sent, days = pages(events), sum(minutes.days for minutes in series.values())
    rows = [["jumpmon", *scores(moves, alerts_by_symbol(events))]]
    for name, statistic in (("fixed {:.2%}", Minutes.swings), ("drift burst {:.2f}", drift_bursts)):
        statistics = {symbol: statistic(minutes) for symbol, minutes in series.items()}
        limit, alerts = with_as_many_pages(series, statistics, len(sent))
        rows.append([name.format(limit), *scores(moves, alerts)[:2], ""])
    in_all = Counter(page.detected[:13] for page in sent)
    each = Counter((x.symbol, x.detected[:13]) for x in sent if x.type != "market")
    title = (
        f"{sum(map(len, moves.values()))} big moves; {len(sent) / days:.3f} pages a symbol-day; "
        f"most in an hour: {max(each.values())} of a symbol, {max(in_all.values())} in all"
    )
    print_table(title, ["Alarm", "Paged", "Still to come", "Size told"], rows)


def slides_paged(kind, sliding, seeds, days):
    """For each planted slide: its day, and whether it paged the right way before it ended."""
    for seed in seeds:
        tape = list(hard_tape([kind], days=days, seed=seed, slides=[sliding]))
        sent = pages(replay([stretch.batch for stretch in tape], kind.calendar))
        for day, slide in ((day, x) for day, stretch in enumerate(tape) for x in stretch.slides):
            times = (parse_time(x.detected) for x in sent if x.return_bp * slide.return_bp > 0)
            yield day, any(slide.start_ns <= time <= slide.end_ns + MINUTE_NS for time in times)


def quiet_pages(kind, seeds, days):
    tapes = ([x.batch for x in hard_tape([kind], days=days, seed=seed)] for seed in seeds)
    return sum(len(pages(replay(tape, kind.calendar))) for tape in tapes) / (len(seeds) * days)


def score_hard_tape(seeds, days):
    rows = []
    for kind in (*STOCKS, CURRENCY, COIN):
        day, paged = np.array(list(slides_paged(kind, Sliding(), seeds, days))).T
        crashes = [hit for _, hit in slides_paged(kind, FLASH_CRASH, seeds[::2], days)]
        shares = (paged.mean(), paged[day == 0].mean(), np.mean(crashes))
        rows.append(
            [kind.symbol, *(f"{x:.1%}" for x in shares), f"{quiet_pages(kind, seeds, days):.3f}"]
        )
    header = ["Kind", "Slides", "In a first session", "Flash crashes", "Pages a day without"]
    print_table(f"{len(seeds)} cold starts of {days} days for each kind", header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="*")
    parser.add_argument("--calendar", default="24/7")
    parser.add_argument("--timezone")
    parser.add_argument("--tapes", type=int, default=80)
    parser.add_argument("--days", type=int, default=5)
    parser.add_argument("--seed", type=int, default=30000)
    options = parser.parse_args()
    if options.files:
        score_files(options.files, options.calendar, options.timezone)
    else:
        score_hard_tape(range(options.seed, options.seed + options.tapes), options.days)


if __name__ == "__main__":
    main()
