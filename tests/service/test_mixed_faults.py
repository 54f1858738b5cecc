"""Kills, reloads, broker restarts and failing receivers in a real stream lose and change nothing.

For the long run: JUMPMON_FAULTS=200 pytest -s tests/service/test_mixed_faults.py
"""

import os
import random
import signal
import time
from collections import Counter

from monitor.outputs.config import OutputConfig
from monitor.store import JournalReplay, Store
from tests.service.fork_server import fork_server
from tests.service.harness import (
    Peer,
    Receiver,
    Run,
    as_dicts,
    expected,
    in_order,
    payload,
    read_lines,
    tape,
)

FAULTS = int(os.environ.get("JUMPMON_FAULTS", 28))
MIX = ["kill"] * 7 + ["reload"] * 3 + ["receiver"] * 2 + ["wrong_file", "broker"]
CONFIG = """
max_symbols = {a}
[retention]
checkpoint_every = "300ms"
[[source]]
kind = "mqtt"
url = "{broker}"
clock = "feed"
keepalive_seconds = {b}
[[output]]
kind = "jsonl"
path = "events.jsonl"
late_after = {c}00
[[output]]
kind = "mqtt"
url = "{broker}"
late_after = {d}
[[output]]
kind = "webhook"
name = "pager{e}"
url = "{webhook}"
"""


class Faults:
    """Each method is one fault. `flow` publishes some of the trades that go with it."""

    def __init__(self, folder, broker, peer, webhook, spawn):
        self.rng, self.mqtt, self.peer, self.webhook = random.Random(5), broker, peer, webhook
        self.run, self.messages = Run(folder, spawn=spawn), []
        self.write_config()

    def write_config(self, extra=""):
        """Each setting that differs restarts its part, and none changes an event."""
        settings = {letter: self.rng.choice((20, 30)) for letter in "abcde"}
        text = CONFIG.format(broker=self.mqtt.url, webhook=self.webhook.url, **settings)
        (self.run.folder / "config.toml").write_text(text + extra)

    def flow(self, most=None):
        for _ in range(self.rng.randint(0, len(self.messages) // 2) if most is None else most):
            self.peer.publish(self.messages.pop(0))
            time.sleep(self.rng.choices((0, 0.002, 0.3), (20, 20, 1))[0])

    def kill(self):
        time.sleep(self.rng.uniform(0, 0.004))
        self.run.kill()
        assert self.run.process.returncode == -signal.SIGKILL, self.run.log.read_text()
        self.flow()
        self.write_config()
        self.run.start()
        if self.rng.random() < 0.2:  # again: in the start-up, the recovery, or just after
            time.sleep(self.rng.uniform(0, 0.15))
            self.run.kill()
            self.run.start()
        self.run.ready()

    def reload(self, extra="", answer="config reloaded"):
        answers = self.run.log.read_text().count(answer)
        self.write_config(extra)
        self.run.process.send_signal(signal.SIGHUP)
        self.flow()
        if not extra and self.rng.random() < 0.2:
            self.kill()  # in the midst of it
        else:
            self.run.wait(lambda: self.run.log.read_text().count(answer) > answers, answer)

    def wrong_file(self):
        self.reload("colour = 'red'\n", "config was refused")

    def broker(self):
        self.peer.settle()
        self.mqtt.stop()
        self.mqtt.start()
        self.run.ready()

    def receiver(self):
        """It fails until the next such fault."""
        self.webhook.status = (
            200 if self.webhook.status != 200 else self.rng.choice((401, 429, 503))
        )


def once_each(events):
    """By id, without the marks of a late delivery; a repeat must not differ."""
    by_id = {}
    for event in events:
        event = {key: value for key, value in event.items() if not key.startswith("late")}
        assert by_id.setdefault(event["id"], event) == event
    return by_id


def test_no_event_and_no_page_is_lost(tmp_path, broker):
    batches = tape(days=max(5, FAULTS // 10), size=50)
    messages, wanted = [payload(batch) for batch in batches], in_order(expected(batches))
    kinds = Counter(event["type"] for event in wanted)
    assert kinds["session"] >= 20 and kinds["jump"] > 40
    assert kinds["market"] and kinds["retraction"] and kinds["gap"]

    with Peer(broker) as peer, Receiver() as webhook, fork_server() as spawn:
        faults = Faults(tmp_path, broker, peer, webhook, spawn)
        names = faults.rng.sample((MIX * FAULTS)[:FAULTS], FAULTS)
        with faults.run as run:
            run.ready()  # from here on the broker keeps a queue for it
            for number, name in enumerate(names):
                first, last = (n * len(messages) // FAULTS for n in (number, number + 1))
                faults.messages = messages[first:last]
                faults.flow()
                getattr(faults, name)()
                faults.flow(len(faults.messages))
            webhook.status, trades = 200, sum(map(len, batches))
            run.wait(lambda: run.metric('jumpmon_trades_total{source="mqtt"}') >= trades, "trades")
            run.wait(lambda: len(read_lines(tmp_path / "events.jsonl")) >= len(wanted), "events")
            with Store(tmp_path / "state") as store:
                run.wait(lambda: not store.count_closing(0), "the closes")
                stored = list(store.events())
                assert len(list(store.days())) == kinds["session"]
            pager = OutputConfig(kind="webhook", url=webhook.url)
            everything, pages = (
                once_each(as_dicts(x)) for x in (stored, filter(pager.wants, stored))
            )
            sent = lambda: once_each(event for _, event in peer.messages)  # noqa: E731
            run.wait(lambda: sent().keys() >= everything.keys(), "MQTT")
            run.wait(lambda: once_each(webhook.bodies).keys() >= pages.keys(), "the pages")
            assert run.metric('jumpmon_trades_total{source="mqtt"}') == trades
            assert run.end(signal.SIGTERM) == 0

    # A busy machine can keep the broker away for long enough to raise a `feed` event.
    lines = in_order(read_lines(tmp_path / "events.jsonl"))
    assert [event for event in lines if event["type"] != "feed"] == wanted
    assert once_each(lines) == sent() == everything
    assert once_each(webhook.bodies) == pages and len(pages) > 10
    assert len(webhook.requests) > len(webhook.bodies)  # some were refused
    replayed = [result for _, results in JournalReplay(tmp_path / "state") for result in results]
    assert in_order(as_dicts(replayed)) == lines
    assert "Traceback" not in run.log.read_text()
    print(Counter(names), f"{trades} trades, {len(lines)} events, {len(pages)} pages,", end=" ")
    print(f"{len(webhook.bodies) - len(pages)} sent twice")
