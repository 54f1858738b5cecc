"""Engine.process on arrays, one core, desk mode, from 10:30 after an untimed hour at the same pace.
Peer: river's rolling mean and variance of each symbol's last 270 returns, and a z-score of every
trade, on the same trades as Python lists. They take turns, so that drift hits both.
"""

import math
from collections import deque
from functools import partial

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
    turns, river = bench.size(5, 1), _river(symbols)
    ours = peer = 0.0
    for turn in range(turns):
        share = batches[turn * len(batches) // turns : (turn + 1) * len(batches) // turns]
        ours += seconds_of(partial(deque, map(engine.process, share), 0))
        peer += river(batches[turn])
    return sum(map(len, batches)) / ours, sum(map(len, batches[:turns])) / peer


def _river(symbols):
    """A function from the next batch to the seconds that it took."""
    from river import stats, utils

    windows = [utils.Rolling(stats.Var, _WINDOW) for _ in range(symbols)]
    last, alerts = [0.0] * symbols, []

    def score(rows):
        for symbol, price in rows:
            if last[symbol]:
                change, window = math.log(price / last[symbol]), windows[symbol]
                variance = window.get()
                if variance > 0 and abs(change - window.mean.get()) > 5 * math.sqrt(variance):
                    alerts.append(symbol)
                window.update(change)
            last[symbol] = price

    def seconds(batch):
        rows = list(zip(batch.symbol.tolist(), batch.price.tolist(), strict=True))
        return seconds_of(lambda: score(rows))

    return seconds
