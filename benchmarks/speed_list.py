"""The whole US list: one `jumpmon run`, with the default `max_symbols`, takes an XNYS day of 12,000
symbols through Mosquitto as fast as it can. Each trades every 20 s; the open brings 200,000 trades
a second, and at 14:00 all fall about 8% in ten minutes, at five times the pace. Memory is as in
`market`. Growth is against the same day with 1,200 symbols: the mean of three runs
before and three after.
"""

import json
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from benchmarks import live
from benchmarks.harness import Figure
from benchmarks.tapes import CLOSE_NS, OPEN_NS, WideTape
from monitor.store import Store
from monitor.times import HOUR_NS, MINUTE_NS, SECOND_NS, format_time

_CRASH_NS = CLOSE_NS - 2 * HOUR_NS
# The end of each part of the day, and its pace
_PARTS = (
    (OPEN_NS + 3 * SECOND_NS, 333),
    (_CRASH_NS, 1),
    (_CRASH_NS + 10 * MINUTE_NS, 5),
    (CLOSE_NS, 1),
)
_FALL = ((0, 1, 600, 3600), (0, -0.02, -0.08, -0.05))  # seconds into the crash, and log returns


def measure(bench):
    symbols = bench.size(12_000, 60)
    tenths = [10] * bench.size(3, 1)
    small = [_run_day(bench, symbols // part) for part in (*tenths, 1, *tenths)]
    large = small.pop(len(tenths))
    detail = f"{large.trades:,} trades of {symbols:,} symbols in {large.seconds:.0f} s"
    yield Figure("peak memory", large.megabytes, "MB", detail, at_most=1500)
    yield Figure("of the monitor's own process", large.own_megabytes, "MB", "")
    yield Figure("close to the last session event", large.closing_seconds, "s", "")
    yield Figure("trades rejected, and events lost", large.lost, "", large.delivered, at_most=0)
    yield Figure("pages in the crash's first hour", large.pages, "", large.folded, at_least=1)
    for name in ("seconds", "megabytes"):
        less, more = np.mean([getattr(day, name) for day in small]), getattr(large, name)
        detail = f"{more:.0f} against {less:.0f}"
        yield Figure(f"{name} at ten times the symbols", more / less, "x", detail, at_most=10)


def _batches(symbols):
    tape, start_ns = WideTape(symbols, 0.05), OPEN_NS
    betas = np.random.default_rng(1).uniform(0.5, 1.5, symbols)
    for end_ns, pace in _PARTS:
        for batch in tape.batches(start_ns, start_ns + pace * (end_ns - start_ns)):
            time_ns = start_ns + (batch.time_ns - start_ns) // pace
            fall = betas[batch.symbol] * np.interp((time_ns - _CRASH_NS) / SECOND_NS, *_FALL)
            yield replace(batch, time_ns=time_ns, price=np.round(batch.price * np.exp(fall), 2))
        start_ns = end_ns


def _run_day(bench, symbols):
    with (
        live.broker_in(bench.folder, in_flight=20) as broker,
        live.monitor(bench.folder, broker, "feed") as monitor,
        live.Desk(broker, "jumpmon/session/#") as desk,
        live.Desk(broker, "jumpmon/#") as listener,
    ):
        day = live.whole_day(desk, monitor, _batches(symbols), symbols)
        time.sleep(2)
        lost = monitor.total("jumpmon_rejected_trades_total") + monitor.total(
            "jumpmon_dropped_total"
        )
        events = [json.loads(payload) for _, payload in listener.arrivals]
        with Store(monitor.state) as store:
            raised = {event.id for event in store.events()}
    lost -= 1  # the trade after the bell, which moves the feed's clock
    lost += len(raised - {event.get("id") for event in events})
    first, last = (format_time(_CRASH_NS + x) for x in (0, HOUR_NS))
    crash = [x for x in events if first <= x.get("detected", "") <= last]
    markets = [len(x["symbols"]) for x in crash if x["type"] == "market"]
    folded = sum(bool(x.get("folded")) for x in crash)
    return SimpleNamespace(
        **day._asdict(),
        lost=lost,
        delivered=f"of {len(raised):,} events",
        pages=sum(x["severity"] != "notice" for x in crash),
        folded=f"{folded:,} folded; the largest market event has {max(markets, default=0):,}",
    )
