"""From publishing a jump's confirming trade to receiving its alert, through Mosquitto at QoS 1,
journal on, at 1,000 single trades a second on 200 round-the-clock symbols. Once in mid-session, and
once while 5,000 XNYS symbols close (feed clock, so that the close can be staged).
Peer: a bare aiomqtt loop that decodes the same messages and echoes the confirming trades.
"""

import gc
import json
import sys
import time

import numpy as np

from benchmarks import live
from benchmarks.harness import Figure
from benchmarks.tapes import CLOSE_NS, OPEN_NS, WideTape
from connectors.batch import TradeBatch
from monitor.times import HOUR_NS, MINUTE_NS, SECOND_NS, format_time

_MARKETS = '[[market]]\nsymbols = ["COIN*"]\ncalendar = "24/7"\n' + live.XNYS
_COINS, _RATE = 200, 1000
_JUMPS_A_SECOND = 20


def measure(bench):
    sys.setswitchinterval(0.0002)  # so that our two threads add little to either side
    seconds, stocks = bench.size(60, 4), bench.size(5000, 30)
    for name, closing in (("mid-session", 0), (f"while {stocks:,} symbols close", stocks)):
        # The closes are due five seconds after the bell, which is one second into the run.
        start_ns = CLOSE_NS + 4 * SECOND_NS if closing else CLOSE_NS - HOUR_NS
        trades = _trades(start_ns, seconds)
        ours, note = _monitor(bench, start_ns, trades, closing)
        peer = _echo(bench, trades, ours.keys())
        (p50, p99), (peer_p50, peer_p99) = (_milliseconds(x) for x in (ours, peer))
        detail = (
            f"{p99:.2f} ms against {peer_p99:.2f}; medians {p50:.2f} and {peer_p50:.2f}; "
            f"worst {1e3 * max(ours.values()):.0f}; {len(ours):,} alerts{note}"
        )
        target = 3 if closing else 1.5
        yield Figure(f"99th percentile, {name}", p99 / peer_p99, "x", detail, at_most=target)


def _milliseconds(latencies):
    return 1e3 * np.percentile(list(latencies.values()), [50, 99])


def _prices(count, rng):
    return np.round(100 + rng.normal(0, 0.01, count), 2)


def _trades(start_ns, seconds):
    """(stamp, symbol, price) each millisecond. The symbols take turns, also at jumping by 2%."""
    count, rng = seconds * _RATE, np.random.default_rng(1)
    rounds = np.arange(count) // _COINS
    coin, period = np.arange(count) % _COINS, _RATE // _JUMPS_A_SECOND
    prices = _prices(count, rng) * 1.02 ** ((rounds + coin * 7 % period) // period)
    step_ns = SECOND_NS // _RATE
    return [
        (start_ns + row * step_ns, f"COIN{coin[row]}", round(float(prices[row]), 2))
        for row in range(count)
    ]


def _history(start_ns, stocks):
    """The stocks' whole day, and two hours of the coins."""
    rng, tape = np.random.default_rng(2), WideTape(stocks, 0.05) if stocks else None
    names = [f"COIN{number}" for number in range(_COINS)]
    for first_ns in range(OPEN_NS, start_ns, MINUTE_NS):
        length_ns = min(MINUTE_NS, start_ns - first_ns)
        if tape and first_ns < CLOSE_NS:
            yield tape.stretch(first_ns, 60)
        if first_ns > start_ns - 2 * HOUR_NS:
            count = 12 * _COINS
            stamps = first_ns + np.arange(count) * (length_ns // count)
            yield TradeBatch.from_columns(stamps, names * 12, _prices(count, rng))


def _publish(desk, trades):
    """On a fixed schedule. Returns when each stamp was published."""
    payloads = [(format_time(trade[0]), live.plain_trade(*trade)) for trade in trades]
    gc.freeze()  # or a collection of ours would count as either side's delay
    sent, started = {}, time.perf_counter()
    for row, (stamp, payload) in enumerate(payloads):
        time.sleep(max(started + row / _RATE - time.perf_counter(), 0))
        sent[stamp] = time.perf_counter()
        desk.publish(payload)
    return sent


def _monitor(bench, start_ns, trades, stocks):
    with (
        live.broker_in(bench.folder) as broker,
        live.monitor(bench.folder, broker, "feed", _MARKETS) as monitor,
        live.Desk(broker, "jumpmon/jump/#") as desk,
    ):
        history = live.feed(desk, monitor, _history(start_ns, stocks))
        live.wait_for_outputs(monitor)
        time.sleep(2)
        sent = _publish(desk, trades)
        live.wait_for_trades(monitor, history + len(trades))
        time.sleep(1)
        note = f", {monitor.total('jumpmon_closes_total'):,.0f} closes" if stocks else ""
        monitor.process.kill()  # a clean stop would wait for the rest
    alerts = [(arrived, json.loads(payload)["detected"]) for arrived, payload in desk.arrivals]
    latencies = {stamp: arrived - sent[stamp] for arrived, stamp in alerts if stamp in sent}
    if len(latencies) < 0.5 * _JUMPS_A_SECOND * len(trades) / _RATE:
        raise RuntimeError(f"only {len(latencies)} alerts came, too few to measure")
    return latencies, note


def _echo(bench, trades, confirming):
    marked = [(x[0], "PROBE" if format_time(x[0]) in confirming else x[1], x[2]) for x in trades]
    with (
        live.broker_in(bench.folder) as broker,
        live.bare(bench.folder, broker, "echo") as peer,
        live.Desk(broker, "jumpmon/jump/#") as desk,
    ):
        sent = _publish(desk, marked)
        live.wait_for_trades(peer, len(trades))
        time.sleep(0.2)
    echoes = [(arrived, json.loads(payload)["timestamp"]) for arrived, payload in desk.arrivals]
    return {stamp: arrived - sent[stamp] for arrived, stamp in echoes}
