"""One `jumpmon run` takes a whole XNYS day of 5,000 symbols (a trade every 10 s each, 12 million in
all) through Mosquitto as fast as it can, and closes it. The targets are absolute. Memory is the
greater of the monitor's own peak and its sampled total with its helper processes.
"""

from benchmarks import live
from benchmarks.harness import Figure
from benchmarks.tapes import CLOSE_NS, OPEN_NS, WideTape


def measure(bench):
    symbols = bench.size(5000, 30)
    with (
        live.broker_in(bench.folder, in_flight=20) as broker,
        live.monitor(bench.folder, broker, "feed") as monitor,
        live.Desk(broker, "jumpmon/session/#") as desk,
    ):
        batches = WideTape(symbols, 0.1).batches(OPEN_NS, CLOSE_NS)
        day = live.whole_day(desk, monitor, batches, symbols)
    yield Figure("peak memory", day.megabytes, "MB", f"{day.trades:,} trades", at_most=1000)
    name = "close to the last session event"
    yield Figure(name, day.closing_seconds, "s", f"{symbols:,} symbols", at_most=15)
    yield Figure("scrape", day.scrape_seconds, "s", "", at_most=1)
