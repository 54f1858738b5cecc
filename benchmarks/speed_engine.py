"""Engine.process on arrays, one core, desk mode, from 10:30 after an untimed hour at the same pace.
Peer: river's rolling mean and variance of each symbol's last 270 returns, and a z-score of every
trade, on the same trades as Python lists.
"""

import math
from collections import deque

from benchmarks.harness import Figure, seconds_of
from benchmarks.tapes import CLOSE_NS, OPEN_NS, WideTape
from monitor.engine import Engine, Market
from monitor.times import MINUTE_NS, SECOND_NS

_WINDOW = 270


def measure(bench):
    many = bench.size(5000, 200)
    tapes = (10, 20, "busy", 200), (many, 2, "whole tape", 100), (many, 0.05, "sparse", 50)
    for symbols, rate, label, target in tapes:
        ours, peer = _rates(bench, symbols, rate)
        name = f"{symbols:,} symbols, {label} ({rate:g}/s each)"
        detail = f"{ours / 1e6:.1f} million trades/s against {peer / 1e6:.3f}"
        yield Figure(name, ours / peer, "x", detail, at_least=target)


def _rates(bench, symbols, rate):
    tape, engine = WideTape(symbols, rate), Engine(Market(calendar="XNYS"))
    start_ns = OPEN_NS + bench.size(60, 20) * MINUTE_NS
    for batch in tape.batches(OPEN_NS, start_ns):
        engine.process(batch)
    length_ns = int(bench.size(10e6, 2e5) / (symbols * rate)) * SECOND_NS
    batches = list(tape.batches(start_ns, min(start_ns + length_ns, CLOSE_NS)))
    seconds = seconds_of(lambda: deque(map(engine.process, batches), 0))
    return sum(map(len, batches)) / seconds, _river_rate(batches[: bench.size(5, 1)])


def _river_rate(batches):
    from river import stats, utils

    windows = [utils.Rolling(stats.Var, _WINDOW) for _ in batches[0].symbols]
    last, alerts = [0.0] * len(windows), []
    rows = [row for x in batches for row in zip(x.symbol.tolist(), x.price.tolist(), strict=True)]

    def score():
        for symbol, price in rows:
            if last[symbol]:
                change, window = math.log(price / last[symbol]), windows[symbol]
                variance = window.get()
                if variance > 0 and abs(change - window.mean.get()) > 5 * math.sqrt(variance):
                    alerts.append(symbol)
                window.update(change)
            last[symbol] = price

    return len(rows) / seconds_of(score)
