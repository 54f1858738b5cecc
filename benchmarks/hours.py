"""What quotes, odd lots and extended hours add: the figures of docs/hours.md.

Run: python -m benchmarks.hours [TAQ_FILE | LEAN_FOLDER]...
Each LEAN_FOLDER holds one symbol's *_trade.zip files.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.alerts import further_trades, print_table, recall
from connectors.batch import CORRECTED, ODD_LOT, OFF_MARKET
from connectors.files import read_trades
from connectors.files.time_order import concatenated
from monitor.engine import DaySnapshot, Engine, Market
from monitor.events import Jump
from monitor.simulate import Planting, hard_tape
from monitor.simulate.model import KINDS
from monitor.times import MINUTE_NS, parse_time

THIN, MID = KINDS["THIN"], KINDS["MID"]
EARNINGS_BP = 500
EARNINGS_MINUTES = (-90, -20, 391, 395, 420)  # after the open: 08:00, 09:10, 16:01, 16:05, 16:30


def replay(batches, **settings):
    engine = Engine(Market(calendar="XNYS", **settings))
    return [result for batch in batches for result in engine.process(batch)] + engine.finish()


def pages(results):
    alerts = (x for x in results if getattr(x, "type", "") in ("jump", "move"))
    return [alert for alert in alerts if alert.severity != "notice"]


def score(kind, change, seeds, days, **settings):
    """False alerts a day, and the share of jumps of five deviations that are caught."""
    delays, false = [], 0
    for seed in seeds:
        quiet = replay(
            (change(x.batch) for x in hard_tape([kind], days=days, seed=seed)), **settings
        )
        false += sum(isinstance(result, Jump) for result in quiet)
        tape = list(hard_tape([kind], days=days, seed=seed, jumps=[Planting(5, earliest_s=0)]))
        jumps = [
            x for x in replay((change(x.batch) for x in tape), **settings) if isinstance(x, Jump)
        ]
        alerts = [(parse_time(jump.detected), np.sign(jump.return_bp)) for jump in jumps]
        delays += [further_trades(j, alerts, x.batch.time_ns) for x in tape for j in x.jumps]
    return false / (len(seeds) * days), recall(delays)


def score_quotes(per_trade, seeds, days):
    """The thin stock's midpoints. A third of its quotes are up to twice as wide as the rest."""

    def quoted(batch):
        wider = np.random.default_rng(len(batch)).choice([0, 0, 0, 0, 1, 3], len(batch))
        spread = (THIN.spread_ticks + wider) * THIN.tick
        side = np.random.default_rng(len(batch) + 1).choice([-0.5, 0.5], len(batch))
        return replace(batch, price=batch.price + side * wider * THIN.tick, spread=spread)

    kind = replace(THIN, trades_per_second=per_trade * THIN.trades_per_second, spread_ticks=0)
    return score(kind, quoted, seeds, days)


def score_odd_lots(share, used, seeds, days):
    def marked(batch):
        odd = np.random.default_rng(len(batch)).random(len(batch)) < share
        return replace(batch, flags=np.uint8(ODD_LOT) * odd)

    return score(MID, marked, seeds, days, odd_lots=used)


def earnings_delays(tape, days):
    """For each jump, planted alone: how many trades it took to page, or None.

    Equal stamps are set a nanosecond apart, so that the trades can be counted.
    """
    tape = replace(
        tape,
        time_ns=tape.time_ns + np.arange(len(tape)) - np.searchsorted(tape.time_ns, tape.time_ns),
    )
    counted = tape.time_ns[tape.flags & (OFF_MARKET | CORRECTED) == 0]
    for time_ns in (day.open_ns + m * MINUTE_NS for day in days[1:-1] for m in EARNINGS_MINUTES):
        part = tape.take(tape.time_ns < time_ns + 24 * 60 * MINUTE_NS)
        shift = np.exp(EARNINGS_BP / 1e4 * (part.time_ns >= time_ns))
        found = pages(replay([replace(part, price=part.price * shift)], hours="extended"))
        detected = [parse_time(x.detected) for x in found if x.return_bp > EARNINGS_BP / 2]
        yield int(((time_ns <= counted) & (counted <= detected[0])).sum()) if detected else None


def real_row(path):
    with read_trades(sorted(path.glob("*_trade.zip")) if path.is_dir() else path) as read:
        tape = concatenated(list(read))
    runs = replay([tape], odd_lots=False), replay([tape]), replay([tape], hours="extended")
    _, days, extended_days = ([x for x in run if isinstance(x, DaySnapshot)] for run in runs)
    same = all(x.measures == y.measures for x, y in zip(days, extended_days, strict=True))
    delays = list(earnings_delays(tape, days))
    quick = sum(delay is not None and delay <= 5 for delay in delays)
    counts = (f"{sum(isinstance(x, Jump) for x in run)}, {len(pages(run))}" for run in runs)
    return [path.name, str(len(days)), *counts, str(same), f"{quick} of {len(delays)}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="*")
    parser.add_argument("--tapes", type=int, default=40, help="cold starts of five days")
    options = parser.parse_args()
    seeds = range(30000, 30000 + options.tapes)
    scores = {f"THIN, {n} quotes a trade": score_quotes(n, seeds, 5) for n in (1, 2, 5, 30)}
    for used in (False, True):
        scores[f"MID, 97% odd lots, odd_lots={used}"] = score_odd_lots(0.97, used, seeds, 5)
    rows = [[name, f"{false:.3f}", f"{caught:.1%}"] for name, (false, caught) in scores.items()]
    print_table("The hard tape", ["Tape", "False alerts a day", "Caught"], rows)
    runs = ["Round lots", "With odd lots", "With extended hours"]
    header = ["File", "Days", *runs, "Same measures", "Earnings paged in five trades"]
    print_table("Real ticks: jumps, pages", header, [real_row(path) for path in options.files])


if __name__ == "__main__":
    main()
