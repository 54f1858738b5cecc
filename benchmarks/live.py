"""A real monitor, or a bare peer, behind a real Mosquitto on loopback. Linux only (/proc)."""

import os
import socket
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
from paho.mqtt.client import CallbackAPIVersion, Client

from benchmarks.harness import JUMPMON, MEGABYTE, module, seconds_of
from benchmarks.tapes import CLOSE_NS
from monitor.times import HOUR_NS, SECOND_NS, format_time
from tests.support.processes import Server, free_port, mosquitto, wait_for

_CONFIG = """
[http]
listen = "127.0.0.1:{port}"
[[source]]
kind = "mqtt"
url = "{url}"
clock = "{clock}"
[[output]]
kind = "mqtt"
url = "{url}"
"""
XNYS = '[[market]]\ncalendar = "XNYS"\n'


class Watched(Server):
    """A process whose HTTP port answers, and whose costs can be read."""

    def get(self, path):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://127.0.0.1:{self.port}{path}", timeout=120) as response:
            return response.read().decode()

    def total(self, metric):
        lines = self.get("/metrics?symbols=0").splitlines()
        return sum(float(x.rsplit(" ", 1)[1]) for x in lines if x.startswith(metric + "{"))

    def trades_seen(self):
        return self.total("jumpmon_trades_total")

    def cpu_seconds(self):
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rsplit(")", 1)[1].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def megabytes(self):
        """Of the process and its children now, counting shared pages once."""
        pid = self.process.pid
        children = [x.read_text().split() for x in Path(f"/proc/{pid}/task").glob("*/children")]
        return sum(map(_proportional_megabytes, [pid, *(x for some in children for x in some)]))

    def peak_megabytes(self):
        return _kilobytes(f"/proc/{self.process.pid}/status", "VmHWM:") * 1024 / MEGABYTE


def _proportional_megabytes(pid):
    try:
        return _kilobytes(f"/proc/{pid}/smaps_rollup", "Pss:") * 1024 / MEGABYTE
    except OSError:  # it has just ended
        return 0


def _kilobytes(path, name):
    lines = Path(path).read_text().splitlines()
    return next((int(x.split()[1]) for x in lines if x.startswith(name)), 0)


def _fresh(folder):
    folder = folder / f"run-{time.monotonic_ns()}"
    folder.mkdir()
    return folder


def broker_in(folder, in_flight=1000):
    """Rows that measure memory keep Mosquitto's default of 20: their messages are 100 kB each."""
    return mosquitto(_fresh(folder), "persistence false", f"max_inflight_messages {in_flight}")


@contextmanager
def monitor(folder, broker, clock, markets=XNYS):
    """`jumpmon run` with its journal, and events published back to the broker."""
    folder, port = _fresh(folder), free_port()
    config = folder / "config.toml"
    config.write_text(_CONFIG.format(port=port, url=broker.url, clock=clock) + markets)
    with Watched([*JUMPMON, "run", "--config", config], port, folder / "log") as server:
        server.state = folder / "state"
        wait_for(lambda: server.get("/readyz"), "the subscription")
        yield server


@contextmanager
def bare(folder, broker, role):
    port = free_port()
    with Watched(module("bare", role, broker.port, port), port, _fresh(folder) / "log") as server:
        yield server


class Desk:
    """A client that publishes trades, and notes when each message of `topic` arrives."""

    def __init__(self, broker, topic):
        self.arrivals, self._last, subscribed = [], None, []
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.max_inflight_messages_set(1000)
        client.on_message = lambda _, __, x: self.arrivals.append((time.perf_counter(), x.payload))
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect("127.0.0.1", broker.port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe(topic, 1)
        client.loop_start()
        wait_for(lambda: subscribed, "the subscription")

    def publish(self, payload):
        self._last = self._client.publish("trades/all", payload, 1)

    def publish_all(self, payloads):
        """Returns once the broker has them."""
        for number, payload in enumerate(payloads, 1):
            self.publish(payload)
            if number % 500 == 0:
                self._last.wait_for_publish()
        if self._last:
            self._last.wait_for_publish()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()


def plain_trade(time_ns, symbol, price):
    return (
        f'{{"timestamp":"{format_time(time_ns)}","symbol":"{symbol}","price":{price},"size":100}}'
    )


def messages(batches, per_message):
    """Plain trades with ISO stamps: single objects, or arrays."""
    for batch in batches:
        stamps = np.datetime_as_string(batch.time_ns.astype("datetime64[ns]")).tolist()
        names = np.array(batch.symbols)[batch.symbol].tolist()
        trades = [
            f'{{"timestamp":"{stamp}Z","symbol":"{name}","price":{price},"size":100}}'
            for stamp, name, price in zip(stamps, names, batch.price.tolist(), strict=True)
        ]
        for first in range(0, len(trades), per_message):
            joined = ",".join(trades[first : first + per_message])
            yield joined if per_message == 1 else f"[{joined}]"


def feed(desk, server, batches):
    """Send arrays no faster than the monitor takes them; returns the count of trades."""
    before, sent, checked = server.trades_seen(), 0, 0
    for batch in batches:
        desk.publish_all(messages([batch], 1000))
        sent += len(batch)
        if sent - checked > 2_000_000:
            wait_for_trades(server, before + checked)
            checked = sent
    wait_for_trades(server, before + sent)
    return sent


def wait_for_trades(server, wanted):
    _poll(lambda: server.trades_seen() >= wanted, "the trades")


def wait_for_outputs(server):
    """Hours that are fed in seconds raise events faster than an output takes them."""
    _poll(lambda: not server.total("jumpmon_outbox_events"), "the events")


def _poll(is_done, what):
    wait_for(lambda: is_done() or time.sleep(0.1), what, 600)


def _scraping(server, batches):
    """A whole scrape for each hour of the market's time, however long feeding that takes."""
    hours = set()
    for batch in batches:
        yield batch
        if (hour := batch.time_ns[-1] // HOUR_NS) not in hours:
            hours.add(hour)
            server.get("/metrics")


class Day(NamedTuple):
    trades: int
    seconds: float  # from the first trade to the last session event
    closing_seconds: float
    scrape_seconds: float
    own_megabytes: float  # the monitor's peak
    megabytes: float  # the greater of that and its sampled total with its helpers


@contextmanager
def _sampling(server):
    """Its memory, each second; and each tenth at its peak, while a child writes a checkpoint."""
    samples, done = [], threading.Event()

    def sample():
        for tenth in count():
            if done.wait(0.1):
                return
            if tenth % 10 == 0 or any(server.state.glob("journal/*.draft")):
                samples.append(server.megabytes())

    with ThreadPoolExecutor(1) as thread:
        sampled = thread.submit(sample)
        try:
            yield samples
        finally:
            done.set()
    sampled.result()


def whole_day(desk, server, batches, symbols):
    """Feed a day and close it. `desk` must listen to the session events."""
    with _sampling(server) as samples:
        started = time.perf_counter()
        trades = feed(desk, server, _scraping(server, batches))
        wait_for_outputs(server)
        scrape = np.median([seconds_of(lambda: server.get("/metrics")) for _ in range(3)])
        closed_at = time.perf_counter()
        desk.publish(plain_trade(CLOSE_NS + 10 * SECOND_NS, "S0000", 100))
        wait_for(lambda: len(desk.arrivals) >= symbols or time.sleep(1), "the sessions", 3600)
        ended = desk.arrivals[-1][0]
        server.get("/metrics")  # the page is at its largest after a close
    own = server.peak_megabytes()
    peak = max(own, server.megabytes(), *samples)
    return Day(trades, ended - started, ended - closed_at, scrape, own, peak)
