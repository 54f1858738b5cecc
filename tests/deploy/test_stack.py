"""Mosquitto, the monitor, Prometheus, Alertmanager and a webhook, as deploy/ configures them."""

import json
import time
from contextlib import ExitStack, suppress
from urllib.error import HTTPError

import paho.mqtt.publish
import pytest
import yaml

from monitor.times import HOUR_NS, SECOND_NS
from tests.deploy import stack
from tests.support.markets import OPEN_NS, SYMBOLS, TOGETHER_NS, Scrape, two_mornings
from tests.support.processes import JUMPMON, Server, free_port, wait_for


def publish(port, batch):
    columns = batch.time_ns.tolist(), batch.symbol.tolist(), batch.price.tolist()
    rows = [
        {"timestamp": time_ns, "symbol": batch.symbols[index], "price": price}
        for time_ns, index, price in zip(*columns, strict=True)
    ]
    payloads = [json.dumps(rows[start : start + 1000]) for start in range(0, len(rows), 1000)]
    messages = [("trades/test", payload, 1) for payload in payloads]
    paho.mqtt.publish.multiple(messages, "127.0.0.1", port)


def shipped_monitor(folder, broker_port, edits=()):
    port = free_port()
    substitutes = dict(edits) | {
        "0.0.0.0:8787": f"127.0.0.1:{port}",
        "mosquitto:1883": f"127.0.0.1:{broker_port}",
        "/var/lib/jumpmon": str(folder),
        'clock = "wall"': 'clock = "feed"',  # so that a day takes seconds, at any hour
    }
    config = stack.shipped("jumpmon.toml", folder, substitutes)
    return Server([*JUMPMON, "run", "--config", config], port, folder / "monitor.log")


def shipped_prometheus(folder, monitor_port, manager_port, edits=()):
    substitutes = dict(edits) | {
        "jumpmon:8787": f"127.0.0.1:{monitor_port}",
        "alertmanager:9093": f"127.0.0.1:{manager_port}",
    }
    stack.shipped("prometheus/rules.yml", folder, {})
    return stack.prometheus(folder, stack.shipped("prometheus/prometheus.yml", folder, substitutes))


def pages(alerts, name):
    return [
        alert
        for alert in alerts
        if (alert["labels"]["alertname"], alert["status"]) == (name, "firing")
    ]


def test_a_jump_pages_the_dashboards_fill_and_a_restart_forgets_nothing(tmp_path):
    tape, started = two_mornings(), time.time()
    morning = tape.time_ns < OPEN_NS + 2 * HOUR_NS + 600 * SECOND_NS
    with ExitStack() as running:
        receiver_port, alerts = running.enter_context(stack.webhook())
        manager = running.enter_context(stack.alertmanager(tmp_path, receiver_port))
        broker = running.enter_context(stack.shipped_broker(tmp_path))
        monitor = running.enter_context(shipped_monitor(tmp_path, broker.port))

        def scrape():
            return Scrape(stack.get(monitor.port, "/metrics"))

        # The jump is counted before Prometheus exists, so its counter is never seen to rise.
        wait_for(lambda: stack.get(monitor.port, "/readyz"), "the subscription")
        publish(broker.port, tape.take(morning))
        wait_for(lambda: scrape().value("trades_total") == morning.sum(), "the morning")
        assert scrape().value("jumps_total", symbol="AAA", severity="critical") == 1
        port = running.enter_context(shipped_prometheus(tmp_path, monitor.port, manager.port)).port
        wait_for(lambda: stack.query(port, "jumpmon_trades_total"), "the first scrape")
        (first,) = wait_for(lambda: pages(alerts, "PriceJump"), "the first page")
        assert (first["labels"]["symbol"], first["labels"]["severity"]) == ("AAA", "critical")
        assert -610 < float(first["labels"]["return_bp"]) < -590
        assert first["annotations"]["summary"].startswith("AAA jumped -")

        # Six symbols jump together: three pages, and one for the market.
        publish(broker.port, tape.take(~morning))
        (market,) = wait_for(lambda: pages(alerts, "MarketMove"), "the market's page")
        assert market["annotations"]["summary"] == "6 symbols moved together on mqtt"
        wait_for(lambda: len(rises(alerts)) == 3, "the first three symbols' pages")

        counted = f'jumpmon_trades_total{{source="mqtt"}} == {len(tape)}'
        wait_for(lambda: stack.query(port, counted), "every trade in Prometheus")
        wait_for(lambda: stack.query(port, "sum(jumpmon_closes_total) == 6"), "the closes")
        assert stack.empty_queries(port, "mqtt", "AAA", started, time.time() + 1) == []
        assert len(rises(alerts)) == 3

        monitor.stop()
        monitor.start()
        check_restarted(monitor.port, scrape(), port)


def rises(alerts):
    labels = [alert["labels"] for alert in pages(alerts, "PriceJump")]
    return {each["symbol"] for each in labels if float(each["return_bp"]) > 400}


def check_restarted(monitor_port, scrape, prometheus_port):
    assert {sample.value for sample in scrape.find("jumps_total")} == {0}
    assert scrape.value("close_verdict", symbol="AAA", question="jumps") == 1

    # Once Prometheus has the restored times, which are old, the market's rules are quiet.
    restored = f"jumpmon_last_jump_timestamp_seconds < {TOGETHER_NS / SECOND_NS + 60}"
    wait_for(lambda: stack.query(prometheus_port, restored), "a scrape after the restart")
    rules = yaml.safe_load((stack.DEPLOY / "prometheus/rules.yml").read_text())["groups"][0][
        "rules"
    ]
    assert [stack.query(prometheus_port, rule["expr"]) for rule in rules] == [[], [], []]

    alerts = json.loads(stack.get(monitor_port, "/api/alerts", level="pages"))["alerts"]
    assert [alert["symbols"] for alert in alerts if alert["type"] == "market"] == [list(SYMBOLS)]
    assert alerts[-1]["time"].startswith("2025-03-04T16:30:00")
    symbol = json.loads(stack.get(monitor_port, "/api/symbol", source="mqtt", symbol="AAA"))
    assert symbol["close"]["verdicts"]["jumps"] == "present"


def test_the_commented_token_lines_let_prometheus_in_and_no_one_else(tmp_path, monkeypatch):
    monkeypatch.setenv("JUMPMON_TOKEN", "hunter2")
    (tmp_path / "token").write_text("hunter2\n")
    quick = {"_interval: 5s": "_interval: 1s", "_timeout: 5s": "_timeout: 1s"}
    with shipped_monitor(tmp_path, free_port(), {"# token_env": "token_env"}) as monitor:
        with pytest.raises(HTTPError, match="401") as refusal:
            stack.get(monitor.port, "/metrics")
        refusal.value.close()
        edits = quick | {"# authorization": "authorization"}
        with shipped_prometheus(tmp_path, monitor.port, free_port(), edits) as prometheus:

            def scraped():
                with suppress(HTTPError):  # while it starts
                    return '"health":"up"' in stack.get(prometheus.port, "/api/v1/targets")

            wait_for(scraped, "a scrape")
