"""A small seeded market, what a bare engine makes of it, and stand-ins for a desk's receivers."""

import asyncio
import json
import subprocess
import threading
import time
import urllib.error
import urllib.request
from dataclasses import replace
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import msgspec
import paho.mqtt.client as paho

from connectors.source import Delivery, FeedHealth
from connectors.sources import SourceConfig
from monitor.config import Config, HttpConfig
from monitor.engine import DaySnapshot, Engine, Market
from monitor.events import Jump, encode_event
from monitor.outputs.config import OutputConfig
from monitor.simulate import Faults, Instrument, Planting, hard_tape
from monitor.verdicts import close_day
from tests.support.processes import JUMPMON, free_port, wait_for

STOCKS = [Instrument(name, 0.3, 100.0, 0.15) for name in ("AAA", "BBB", "CCC", "DDD", "E/F")]
JUMPS = (Planting(3, sigmas=(8, 20)), Planting(1, sigmas=(25,), together=True, earliest_s=7200))


@cache
def tape(days=3, size=100):
    """Batches of `size` trades with ids, from the source "mqtt"."""
    faults = Faults(bad_runs=1)
    stretches = hard_tape(STOCKS, days=days, jumps=JUMPS, faults=faults, ids=True, source="mqtt")
    return [
        stretch.batch.take(slice(start, start + size))
        for stretch in stretches
        for start in range(0, len(stretch.batch), size)
    ]


def as_dicts(results):
    events = [close_day(each) if isinstance(each, DaySnapshot) else each for each in results]
    return [json.loads(encode_event(event)) for event in events]


def expected(batches, markets=None):
    engine = Engine(markets or Market())
    return as_dicts([result for batch in batches for result in engine.process(batch)])


def in_order(events):
    """Order is promised for each symbol and type; a stable sort keeps that and nothing else."""
    return sorted(events, key=lambda event: (event["type"], event.get("symbol", "")))


def read_lines(path):
    """The whole lines so far."""
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    return [json.loads(line) for line in lines]


def payload(batch):
    columns = batch.time_ns, batch.symbol, batch.price, batch.trade_id
    return json.dumps(
        [
            {"timestamp": time_ns, "symbol": batch.symbols[index], "price": price, "id": number}
            for time_ns, index, price, number in zip(*(c.tolist() for c in columns), strict=True)
        ]
    )


def jump(number, **changes):
    stamp = f"2025-03-04T15:{number // 60 % 60:02d}:{number % 60:02d}.000000000Z"
    event = Jump(
        id=f"j{number}",
        source="mqtt",
        symbol="IBM",
        time=stamp,
        detected=stamp,
        return_bp=-41.2,
        price_before=250.1,
        price_after=249.07,
        statistic=-9.4,
        threshold=4.6,
        severity="warning",
        episode="e",
        importance=2.0,
        message=f"IBM fell, number {number}",
    )
    return msgspec.structs.replace(event, **changes)


def make_config(folder, *outputs, **changes):
    """One idle source under the feed clock, and `events.jsonl` beside the given outputs."""
    jsonl = OutputConfig(kind="jsonl", path=str(folder / "events.jsonl"))
    defaults = {
        "state": folder / "state",
        "http": HttpConfig(listen="127.0.0.1:0"),
        "source": (SourceConfig(kind="mqtt", clock="feed"),),
        "output": (jsonl, *outputs),
    }
    return Config(**defaults | changes)


class IdleSource:
    """Stands in for every configured source; the test hands the pipeline its trades."""

    def __init__(self, config, *_):
        self.name, self.health = config.name, FeedHealth()

    async def run(self, deliver, receipts=()):
        self.health.subscribed, self.receipts = True, receipts
        await asyncio.Future()


async def feed(monitor, batches, **changes):
    for batch in batches:
        await monitor.pipeline.deliver(Delivery(replace(batch, **changes)))
        await asyncio.sleep(0)


async def until(condition, what, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        await asyncio.sleep(0.02)
    return value


def get(url):
    """The status and the text."""
    try:
        with urllib.request.urlopen(url, timeout=30) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


def sample(text, series):
    values = [line.split()[-1] for line in text.splitlines() if line.startswith(series + " ")]
    return float(values[0]) if values else None


class Receiver:
    """A webhook. It gives each of `answers` (status, headers, body) once, then `status`."""

    def __init__(self, *answers, path="/hook"):
        self.answers, self.status = list(answers), 200
        self.requests, self.bodies = [], []  # every attempt; the bodies that were accepted
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.receiver = self
        self._server.handle_error = lambda *_: None  # a killed monitor resets its connection
        self.url = f"http://127.0.0.1:{self._server.server_port}{path}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.receiver.requests.append((time.monotonic(), self.headers))
        self.send_response(self.server.receiver.status)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def do_POST(self):
        receiver = self.server.receiver
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        answers = receiver.answers
        status, headers, text = answers.pop(0) if answers else (receiver.status, {}, "")
        receiver.requests.append((time.monotonic(), self.headers))
        if status == 200:
            receiver.bodies.append(body)
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(text)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


class Peer:
    """Publishes trades and collects events, in a session that outlives a broker's restart."""

    def __init__(self, broker):
        self.messages = []  # (topic, event)
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2, "peer", clean_session=False)
        self._client.on_message = lambda _, __, message: self.messages.append(
            (message.topic, json.loads(message.payload))
        )
        self._client.reconnect_delay_set(1, 1)
        self._port, self._sent = broker.port, []

    def __enter__(self):
        subscribed = threading.Event()
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.connect("127.0.0.1", self._port)
        self._client.loop_start()
        self._client.subscribe("jumpmon/#", 1)
        assert subscribed.wait(60)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, text):
        wait_for(self._client.is_connected, "the broker")
        self._sent.append(self._client.publish("trades/all", text, 1))

    def settle(self):
        """Wait until the broker has everything published."""
        wait_for(lambda: all(each.is_published() for each in self._sent), "the broker's answers")
        self._sent.clear()


class Run:
    """The real command, in `folder`, where it finds the config that this writes."""

    def __init__(self, folder, config=None, *arguments, spawn=subprocess.Popen, **options):
        self._spawn = spawn
        self.folder, self.port, self._options = folder, free_port(), options
        self.url, self.log = f"http://127.0.0.1:{self.port}", folder / "log.txt"
        self._command = [*JUMPMON, "run", "--listen", f"127.0.0.1:{self.port}", *arguments]
        if config is not None:
            (folder / "config.toml").write_text(config)

    def start(self):
        with self.log.open("ab") as log, (self.folder / "out.txt").open("ab") as out:
            options = {"stdout": out, "stderr": log, **self._options}
            self.process = self._spawn(self._command, cwd=self.folder, **options)
        return self

    def wait(self, condition, what):
        def checked():
            assert self.process.poll() is None, self.log.read_text()
            return condition()

        return wait_for(checked, what, 180)

    def ready(self):
        self.wait(lambda: get(f"{self.url}/readyz")[0] == 200, "/readyz")
        return self

    def metric(self, series):
        return sample(get(f"{self.url}/metrics")[1], series)

    def end(self, signal):
        self.process.send_signal(signal)
        return self.process.wait(60)

    def kill(self, *_):
        self.process.kill()
        self.process.wait()

    __enter__ = start
    __exit__ = kill
