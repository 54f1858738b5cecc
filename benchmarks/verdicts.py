"""How often the close-of-day verdicts are right, on days whose kind is known.

    python -m benchmarks.verdicts [--days 200] [--seed 2026] [--mode textbook] [--only hard]

Every day goes through a new engine, so each is a cold start. `--replay` instead writes a case's
days to one file and runs `jumpmon replay` on it. Exits with 1 if a target is missed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from connectors.batch import TradeBatch
from monitor.engine import DaySnapshot, Engine, Market
from monitor.simulate import STOCKS, Planting, bursty_days, clean_days, hard_tape
from monitor.times import MINUTE_NS
from monitor.verdicts import close_day, standing_verdicts

TRUTH = {
    "brownian": {"jumps": "absent", "brownian": "present"},
    "jumps": {"jumps": "present", "activity": "finite", "brownian": "present"},
    "cauchy": {"activity": "infinite", "brownian": "present"},
    "stable": {"activity": "infinite", "brownian": "absent"},
}
WRONG_WITHOUT_JUMPS = {
    "jumps": {"present"},
    "activity": {"finite", "infinite"},
    "brownian": {"absent"},
}
BURSTY_TRUTH = {
    "brownian": {"jumps": "absent", "activity": "undecided", "brownian": "present"},
    "jumps": {"jumps": "present", "activity": "finite", "brownian": "present"},
    "cauchy": {"jumps": "present", "activity": "infinite", "brownian": "present"},
    "stable": {"jumps": "present", "activity": "infinite", "brownian": "absent"},
    "sweeps": {"jumps": "present", "activity": "infinite", "brownian": "absent"},
}
MOST_WRONG_IN_BURSTS = 0.05
LEAST_RIGHT = 0.90
MOST_WRONG = 0.08
LIQUID = ("INDEX", "LARGE", "MID", "WILD")
LIMITS = [("cauchy", "tail_probability", share) for share in (0.001, 0.003, 0.01, 0.1, 0.2)]
LIMITS += [("stable", "beta", beta) for beta in (1.0, 1.5, 1.7, 1.9)]


def sessions(stretches, options):
    for stretch in stretches:
        engine = Engine([Market(calendar=options.calendar, mode=options.mode)])
        for item in engine.process(stretch.batch) + engine.finish():
            # A 24-hour path's last trade, at midnight, opens a day of its own.
            if isinstance(item, DaySnapshot) and item.trades > 1:
                yield close_day(item)


def through_engine(stretches, options):
    return [session.verdicts for session in sessions(stretches, options)]


def through_replay(stretches, options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trades.parquet"
        tables = [
            pa.table({"timestamp": stretch.batch.time_ns, "price": stretch.batch.price})
            for stretch in stretches
        ]
        pq.write_table(pa.concat_tables(tables), path)
        command = [sys.executable, "-m", "monitor", "replay", path, "--symbol", "X"]
        command += ["--calendar", options.calendar, "--mode", options.mode, "--events", "-"]
        lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
    sessions = (event for event in map(json.loads, lines) if event["type"] == "session")
    return [session["verdicts"] for session in sessions if session["trades"] > 1]


def shares(stretches, options):
    """The share of days with each (question, verdict)."""
    return tally((through_replay if options.replay else through_engine)(stretches, options))


def tally(days):
    counts = Counter(item for verdicts in days for item in verdicts.items())
    return Counter({item: count / len(days) for item, count in counts.items()})


def row(name, seen):
    cells = (
        ", ".join(
            f"{verdict} {share:.1%}" for (q, verdict), share in seen.most_common() if q == asked
        )
        for asked in ("jumps", "activity", "brownian")
    )
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def clean(options):
    for number, (kind, volatility) in enumerate((k, v) for k in TRUTH for v in (0.08, 0.9)):
        # Verdicts ignore scale, so one seed for both volatilities would only repeat itself.
        days = clean_days(
            kind,
            volatility=volatility,
            days=options.days,
            seed=options.seed + number,
            calendar=options.calendar,
        )
        seen = shares(days, options)
        row(f"{kind}, {volatility:.0%}", seen)
        yield all(seen[item] >= LEAST_RIGHT for item in TRUTH[kind].items())


def hard(options):
    for stock in STOCKS:
        seen = shares(hard_tape([stock], days=options.days, seed=options.seed), options)
        row(f"{stock.symbol}, no jumps", seen)
        for question, wrong in WRONG_WITHOUT_JUMPS.items():
            yield sum(seen[question, verdict] for verdict in wrong) <= MOST_WRONG
        if stock.symbol in LIQUID:
            yield max(seen["jumps", "undecided"], seen["brownian", "undecided"]) < 0.5


def bursty(options):
    for number, (kind, truth) in enumerate(BURSTY_TRUTH.items()):
        seen = shares(bursty_days(kind, days=options.days, seed=options.seed + number), options)
        row(f"{kind}, bursty", seen)
        for question, right in truth.items():
            wrong = 1 - sum(seen[question, verdict] for verdict in {right, "undecided"})
            yield wrong <= MOST_WRONG_IN_BURSTS and seen[question, right] > 0.5


def as_minute_bars(stretch):
    trades, ends_ns = (
        stretch.batch,
        np.arange(stretch.start_ns, stretch.end_ns, MINUTE_NS) + MINUTE_NS,
    )
    closes = trades.price[np.maximum(np.searchsorted(trades.time_ns, ends_ns, "right") - 1, 0)]
    bars = replace(TradeBatch.from_columns(ends_ns, "X", closes), bar_ns=MINUTE_NS)
    return replace(stretch, batch=bars)


def standing(options):
    """Spans of 20 bursty days, seen only as minute bars. No target."""
    for number, kind in enumerate(BURSTY_TRUTH):
        settings = {
            "days": options.days,
            "seed": options.seed + number,
            "calendar": options.calendar,
        }
        days = list(sessions(map(as_minute_bars, bursty_days(kind, **settings)), options))
        spans = [days[first : first + 20] for first in range(0, len(days) - 19, 20)]
        row(f"{kind}, 20 days of bars", tally([standing_verdicts(s).verdicts for s in spans]))
    return ()


def limits(options):
    """Harder cases, with no target: they show where the verdicts stop being right."""
    for stock in STOCKS:
        tape = hard_tape([stock], days=options.days, seed=options.seed, jumps=[Planting()])
        row(f"{stock.symbol}, one jump", shares(tape, options))
    for kind, name, value in LIMITS:
        days = clean_days(kind, days=options.days, seed=options.seed, **{name: value})
        row(f"{kind}, {name} {value}", shares(days, options))
    return ()


def main():
    parts = {"clean": clean, "hard": hard, "bursty": bursty, "standing": standing, "limits": limits}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--mode", choices=("desk", "textbook"), default="desk")
    parser.add_argument(
        "--calendar", default="XNYS", help="other than XNYS: for clean and standing"
    )
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--replay", action="store_true")
    options = parser.parse_args()
    print("| Days | Jumps | Activity | Brownian part |\n|---|---|---|---|")
    chosen = [parts[options.only]] if options.only else parts.values()
    met = [target for part in chosen for target in part(options)]
    print(f"\n{sum(met)} of {len(met)} targets met")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
