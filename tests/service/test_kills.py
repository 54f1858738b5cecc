"""kill -9 at random points of a real Mosquitto stream loses, repeats and changes nothing."""

import random
import signal
import time
from collections import Counter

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

KILLS = 22
CONFIG = """
[retention]
checkpoint_every = "300ms"
[[source]]
kind = "mqtt"
url = "{broker}"
clock = "feed"
[[output]]
kind = "jsonl"
path = "events.jsonl"
[[output]]
kind = "mqtt"
url = "{broker}"
[[output]]
kind = "webhook"
url = "{webhook}"
"""


def live_and_die(run, peer, messages, rng, broker=None):
    """Part of the stream waits at the broker; the rest flows until the kill, and after it."""
    queued = rng.randrange(len(messages) // 2)
    killed_at = rng.randrange(queued, len(messages))
    for text in messages[:queued]:
        peer.publish(text)
    with run:
        if broker or rng.random() < 0.8:
            run.ready()
        else:
            time.sleep(rng.uniform(0, 0.15))  # in the start-up, the recovery, or just after
        for text in messages[queued:killed_at]:
            peer.publish(text)
            time.sleep(rng.choices((0, 0.002, 0.3), (20, 20, 1))[0])
        if broker:
            peer.settle()
            broker.stop()
            broker.start()
            run.wait(lambda: run.log.read_text().count("feed down"), "the loss")
            run.ready()
        peer.publish(messages[killed_at])
        time.sleep(rng.uniform(0, 0.004))
    assert run.process.returncode == -signal.SIGKILL, run.log.read_text()
    for text in messages[killed_at + 1 :]:
        peer.publish(text)


def once_each(events):
    """By id, without the marks of a late delivery; a repeat must not differ."""
    by_id = {}
    for event in events:
        event = {key: value for key, value in event.items() if not key.startswith("late")}
        assert by_id.setdefault(event["id"], event) == event
    return list(by_id.values())


def test_no_event_is_lost_repeated_or_changed(tmp_path, broker):
    rng = random.Random(5)
    batches = tape(days=5, size=50)
    messages, wanted = [payload(batch) for batch in batches], in_order(expected(batches))
    pages = [event for event in wanted if event.get("severity") in ("warning", "critical")]
    kinds = Counter(event["type"] for event in wanted)
    assert kinds["session"] == 20 and kinds["jump"] > 40 and len(pages) > 10
    assert kinds["market"] and kinds["retraction"] and kinds["gap"]

    with Peer(broker) as peer, Receiver() as webhook, fork_server() as spawn:
        run = Run(tmp_path, CONFIG.format(broker=broker.url, webhook=webhook.url), spawn=spawn)
        with run:
            run.ready()  # from here on the broker keeps a queue for it
        share = -(-len(messages) // KILLS)
        for life in range(KILLS):
            part = messages[life * share : (life + 1) * share]
            live_and_die(run, peer, part, rng, broker if life == KILLS // 2 else None)
        with run:
            trades = sum(map(len, batches))
            run.wait(lambda: run.metric('jumpmon_trades_total{source="mqtt"}') >= trades, "trades")
            run.wait(lambda: len(read_lines(tmp_path / "events.jsonl")) >= len(wanted), "events")
            run.wait(lambda: len({e["id"] for _, e in peer.messages}) >= len(wanted), "MQTT")
            run.wait(lambda: len({e["id"] for e in webhook.bodies}) >= len(pages), "pages")
            assert run.metric('jumpmon_trades_total{source="mqtt"}') == trades
            assert run.end(signal.SIGTERM) == 0

    assert in_order(read_lines(tmp_path / "events.jsonl")) == wanted
    assert in_order(once_each(event for _, event in peer.messages)) == wanted
    assert in_order(once_each(webhook.bodies)) == pages
    with Store(tmp_path / "state") as store:
        assert in_order(as_dicts(store.events())) == wanted
        assert len(list(store.days())) == kinds["session"]
    replayed = [result for _, results in JournalReplay(tmp_path / "state") for result in results]
    assert in_order(as_dicts(replayed)) == wanted
    assert "Traceback" not in run.log.read_text()
