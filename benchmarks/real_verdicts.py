"""How often the verdicts decide on real days, and how often two views of one day disagree.

    python -m benchmarks.real_verdicts LEAN [--bitflyer FOLDER] [--minutes FILE]

LEAN is the Data folder of QuantConnect/Lean, and FILE holds minute bars of a coin. The rules were
tuned on the first six days of each set of quotes, and the first three of each stock.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.alerts import print_table
from connectors.files import ReadOptions, read_trades
from monitor import scan
from monitor.engine import Engine, Market
from monitor.events import Session
from monitor.replay import play
from monitor.verdicts import standing_verdicts

FEWEST_TRADES = 15_000
QUESTIONS = ("jumps", "activity", "brownian")
OANDA = {"eurusd": "forex", "nzdusd": "forex", "xauusd": "cfd"}
STOCKS = ("aig", "bac", "ibm", "spy")


def sessions(trades, fewest=FEWEST_TRADES, **settings):
    events = scan(trades, **settings).events
    return [day for day in events if isinstance(day, Session) and day.trades >= fewest]


def quotes(folder):
    """In days that end at midnight UTC, as the files do."""
    days = []
    for path in sorted(folder.glob("*_quote.zip")):
        rows = pd.read_csv(path, names=["timestamp", "bid", "ask"])
        since = pd.to_timedelta(rows["timestamp"], unit="ms")
        days.append(rows.assign(timestamp=pd.Timestamp(path.name[:8], tz="UTC") + since))
    return sessions(pd.concat(days), symbol=folder.name, calendar="24/5")


def stock_trades(lean, symbol):
    return sorted((lean / "equity/usa/tick" / symbol).glob("*_trade.zip"))


def halves(paths):
    """The sessions of a stock's odd trades, and of its even ones."""
    with read_trades(paths, ReadOptions()) as tape:
        batches = list(tape)
    for first in (0, 1):
        halved = (batch.take(slice(first, None, 2)) for batch in batches)
        results = play(Engine(Market(calendar="XNYS")), halved)
        yield [day for day in results if isinstance(day, Session)]


def bitflyer(folder):
    files = sorted(folder.glob("*execution*BTC_JPY.csv.gz"))
    rows = pd.concat(pd.read_csv(path, usecols=["id", "exec_date", "price"]) for path in files)
    rows["timestamp"] = pd.to_datetime(rows.pop("exec_date"), utc=True, format="ISO8601")
    rows = rows.drop_duplicates("id").sort_values(["timestamp", "id"])
    return sessions(rows[["timestamp", "price"]], symbol="BTC_JPY")


def decided(name, days):
    with_jumps = [day for day in days if day.verdicts["jumps"] == "present"]
    cells = (
        f"{sum(day.verdicts[question] != 'undecided' for day in among)} of {len(among)}"
        for question, among in zip(QUESTIONS, (days, with_jumps, days), strict=True)
    )
    return [name, *cells]


def opposite(name, views):
    pairs = [(a, b) for one, other in views for a in one for b in other if a.session == b.session]
    clashes = [
        [
            {a.verdicts[q], b.verdicts[q]} in ({"present", "absent"}, {"finite", "infinite"})
            for q in QUESTIONS
        ]
        for a, b in pairs
    ]
    return [name, *(f"{count} of {len(pairs)}" for count in np.sum(clashes, axis=0))]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lean", type=Path)
    parser.add_argument("--bitflyer", type=Path)
    parser.add_argument("--minutes", type=Path)
    options = parser.parse_args()
    lean = options.lean
    oanda = {name: quotes(lean / kind / "oanda/tick" / name) for name, kind in OANDA.items()}
    stocks = {name: sessions(stock_trades(lean, name)) for name in STOCKS}
    rows = [decided(name, days) for name, days in (oanda | stocks).items()]
    rows.append(decided("all", [day for days in (oanda | stocks).values() for day in days]))
    later = [days[6:] for days in oanda.values()] + [days[3:] for days in stocks.values()]
    rows.append(decided("all, not tuned on", [day for days in later for day in days]))
    if options.bitflyer:
        rows.append(decided("bitFlyer", bitflyer(options.bitflyer)))
    if options.minutes:
        days = sessions(options.minutes, fewest=0)
        spans = [
            standing_verdicts(days[first : first + 20]) for first in range(0, len(days) - 19, 20)
        ]
        rows += [decided("days of minutes", days), decided("20-day spans of minutes", spans)]
    brokers = [
        (oanda[name], quotes(lean / "forex/fxcm/tick" / name)) for name in ("eurusd", "nzdusd")
    ]
    rows.append(opposite("opposite: Oanda and FXCM", brokers))
    rows.append(opposite("opposite: odd and even", [halves(stock_trades(lean, x)) for x in STOCKS]))
    print_table("Days decided", ["Data", "Jumps", "Activity, with jumps", "Brownian part"], rows)


if __name__ == "__main__":
    main()
